"""Reads text, lists, numbers, flags and times from the nodes of a validated document."""

from collections.abc import Iterable
from itertools import pairwise
from unicodedata import normalize

from epispec.core.errors import map_collecting, spec_error
from epispec.core.text.literals import number_of
from epispec.core.time.durations import Time, as_written, per_year
from epispec.spec.document.nodes import Broken, Map, Node, Scalar, as_json, as_list, as_scalar
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import SpecText

MOST_YEARS = 10_000
_RISE_HELP = "List each value once, from the lowest to the highest."
_TIME_HELP = f"Write a duration of at most {MOST_YEARS:,} years, as in 14 days, or a date that exists, as YYYY-MM-DD."


def text(node: Node | None, parameters: Parameters) -> SpecText:
    """Reads non-empty text, with its parameters filled in."""
    scalar = as_scalar(node)
    value = parameters.text(scalar).strip()
    if not value:
        raise spec_error("a value is missing here", scalar.at, "Write the value, or remove its key.", "empty_value")
    return SpecText(value, scalar.at)


def optional_text(owner: Map, key: str, parameters: Parameters) -> SpecText | None:
    """Reads the text under a key, or returns None if the key is absent."""
    return text(node, parameters) if (node := owner.get(key)) else None


def optional_value(owner: Map, key: str, parameters: Parameters) -> str | None:
    """Like `optional_text`, but without the position."""
    return text(node, parameters).value if (node := owner.get(key)) else None


def texts(node: Node | None, parameters: Parameters) -> tuple[SpecText, ...]:
    """Reads a list of distinct texts."""
    return check_distinct(map_collecting(lambda item: text(item, parameters), as_list(node)))


def codes(node: Node | None, parameters: Parameters) -> tuple[SpecText, ...]:
    """Reads a list of distinct codes, and refuses a list that was written without its brackets."""
    _refuse_bare_list(node)
    return texts(node, parameters)


def _refuse_bare_list(node: Node | None) -> None:
    """Refuses `9, 99`, which YAML reads as one code that would silently match nothing."""
    if isinstance(node, Scalar) and node.plain and "," in node.text:
        remedy = f'Write a list as [{node.text}], and one value with a comma as "{node.text}".'
        raise spec_error(f"'{node.text}' could be one value or several", node.at, remedy, "ambiguous_list")


def check_distinct(items: Iterable[SpecText]) -> tuple[SpecText, ...]:
    """Returns the items, and refuses any that is repeated."""
    seen: dict[str, SpecText] = {}
    for item in items:
        if item.value in seen:
            raise spec_error(
                f"'{item.value}' is listed twice", item.at, "Remove one of the two entries.", "listed_twice"
            )
        seen[item.value] = item
    return tuple(seen.values())


def number(node: Node | None) -> float:
    """Reads a number that the schema has already validated."""
    return float(as_scalar(node).text)


def number_or(owner: Map, key: str, default: float) -> float:
    """Reads the number under a key, or returns the default if the key is absent."""
    return number(node) if (node := owner.get(key)) else default


def flag(owner: Map, key: str, *, default: bool = False) -> bool:
    """Reads the boolean under a key, or returns the default if the key is absent."""
    return as_json(node) is True if (node := owner.get(key)) else default


def missing_codes(node: Node | None, parameters: Parameters) -> tuple[str, ...]:
    """Reads the codes for a missing value. An empty code is dropped, since an empty cell is always missing."""
    _refuse_bare_list(node)
    # Cells are compared with their accents composed.
    return tuple(normalize("NFC", code) for item in as_list(node) if (code := parameters.text(item).strip()))


def refuse_others(owner: Map, allowed: Iterable[str], beside: str, remedy: str) -> None:
    """Refuses any key that is not `allowed`, as incompatible with the key `beside`."""
    for entry in owner:
        if entry.key.text not in allowed and not isinstance(entry.value, Broken):
            raise spec_error(
                f"'{entry.key.text}' cannot be used together with '{beside}'", entry.key.at, remedy, "key_conflict"
            )


def read_time(node: Node | None, bare_unit: str = "year") -> float:
    """Reads a number, a duration or a date. A duration is converted to `bare_unit`, the unit of a bare number."""
    scalar = as_scalar(node)
    if (number := number_of(scalar.text)) is not None:
        return number
    time = Time.parse(scalar.text, bare_unit)
    if time is None or abs(time) > MOST_YEARS * per_year(bare_unit):
        raise spec_error(f"'{scalar.text}' is not a valid time", scalar.at, _TIME_HELP, "invalid_time")
    return time


def rising_numbers(node: Node | None, what: str) -> tuple[float, ...]:
    """Reads a strictly increasing list of numbers. `what` names it in the error."""
    for before, after in pairwise(as_list(node)):
        if number(after) <= number(before):
            raise spec_error(f"{what} must be in increasing order", after.at, _RISE_HELP, "not_rising")
    return tuple(map(number, as_list(node)))


def rising_times(node: Node | None, what: str) -> tuple[float, ...]:
    """Reads a strictly increasing list of times. `what` names it in the error."""
    times = tuple(map(read_time, as_list(node)))
    for item, (before, after) in zip(as_list(node)[1:], pairwise(times), strict=True):
        if after <= before:
            remedy = f"{as_written(after, 'year')} does not come after {as_written(before, 'year')}. {_RISE_HELP}"
            raise spec_error(f"{what} must be in increasing order", item.at, remedy, "not_rising")
    return times
