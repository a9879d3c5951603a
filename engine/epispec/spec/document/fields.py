"""Reads the simple values of a validated document.

Reads the times in a spec, which may carry a unit or be dates.
"""

from collections.abc import Iterable
from itertools import pairwise

from epispec.core.errors import map_gathering, mistake
from epispec.core.text.literals import number_of
from epispec.core.time.durations import Time, as_written, per_year
from epispec.spec.document.nodes import Broken, Map, Node, Scalar, as_json, as_scalar, each
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import Text

MOST_YEARS = 10_000
_TIME_HELP = f"Write a duration of at most {MOST_YEARS:,} years, as in 14 days, or a date that exists, as YYYY-MM-DD."


def text(node: Node | None, parameters: Parameters) -> Text:
    scalar = as_scalar(node)
    value = parameters.text(scalar).strip()
    if not value:
        raise mistake("a value is missing here", scalar.at, "Write the value, or remove its key.", "empty_value")
    return Text(value, scalar.at)


def optional(owner: Map, key: str, parameters: Parameters) -> Text | None:
    return text(node, parameters) if (node := owner.get(key)) else None


def optional_value(owner: Map, key: str, parameters: Parameters) -> str | None:
    return text(node, parameters).value if (node := owner.get(key)) else None


def texts(node: Node | None, parameters: Parameters) -> tuple[Text, ...]:
    return distinct(map_gathering(lambda item: text(item, parameters), each(node)))


def codes(node: Node | None, parameters: Parameters) -> tuple[Text, ...]:
    _refuse_bare_list(node)
    return texts(node, parameters)


def _refuse_bare_list(node: Node | None) -> None:
    """Taken as one code, `9, 99` would match nothing, in silence."""
    if isinstance(node, Scalar) and node.plain and "," in node.text:
        remedy = f'Write a list as [{node.text}], and one value with a comma as "{node.text}".'
        raise mistake(f"'{node.text}' could be one value or several", node.at, remedy, "ambiguous_list")


def distinct(items: Iterable[Text]) -> tuple[Text, ...]:
    seen: dict[str, Text] = {}
    for item in items:
        if item.value in seen:
            raise mistake(f"'{item.value}' is listed twice", item.at, "Keep one of the two.", "listed_twice")
        seen[item.value] = item
    return tuple(seen.values())


def number(node: Node | None) -> float:
    return float(as_scalar(node).text)


def number_or(owner: Map, key: str, default: float) -> float:
    return number(node) if (node := owner.get(key)) else default


def flag(owner: Map, key: str, *, default: bool = False) -> bool:
    return as_json(node) is True if (node := owner.get(key)) else default


def rising(node: Node | None, what: str) -> tuple[float, ...]:
    for before, after in pairwise(each(node)):
        if number(after) <= number(before):
            remedy = "List each once, from the lowest to the highest."
            raise mistake(f"{what} must rise", after.at, remedy, "not_rising")
    return tuple(map(number, each(node)))


def missing_codes(node: Node | None, parameters: Parameters) -> tuple[str, ...]:
    """An empty cell is always missing, so it needs no code."""
    _refuse_bare_list(node)
    return tuple(code for item in each(node) if (code := parameters.text(item).strip()))


def refuse_others(owner: Map, allowed: Iterable[str], beside: str, remedy: str) -> None:
    for entry in owner:
        if entry.key.text not in allowed and not isinstance(entry.value, Broken):
            raise mistake(f"'{entry.key.text}' cannot stand beside '{beside}'", entry.key.at, remedy, "key_conflict")


def read_time(node: Node | None, bare_unit: str = "year") -> float:
    """The time in `bare_unit`, which is also the unit of a number that has none."""
    scalar = as_scalar(node)
    if (number := number_of(scalar.text)) is not None:
        return number
    time = Time.parse(scalar.text, bare_unit)
    if time is None or abs(time) > MOST_YEARS * per_year(bare_unit):
        raise mistake(f"'{scalar.text}' is not a valid time", scalar.at, _TIME_HELP, "invalid_time")
    return time


def rising_times(node: Node | None, what: str) -> tuple[float, ...]:
    times = tuple(map(read_time, each(node)))
    for item, (before, after) in zip(each(node)[1:], pairwise(times), strict=True):
        if after <= before:
            remedy = f"{as_written(after, 'year')} does not come after {as_written(before, 'year')}. "
            message = f"{what} must rise"
            raise mistake(message, item.at, remedy + "List each once, from the lowest to the highest.", "not_rising")
    return times
