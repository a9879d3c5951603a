"""Writes and reads results.json, which is strict JSON with one record on each line, so that it diffs well."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from itertools import chain, islice, repeat
from operator import is_
from pathlib import Path
from typing import IO, Any

from epispec.core.errors import data_error, later_format
from epispec.core.measures import DESIGNS, MEASURES
from epispec.core.package_data import LAYOUTS
from epispec.core.stored_keys import keys_and_getter, stored_values
from epispec.core.text.wording import printable_json
from epispec.results.formats.decoding import decode
from epispec.results.migration import migrated
from epispec.results.records import Origin
from epispec.results.study import FORMAT, ROLES, Findings
from epispec.results.wording import with_sentence_table, without_sentence_table

_INFINITIES = {math.inf: "Inf", -math.inf: "-Inf"}
_SCALARS = (str, int, float, type(None))
_RECORDS_IN_A_PIECE = 1000


def to_json_value(value: Any) -> Any:
    """Converts records to the lists, dictionaries and values of JSON, with an infinity as text."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return _INFINITIES.get(value, value)
    if isinstance(value, tuple | list):
        return [to_json_value(item) for item in value]
    entries = value if isinstance(value, Mapping) else stored_values(value)
    return {key: to_json_value(item) for key, item in entries.items()}


# No scalar's text holds a line break, so a list of them can be encoded at once and then cut apart.
_encode_scalars = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=("\n", ": ")).encode
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False).encode


def _texts(values: Sequence[Any]) -> list[str]:
    """The JSON of each value. Records are encoded column by column, and a value that they share only once."""
    if len(values) > 1 and all(map(is_, values, repeat(values[0]))):
        return _texts(values[:1]) * len(values)
    kind, *others = kinds = set(map(type, values))
    if all(issubclass(each, _SCALARS) for each in kinds):
        scalars = values if _INFINITIES.keys().isdisjoint(values) else to_json_value(values)
        return _encode_scalars(scalars)[1:-1].split("\n")
    if len(distinct := dict(zip(map(id, values), values, strict=True))) < len(values):
        text_of = dict(zip(distinct, _texts(list(distinct.values())), strict=True))
        return [text_of[id(value)] for value in values]
    if kinds <= {tuple, list}:
        items = iter(_texts(list(chain(*values))) if any(values) else ())
        return [f"[{', '.join(islice(items, len(value)))}]" for value in values]
    if not others and is_dataclass(kind):
        keys, values_of = keys_and_getter(kind)
    elif not others and kind is dict and len(set(map(tuple, values))) == 1:
        keys, values_of = list(values[0]), dict.values
    else:
        keys = []
    if not keys or not all(isinstance(key, str) for key in keys):
        return [_encode(to_json_value(value)) for value in values]
    parts: list[Iterable[str]] = []
    for key, column in zip(keys, zip(*map(values_of, values), strict=True), strict=True):
        parts += repeat(f"{', ' if parts else '{'}{_encode(key)}: "), _texts(column)
    return list(map("".join, zip(*parts, repeat("}"))))


def to_json(findings: Findings) -> str:
    """Returns the text of results.json."""
    return printable_json("".join(_pieces(findings)))


def write_json(findings: Findings, file: IO[bytes]) -> None:
    """Writes the content of results.json, which may be large, without ever holding all of it."""
    for piece in _pieces(findings):
        file.write(printable_json(piece).encode())


def _pieces(findings: Findings) -> Iterator[str]:
    for place, (key, value) in enumerate(stored_values(with_sentence_table(findings)).items()):
        yield f'{"," if place else "{"}\n "{key}": '
        if isinstance(value, tuple | list) and value:
            for start in range(0, len(value), _RECORDS_IN_A_PIECE):
                lines = _texts(value[start : start + _RECORDS_IN_A_PIECE])
                yield (",\n  " if start else "[\n  ") + ",\n  ".join(lines)
            yield "\n ]"
        else:
            yield json.dumps(to_json_value(value), ensure_ascii=False, allow_nan=False, indent=1).replace("\n", "\n ")
    yield "\n}\n"


def read_findings(path: Path) -> Findings:
    """Reads a results.json of any released format."""
    try:
        return from_json(path.read_bytes(), str(path))
    except OSError as error:
        raise data_error(f"cannot read {path}: {error.strerror}", None, "Check the path.", "unreadable_file") from None


def from_json(content: bytes, name: str) -> Findings:
    """Parses the content of a results.json. Fields that this version does not know are ignored, and the results of an
    earlier release are brought up to date.
    """
    try:
        stored = json.loads(content)
        if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
            raise ValueError("it states no format")
        if stored["format"] > FORMAT:
            raise later_format(name, stored["format"])
        findings = decode(stored, Findings)
        return without_sentence_table(findings) if "sentences" in stored else migrated(findings)
    except (ValueError, RecursionError) as error:
        message = f"{name} is not a results file: {error}"
        raise data_error(message, None, "Run its spec again.", "damaged_file") from None


def broken_links(findings: Findings) -> Iterator[str]:
    """Yields a clause for each reference to something that the results lack, as an edited file may have."""
    study = findings.study
    if study.design not in DESIGNS:
        yield f"the design '{study.design}' is unknown"
    if study.layout not in LAYOUTS:
        yield f"the layout '{study.layout}' is unknown"
    if not study.analyses:
        yield "there is no analysis"
    with_flow = {step.analysis for step in findings.flow}
    for analysis in study.analyses:
        if analysis.role not in ROLES:
            yield f"the role '{analysis.role}' is unknown"
        if analysis.id not in with_flow:
            yield f"the analysis '{analysis.id}' has no flow"
        named = {name for used in analysis.measures for name in (used.name, used.base_measure, used.computed_as)}
        yield from (f"the measure '{name}' is unknown" for name in sorted(named - MEASURES.keys()))
    methods = {(method.analysis, method.name) for method in findings.methods}
    for kind, records in findings.record_lists().items():
        for place, record in enumerate(records):
            if not isinstance(record, Origin):
                break
            if getattr(record, "is_derived", False):
                continue
            if (record.analysis, record.name) not in methods:
                yield f"{kind}[{place}] is of the method '{record.name}', which '{record.analysis}' does not list"
            if (measure := getattr(record, "measure", None)) is not None and measure not in MEASURES:
                yield f"{kind}[{place}] is of the unknown measure '{measure}'"
