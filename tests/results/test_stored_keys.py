"""The names under which fields are stored. Users' results, locks and registered plans hold them."""

from dataclasses import dataclass, fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Annotated

from epispec.core.stored_keys import NO_KEY, DisplayKey, IdKey, Key, PlanKey, spec_entries, stored_fields
from epispec.results.formats.decoding import decode
from epispec.results.formats.json import to_json_value
from epispec.results.plans import fingerprint
from support import ROOT

PINNED = Path(__file__).with_name("stored_keys.txt")
MARKS = {IdKey: "#", PlanKey: "+", DisplayKey: "~"}


def is_declared(field):
    return isinstance(getattr(field.type, "__metadata__", [None])[0], Key)


def stored_classes():
    for path in sorted((ROOT / "engine").rglob("*.py")):
        if "core.stored_keys import" in path.read_text(encoding="utf-8"):
            module = import_module(".".join(path.relative_to(ROOT / "engine").with_suffix("").parts))
            for kind in vars(module).values():
                if is_dataclass(kind) and kind.__module__ == module.__name__ and any(map(is_declared, fields(kind))):
                    yield kind


def keys_of(kind):
    keys = [MARKS.get(type(key), "") + key.name for _, key in stored_fields(kind)]
    return " ".join([f"({kind.stored_name})", *keys] if hasattr(kind, "stored_name") else keys)


def test_every_field_of_a_stored_class_declares_its_key():
    undeclared = [
        f"{kind.__name__}.{field.name}"
        for kind in stored_classes()
        for field in fields(kind)
        if field.compare and not is_declared(field)
    ]
    assert undeclared == []


def test_stored_keys_are_as_pinned():
    lines = [line for line in PINNED.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    assert sorted(map(keys_of, stored_classes())) == sorted(line.partition(":")[2].strip() for line in lines)


def test_renaming_and_reordering_fields_changes_nothing_that_is_stored():
    @dataclass(frozen=True)
    class Before:
        days: Annotated[int, PlanKey("days")]
        since: Annotated[str, PlanKey("since")]
        label: Annotated[str, Key("label")]

    @dataclass(frozen=True)
    class After:
        caption: Annotated[str, Key("label")]
        counted_from: Annotated[str, PlanKey("since")]
        window: Annotated[int, PlanKey("days")]
        cache: Annotated[int, NO_KEY] = 0

    before, after = Before(30, "any", "Repeats"), After("Repeats", "any", 30)
    plans = [dict(spec_entries(part, planned_only=True)) for part in (before, after)]
    assert plans == [{"days": 30, "since": "any"}] * 2
    assert fingerprint(plans[0]) == fingerprint(plans[1])
    assert to_json_value(before) == to_json_value(after)
    assert decode(to_json_value(before), After) == after
