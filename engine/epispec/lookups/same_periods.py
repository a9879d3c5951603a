"""Requires the rows of a census that are used as they stand to be those of the same periods as the cases."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import fsum

from epispec.core.errors import DataError, Problem
from epispec.core.method.cells import Labels
from epispec.core.text.band_labels import band_of, match_labels
from epispec.core.text.literals import natural_order, number_of
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import joined
from epispec.core.time.periods import Period
from epispec.data.fetch.comparison_data import Tally
from epispec.lookups.case_periods import CasePeriods
from epispec.lookups.period_columns import PeriodColumn
from epispec.spec.dependencies import names_a_period, overlap
from epispec.spec.expressions.parser import names_in
from epispec.spec.model import Analysis, Denominator

_BY_CHANCE = 0.001
_FEW_DAYS = 0.02
"""The share of a table by day that may lie beyond the cases, as a holiday does."""
_MOST_NAMED = 5


def columns_picked(denominator: Denominator) -> set[str]:
    """The columns by which the table's `where` picks its rows."""
    return names_in(where.tree) if (where := denominator.source.where) else set()


def require_same_periods(
    cases: Tally, denominator: Denominator, census: Tally, columns: Sequence[PeriodColumn], found: CasePeriods | None
) -> None:
    """`census` is the table by its periods. By each of `columns`, it has several rows for the same people."""
    analysis, stated = cases.comparison.analysis, columns_picked(denominator)
    shared = [column for column in columns if found and overlap([column.header], found.names)]
    # Within a year that the cases have, the census's months or weeks add up to that year.
    unshared = [column for column in columns if column not in shared]
    for column in unshared if not any(column.tells_the_year for column in shared) else ():
        if not overlap([column.header], stated):
            raise _which_periods(denominator, column.header, column.labels, None)
    if not found or not found.names:
        return
    names = [factor.name.value for factor in census.comparison.by]
    sizes = _sizes(census, found, [names.index(name) for name in found.names])
    covered, analysed = (_as_in(sizes, periods) for periods in (found.covered, found.analysed))
    header, is_stated = found.names[0], overlap(found.names, stated)
    if len(sizes) == 1:
        # One year's population may stand for another year, but its person-time is not that of several.
        is_short = len(analysed) > 1 and all(Period.labelled("year", labels[0]) for labels in (*sizes, *analysed))
        if is_short and denominator.person_time and not denominator.states_years:
            raise _too_few_periods(denominator, header, sizes, analysed)
    elif shared or cases.frames:
        if not analysed <= sizes.keys() and not (is_stated and denominator.states_years):
            raise _too_few_periods(denominator, header, sizes, analysed)
        rows = max(found.rows, sum(cell.events for cell in cases.cells.values()))
        if not is_stated and _has_surplus(sizes, covered, rows, _must_agree(analysis, found.names)):
            raise _which_periods(denominator, header, _written(sizes), _written(covered))
        if denominator.years > 1 and all(column.unit == "year" for column in shared):
            message = f"{denominator.source.name} has a row for each '{header}', and 'years' would multiply their sum"
            raise DataError(Problem(message, denominator.at, "Remove 'years', or pick one of them with 'where'."))


def _sizes(census: Tally, found: CasePeriods, places: Sequence[int]) -> dict[Labels, float]:
    parts = defaultdict(list)
    for (labels, _, _), cell in census.cells.items():
        parts[tuple(labels[place] for place in places)].append(cell.person_time or cell.events)
    return {labels: fsum(parts[labels]) for labels in sorted(parts, key=lambda key: [*map(natural_order, key)])}


def _as_in(sizes: Collection[Labels], periods: Collection[Labels]) -> set[Labels]:
    """The cases' periods under the census's labels. A year goes to the range of years that holds it."""
    spellings = []
    for ours, theirs in zip(zip(*periods, strict=True), map(set, zip(*sizes, strict=True)), strict=False):
        numbers = {number_of(label): label for label in theirs}
        ranges = {label: band for label in theirs if (band := band_of(label))}
        spelling = match_labels(set(ours), theirs)
        for label in set(ours) - spelling.keys():
            if (number := number_of(label)) is not None:
                within = (other for other, band in ranges.items() if band.start <= number < band.end)
                spelling[label] = numbers.get(number) or next(within, label)
        spellings.append(spelling)
    return {tuple(s.get(label, label) for s, label in zip(spellings, labels, strict=True)) for labels in periods}


def _must_agree(analysis: Analysis, names: Sequence[str]) -> bool:
    """Whether a figure adds up person-time over periods. A subgroup known only by its values may be a coded area."""
    apart = [name.value for name in (*analysis.by, *(exposure.variable for exposure in analysis.exposures))]
    in_margin = [name.value for name in analysis.by if analysis.totals and names_a_period(name.value)]
    return any(not overlap([name], apart) or overlap([name], in_margin) for name in names)


def _has_surplus(sizes: Mapping[Labels, float], covered: Collection[Labels], rows: int, must_agree: bool) -> bool:
    """Whether the census has periods beyond those of the cases, or years among them that are not empty by chance."""
    periods = list(sizes)
    places = [place for place, labels in enumerate(periods) if labels in covered]
    beyond = periods[: places[0]] + periods[places[-1] + 1 :] if places else periods
    between = [labels for labels in periods if labels not in covered and labels not in beyond]

    def share(some: Collection[Labels]) -> float:
        return fsum(sizes[labels] for labels in some) / (fsum(sizes.values()) or 1)

    def is_by_chance(some: Collection[Labels]) -> bool:
        return bool((1 - share(some)) ** rows >= _BY_CHANCE)

    if beyond and not (Period.labelled("day", periods[0][0]) and share(beyond) <= _FEW_DAYS):
        return must_agree or not is_by_chance(beyond)
    are_years = len(periods[0]) == 1 and PeriodColumn("", [label for label, *_ in periods]).holds_years
    return must_agree and are_years and not is_by_chance(between)


def _written(periods: Collection[Labels]) -> list[str]:
    return [" ".join(labels) for labels in periods]


def periods_in_words(labels: Collection[str]) -> str:
    ordered = sorted(labels, key=natural_order)
    if len(ordered) <= _MOST_NAMED:
        return joined(ordered) or "none"
    return f"{len(ordered):,} periods from {ordered[0]} to {ordered[-1]}"


def _which_periods(
    denominator: Denominator, header: str, theirs: Collection[str], ours: Collection[str] | None
) -> DataError:
    name = denominator.source.name
    if ours is None:
        message = f"{name} would be summed over every '{header}' in it, and the periods of the cases are not known"
    else:
        message = f"{name} has a '{header}' that the cases do not have, so the denominators would be too large"
    sides = f"It has {periods_in_words(theirs)}" + (f", and the cases {periods_in_words(ours)}" if ours else "")
    first, *others = (
        label if number_of(label) is not None else f"'{label}'" for label in sorted(ours or theirs, key=natural_order)
    )
    condition = f"between {first} and {others[-1]}" if ours and others else f"= {others[-1] if others else first}"
    example = from_data(condition, "between 2020 and 2024") if not ours or " " not in first else "= …"
    remedy = (
        from_data(f"{sides}.\n", "") + "Say which periods the cases cover, beside the table's 'file', as in\n"
        f"  where: {header} {example}\n"
        f"If the cases have a date, you can instead declare {header}: {{from: DATE, calendar: year, start: …, end: …}}"
    )
    return DataError(Problem(message, denominator.at, remedy))


def _too_few_periods(
    denominator: Denominator, header: str, theirs: Collection[Labels], ours: Collection[Labels]
) -> DataError:
    message = (
        f"the cases have a '{header}' that {denominator.source.name} lacks, so the denominators would be too small"
    )
    sides = f"It has {periods_in_words(_written(theirs))}, and the cases {periods_in_words(_written(ours))}. "
    remedy = (
        f"{from_data(sides, '')}Add the rows, or limit the cases by 'eligibility'.\n"
        "To let one year's population stand for several, pick it with 'where' and state their number, as in years: 5"
    )
    return DataError(Problem(message, denominator.at, remedy))
