"""Reads the times in a spec, which may carry a unit or be dates."""

from itertools import pairwise

from epispec.core.errors import mistake
from epispec.core.times import Time, as_written, per_year
from epispec.core.values import number_of
from epispec.spec.nodes import Node, as_scalar, each

MOST_YEARS = 10_000


def read_time(node: Node | None, bare_unit: str = "year") -> float:
    """The time in `bare_unit`, which is also the unit of a number that has none."""
    scalar = as_scalar(node)
    if (number := number_of(scalar.text)) is not None:
        return number
    time = Time.parse(scalar.text, bare_unit)
    if time is None or abs(time) > MOST_YEARS * per_year(bare_unit):
        remedy = (
            f"Write a duration of at most {MOST_YEARS:,} years, as in 14 days, or a date that exists, as YYYY-MM-DD."
        )
        raise mistake(f"'{scalar.text}' is not a valid time", scalar.at, remedy)
    return time


def rising_times(node: Node | None, what: str) -> tuple[float, ...]:
    times = tuple(map(read_time, each(node)))
    for item, (before, after) in zip(each(node)[1:], pairwise(times), strict=True):
        if after <= before:
            remedy = f"{as_written(after, 'year')} does not come after {as_written(before, 'year')}. "
            raise mistake(f"{what} must rise", item.at, remedy + "List each once, from the lowest to the highest.")
    return times
