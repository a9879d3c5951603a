"""The levels of a variable that classifies rows: their labels, their order and the reference."""

import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from sqlglot import exp

from epispec.core.errors import Problem, SpecError, did_you_mean, mistake
from epispec.core.text.literals import BOOLEAN_LEVELS, natural_order, number_label, number_of, truth_of, truths_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.plan.expressions.casts import labels_of, level_named
from epispec.spec.document.encodings import ungarbled
from epispec.spec.model import Level, Text

Raw = str | float | bool | date
_OPPOSITES = {"0": "1", "0.0": "1.0", "no": "yes", "n": "y", "false": "true"}

_NOT_KNOWN = re.compile(r"(?i)\?+|-+|dk|nk|u|unk|n/a|unknown|unsure|missing|not (sure|known)|do(n['’]?t| not) know")


class TwoSpellingsError(SpecError):
    spellings: tuple[str, str]


@dataclass(frozen=True)
class Factor:
    """An exposure, or a variable in `strata` or `by`."""

    name: Text
    column: exp.Column
    type: str
    levels: tuple[Level, ...]
    """Empty where they are not declared, and come from the data."""
    first_is_reference: bool
    typed: bool = False
    """Whether its type is declared or derived, rather than left to the data."""
    boolean: bool = False
    """Whether it is declared or derived as a boolean."""
    changing: bool = False
    """Whether it changes during follow-up. Its column then exists once time is split, and holds a level's place."""


def label_of(raw: Raw) -> str:
    if isinstance(raw, str):
        return unicodedata.normalize("NFC", raw)
    if isinstance(raw, bool):
        return BOOLEAN_LEVELS[raw]
    return raw.isoformat() if isinstance(raw, date) else number_label(float(raw))


def found_labels(factor: Factor, values: Iterable[Raw]) -> dict[Raw, str]:
    """The label of each value in the data, in display order."""
    if factor.levels:
        present = set(values)
        return {label: label for label in labels_of(factor.levels) if label in present}
    if factor.type != "text":
        return {value: label_of(value) for value in sorted(values)}
    labels = {value: label_of(value) for value in values}
    if is_boolean(labels.values()):
        if len(set(labels.values())) > len(set(map(truth_of, labels.values()))):
            labels = {value: BOOLEAN_LEVELS[bool(truth_of(label))] for value, label in labels.items()}
        return dict(sorted(labels.items(), key=lambda pair: bool(truth_of(pair[1]))))
    _refuse_variants(factor.name, set(labels.values()))
    return dict(sorted(labels.items(), key=lambda pair: natural_order(pair[1])))


def is_boolean(labels: Iterable[str]) -> bool:
    """Beside 0 and 1, an N could as well mean "not known"."""
    words = list(labels)
    return all(truth_of(word) is not None for word in words) and len({word.isalpha() for word in words}) == 1


def unknown_answers(labels: Iterable[str]) -> list[str]:
    """The words for "not known" in a column that otherwise holds only yes and no; else none."""
    words = sorted(labels)
    unknown = [word for word in words if _NOT_KNOWN.fullmatch(word)]
    return unknown if is_boolean(word for word in words if word not in unknown) else []


def _refuse_variants(name: Text, labels: set[str]) -> None:
    """Two spellings of one level would split it in silence."""
    seen: dict[str, str] = {}
    for label in sorted(labels):
        if other := min(ungarbled(label) & labels, default=""):
            remedy = "They differ only in their encoding, as when two exports are joined. Save all the data as UTF-8."
            raise _two_spellings(name, other, label, remedy)
        other = seen.setdefault(re.sub(r"\s+", " ", label.casefold()), label)
        if other != label:
            example = f"{{{other}: {other}, {label}: {other}, …}}"
            remedy = (
                "Declare its levels under 'variables'. Codes with one label are one level:\n"
                f"  {name.value}: {{levels: {from_data(example, '{Male: Male, male: Male, …}')}}}"
            )
            if unknown := unknown_answers(labels):
                codes = from_data(json.dumps(unknown, ensure_ascii=False), "[…]")
                remedy = (
                    "If it is yes or no, and otherwise not known, say so under 'variables':\n"
                    f"  {name.value}: {{type: boolean, missing: {codes}}}"
                )
            raise _two_spellings(name, other, label, remedy)


def _two_spellings(name: Text, first: str, second: str, remedy: str) -> TwoSpellingsError:
    both = from_data(f"both '{first}' and '{second}'", "a level that is spelt in two ways")
    error = TwoSpellingsError(Problem(f"'{name.value}' has {both}", name.at, remedy))
    error.spellings = first, second
    return error


def declared_reference(factor: Factor, written: Text | None, key: str = "exposure") -> str:
    labels = labels_of(factor.levels)
    false = _false_level(labels)
    if written:
        known = any(written.value in (level.code, level.label) for level in factor.levels)
        same = None if known else _same_truth(written, labels)
        return same or level_named(written, factor.levels, factor.name.value)
    first = labels[0] if factor.first_is_reference and len(labels) == 2 else None
    # Levels listed as [yes, no] fit both rules, which then disagree.
    if len(candidates := {first, false} - {None}) == 1:
        return str(candidates.pop())
    raise _needs_reference(factor.name, labels, key)


def reference_of(factor: Factor, written: Text | None, labels: list[str], key: str = "exposure") -> str:
    """`labels` are those in the data, and `key` is where the spec would name the reference."""
    return declared_reference(factor, written, key) if factor.levels else _found_reference(factor, written, labels, key)


def _found_reference(factor: Factor, written: Text | None, labels: list[str], key: str) -> str:
    """For an exposure whose levels come from the data. A boolean's reference need not occur in them."""
    if is_boolean(labels) and len(labels) == 1:
        labels = [*labels, opposite(labels[0])]
    if not written:
        if false := _false_level(labels):
            return false
        raise _needs_reference(factor.name, labels, key)
    number = number_of(written.value) if factor.type == "number" else None
    label = label_of(written.value if number is None else number)
    if found := label if label in labels else _same_truth(written, labels):
        return found
    message = f"'{factor.name.value}' has no level '{label}' in the data{from_data(did_you_mean(label, labels), '')}"
    raise mistake(message, written.at, f"Its levels are {values_from_data(labels, 30)}.")


def opposite(word: str) -> str:
    """The other value of a boolean, in the same style."""
    pairs = _OPPOSITES | {true: false for false, true in _OPPOSITES.items()}
    other = pairs[word.lower()]
    return other.upper() if word.isupper() else other.title() if word.istitle() else other


def other_levels(factor: Factor, reference: str) -> list[str]:
    """The levels known to exist besides the reference, whether or not anyone has them."""
    if factor.levels:
        return [label for label in labels_of(factor.levels) if label != reference]
    return [opposite(reference)] if is_boolean([reference]) else []


def _false_level(labels: list[str]) -> str | None:
    truths = truths_of(labels)
    is_pair = len(labels) == 2 and set(truths) == {False, True} and labels[0].isalpha() == labels[1].isalpha()
    return labels[truths.index(False)] if is_pair else None


def _same_truth(written: Text, labels: list[str]) -> str | None:
    """`reference: no` finds the false value of a boolean, however the data spell it."""
    if not _false_level(labels):
        return None
    return dict(zip(truths_of(labels), labels, strict=True)).get(truth_of(written.value))


def _needs_reference(name: Text, labels: list[str], key: str) -> SpecError:
    return mistake(
        f"the exposure '{name.value}' needs a reference level; its levels are {values_from_data(labels, 30)}",
        name.at,
        f"Say which the others are compared with: {key}: {{variable: {name.value}, reference: …}}",
    )


def codes_of(factor: Factor | None) -> dict[str, str]:
    """A label that is also another level's code means itself."""
    declared = factor.levels if factor else ()
    return {level.code: level.label for level in declared} | {level.label: level.label for level in declared}
