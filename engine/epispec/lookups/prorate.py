"""Shares a table of denominators out over the periods of an analysis, in proportion to their lengths."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from math import fsum

from epispec.core.errors import DataError, data_error, spec_error
from epispec.core.method.cells import Cell, Labels
from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words, quote_list
from epispec.core.time.date_ranges import DateRange
from epispec.core.time.periods import MONTHS_IN, NOUNS, UNITS, Period
from epispec.data.fetch.comparison_data import ComparisonData, TimeCoverage, too_many_cells
from epispec.frozen import frozen
from epispec.lookups.match_labels import MatchedTable, cell_in_words
from epispec.lookups.period_columns import PeriodColumn
from epispec.lookups.read_table import LookupRequest, LookupTable, open_table
from epispec.plan.queries.scan import MOST_CELLS
from epispec.spec.dependencies import share_name, trace_inputs
from epispec.spec.model import Analysis, Denominator, RowOutcome, Source, SpecText
from epispec.spec.rules.period_filters import calendar_of, calendars_behind, columns_of, follows_from, steps_limiting

_PART = "number of the part"


def _time_by_level(
    analysis: Analysis, frame: TimeCoverage, derived: Sequence[SpecText], units: Collection[str]
) -> dict[Labels, list[DateRange]]:
    """The date ranges, by the frame's periods and then by the levels of `derived`.

    No level changes within a period of each of the `units`, so the variables are derived for the first day of each.
    """
    if not derived:
        return {labels: [piece] for labels, piece in frame.pieces.items()}
    parts = list(frame.pieces.items())
    for unit in units:
        parts = [(labels, part) for labels, piece in parts for _, part in piece.split(unit)]
    at = derived[0].at
    calendar = calendar_of(analysis, frame.date)
    starts = (calendar.label(part.ends(calendar.unit)[0]) if calendar else part.start.date() for _, part in parts)
    rows = "".join(f"{number},{start}\n" for number, start in enumerate(starts))
    days = Source(f"the span of '{frame.date}'", at, inline=f'{_PART},"{frame.date}"\n{rows}', delimiter=",")
    with open_table(days, [analysis], [_PART]) as table:
        request = LookupRequest(analysis, (SpecText(_PART, at), *derived), RowOutcome(SpecText("rows", at)), None)
        _, (reply,) = table.answer([request])
    date_ranges = defaultdict(list)
    for number, levels in sorted((int(labels[0]), labels[1:]) for labels, _, _ in reply.sums.cells):
        periods, part = parts[number]
        date_ranges[*periods, *levels].append(part)
    return dict(date_ranges)


@frozen
class Scaling:
    """The periods over which a census is shared out, and those by which it is divided itself."""

    denominator: Denominator
    frame: TimeCoverage
    held: Mapping[str, str]
    """The unit of each calendar variable that the table has."""
    classifying: tuple[str, ...]
    """The frame's variables, and then those that gather periods, such as bands of years."""
    date_ranges: Mapping[Labels, Sequence[DateRange]]
    """The time that each combination of their levels covers."""

    @property
    def shortest(self) -> str | None:
        """The calendar variable that divides the table into its shortest periods."""
        return min(self.held, key=lambda name: UNITS.index(self.held[name]), default=None)

    @property
    def names(self) -> list[str]:
        """The variables of time, of both the analysis and the table."""
        return [*self.classifying, *self.held]


def scaling_for(
    cases: ComparisonData, denominator: Denominator, table: LookupTable, periods: Sequence[PeriodColumn]
) -> Scaling | None:
    """How a table's amounts are shared out over the periods of the cases. None if they are used as they stand."""
    analysis, frames, at = cases.comparison.analysis, cases.frames, denominator.at
    if not frames:
        if denominator.is_population and not denominator.has_stated_years:
            remedy = "Give the reporting period a 'date', put a calendar variable in 'by', or state 'years'."
            message = "the spec does not say for how long the population was observed"
            raise spec_error(message, at, remedy, "unknown_duration")
        return None
    if len(frames) > 1 and not analysis.dated_by:
        remedy = (
            "Keep the calendar variable of the cases' own date, and derive the other with an expression such as "
            "year(born)."
        )
        message = f"the calendars of {quote_list(frame.date for frame in frames)} cannot both define the time at risk"
        raise spec_error(message, at, remedy, "several_calendars")
    frame = frames[0]
    labelled = [column.header for column in periods if column.unit in MONTHS_IN]
    is_a_period = calendar_of(analysis, frame.date) or share_name([frame.date], labelled)
    if not denominator.is_population and table.has(analysis, frame.date) and not is_a_period:
        return None
    calendars = {name: calendar for name in analysis.variables if (calendar := calendar_of(analysis, name))}
    units_of_date = {name: c.unit for name, c in calendars.items() if share_name([c.source.value], [frame.date])}
    held = {
        name: unit
        for name, unit in units_of_date.items()
        if table.holds(analysis, name) or (calendars[name].columns and table.has(analysis, name))
    }
    names = cases.comparison.factor_names
    if not held and not denominator.has_stated_years:
        # A week's label does not say which kind of week it is.
        dated = (c for c in periods if len(c.labels) > 1 and not share_name([c.header], names))
        held = {c.header: c.unit for c in dated if c.unit in MONTHS_IN and c.unit}
    following = [name for name in names if name not in frame.names and follows_from(analysis, {name}, frame.date)]
    if not held and not denominator.is_population:
        if following and not frame.names and all(table.has(analysis, name) for name in following):
            return None
        if (time := denominator.person_time) and (frame.names or not denominator.has_stated_years):
            message = f"{table.source.name} does not say which period its person-time covers"
            remedy = (
                f"If it is a count of people, write population: {time.variable.value} in place of 'person_time' "
                "and 'years'.\nIt is then multiplied by the length of each period."
            )
            raise spec_error(message, at, remedy, "unknown_duration")
        return None
    derived, units = [], set(held.values())
    for name in following:
        is_whole = _gathers_periods(analysis, name, frame.date) and not table.holds(analysis, name)
        if is_whole or (held and table.has(analysis, name)):
            derived.append(name)
            units |= {calendar.unit for calendar in calendars_behind(analysis, [SpecText(name, at)]).values()}
    _refuse_unknown_lengths(cases, frame, denominator, derived)
    date_ranges = _time_by_level(analysis, frame, [SpecText(name, at) for name in derived], sorted(units))
    return Scaling(denominator, frame, held, (*frame.names, *derived), date_ranges)


def _gathers_periods(analysis: Analysis, name: str, date: str) -> bool:
    """Whether a variable depends on the date only through calendar variables of whole days."""

    def is_of_days(name: str) -> bool:
        return bool((calendar := calendar_of(analysis, name)) and calendar.unit != "hour")

    parts = [column for column in columns_of(analysis, date) if not is_of_days(column)]
    return not share_name(trace_inputs(analysis, [name], stop=is_of_days), parts if is_of_days(date) else [date])


def _refuse_unknown_lengths(
    cases: ComparisonData, frame: TimeCoverage, denominator: Denominator, derived: Sequence[str]
) -> None:
    analysis = cases.comparison.analysis
    if denominator.is_population and denominator.has_stated_years:
        message = "the length of observation is given twice, by the periods and by 'years'"
        raise spec_error(message, denominator.at, "Remove 'years'.", "years_with_periods")
    for step in steps_limiting(analysis, frame.date):
        message = (
            f"this eligibility step restricts '{frame.date}', but the denominators would still cover whole periods"
        )
        remedy = (
            "Remove the step. Give the calendar variable a 'start' and an 'end' instead, or give the reporting period "
            "a 'date'."
        )
        raise spec_error(message, step.condition.at, remedy, "step_limits_date")
    for name in (factor.name for factor in cases.comparison.factors if factor.name.value not in frame.names):
        if name.value not in derived and follows_from(analysis, {name.value}, frame.date):
            message = (
                f"'{name.value}' is derived from '{frame.date}', but the length of time that each of its levels "
                "covers is not known"
            )
            remedy = "Use a variable with 'calendar' or 'periods' in its place."
            raise spec_error(message, name.at, remedy, "unknown_level_duration")
    summed = [*analysis.strata, *(analysis.by if analysis.totals else ())]
    for name in (name for name in summed if denominator.persons and name.value in (*frame.names, *derived)):
        message = f"a sum over '{name.value}' would count the same persons once in each period"
        remedy = "Use 'population' and rates, or remove the variable from 'strata' and 'totals'."
        raise spec_error(message, name.at, remedy, "persons_over_periods")


def refuse_summed_periods(scaling: Scaling, columns: Sequence[PeriodColumn]) -> None:
    """Refuses to add up a census's periods: twelve monthly populations would divide each rate by twelve."""
    for header in (column.header for column in columns if not share_name([column.header], scaling.names)):
        message = f"{scaling.denominator.source.name} would be summed over every '{header}' in it"
        remedy = (
            f"To match each period to its own rows, declare {header}: {{from: {scaling.frame.date}, calendar: year}}, "
            "or whichever unit the table has.\n"
            "To use one period's population throughout, select it with 'where' beside the table's 'file'."
        )
        raise data_error(message, scaling.denominator.at, remedy, "summed_periods")


def prorate(cases: ComparisonData, scaling: Scaling, census: MatchedTable, divided: list[str]) -> dict[Labels, Cell]:
    """The denominators by the variables in `divided`, and then by period. Persons are averaged over the time."""
    denominator, period = scaling.denominator, [scaling.shortest] if scaling.shortest else []
    by_period: dict[Labels, dict[Labels, Cell]] = defaultdict(dict)
    for labels, cell in census.summed_by([*divided, *period]).items():
        by_period[labels[: len(divided)]][labels[len(divided) :]] = cell
    if len(by_period) * len(scaling.date_ranges) > MOST_CELLS:
        raise too_many_cells(cases.comparison)
    latest, sizes = _latest(scaling, census), {}
    if latest:
        _require_keys_throughout(cases, scaling, census, latest)
    # A variable derived from the period and the area, such as a programme's presence, lacks levels in some periods.
    fixed = [name for name in divided if not share_name(trace_inputs(cases.comparison.analysis, [name]), scaling.held)]
    present = census.summed_by([*fixed, *period])
    for periods, date_ranges in scaling.date_ranges.items():
        covered = [part for piece in date_ranges for part in _parts(piece, latest, denominator)]
        for labels, cells in by_period.items():
            key = tuple(label for name, label in zip(divided, labels, strict=True) if name in fixed)
            if lacking := next((label for label, _, _ in covered if (*key, *label) not in present), None):
                raise _no_row([*fixed, *period], (*key, *lacking), latest, denominator)
            if not (parts := [part for part in covered if part[0] in cells]):
                continue
            time = fsum(share * (cells[label].person_time or 0) for label, _, share in parts)
            persons = fsum(days * cells[label].events for label, days, _ in parts) / fsum(part[1] for part in parts)
            sizes[*labels, *periods] = Cell(round(persons), person_time=time if denominator.person_time else None)
    return sizes


def _require_keys_throughout(cases: ComparisonData, scaling: Scaling, census: MatchedTable, latest: Period) -> None:
    """Requires every key with cases in every period of the census, or a total would be too small."""
    pieces, names = scaling.frame.pieces.values(), [factor.name.value for factor in cases.comparison.keys]
    periods = sorted({label for piece in pieces for (label,), _, _ in _parts(piece, latest, scaling.denominator)})
    kept = [place for place, name in enumerate(names) if name not in scaling.names]
    assert scaling.shortest
    names = [*(names[place] for place in kept), scaling.shortest]
    rows, keys = census.summed_by(names), ([key[place] for place in kept] for key in cases.keys)
    for key in sorted({tuple(filter(None, key)) for key in keys if all(key)}):
        for period in periods:
            if (*key, period) not in rows:
                raise _no_row(names, (*key, period), latest, scaling.denominator)


def _latest(scaling: Scaling, census: MatchedTable) -> Period | None:
    """The table's last period, once all its labels are known to be those of periods."""
    if not scaling.shortest:
        return None
    denominator, name, unit = scaling.denominator, scaling.shortest, scaling.held[scaling.shortest]
    periods = {label: Period.from_label(unit, label) for label in census.in_table[name]}
    if wrong := [label for label, period in periods.items() if not period]:
        message = (
            f"{denominator.source.name}: {values_from_data(wrong[:3])} in '{name}' is not the label of any "
            f"{NOUNS[unit]}"
        )
        example = next(iter(scaling.frame.pieces.values())).ends(unit)[0].label
        remedy = f"Write each period as a label, such as {from_data(example)}."
        raise data_error(message, denominator.at, remedy, "not_a_period")
    return max(filter(None, periods.values()))


def _parts(piece: DateRange, latest: Period | None, denominator: Denominator) -> Iterator[tuple[Labels, float, float]]:
    """The table's periods that a date range reaches into: each with the days in it, and what multiplies its amount."""
    if not latest:
        yield (), piece.days, piece.days / DAYS_PER_YEAR
        return
    for period, part in piece.split(latest.unit):
        used = min(period, latest) if denominator.carry_forward else period
        yield (used.label,), part.days, part.days / (DAYS_PER_YEAR if denominator.is_population else used.days)


def _no_row(names: Sequence[str], labels: Labels, latest: Period | None, denominator: Denominator) -> DataError:
    remedy = "Add the row, with 0 if the population has no such persons."
    if latest and labels[-1] > latest.label:
        last = from_data(latest.label, "the last period")
        remedy = f"Add the row, or use the population of {last} for later periods with carry_forward: true"
    message = f"{denominator.source.name} has no row for {cell_in_words(names, labels)}"
    return data_error(message, denominator.at, remedy, "missing_census_row")


def scaling_in_words(scaling: Scaling, labels: Mapping[str, Labels]) -> Iterator[str]:
    """Describes the scaling for the methods text. `labels` are the table's."""
    pieces = sorted(scaling.frame.pieces.values())
    if all(before.stop == after.start for before, after in pairwise(pieces)):
        pieces = [DateRange(pieces[0].start, pieces[-1].stop)]
    ranges = (say("denominators.date_range", first=str(p.start.date()), last=str(p.last_day)) for p in pieces)
    yield say("denominators.covered", ranges=join_words(ranges))
    if not scaling.shortest:
        return
    denominator, name, unit = scaling.denominator, scaling.shortest, scaling.held[scaling.shortest]
    if denominator.is_population:
        yield say("denominators.population_by_day", variable=name)
    elif denominator.person_time:
        yield say("denominators.person_time_spread", variable=name)
    if denominator.persons:
        yield say("denominators.mean_persons", variable=name)
    last, latest = max(scaling.frame.pieces.values()).ends(unit)[1].label, max(labels[name])
    if denominator.carry_forward and last > latest:
        yield say("denominators.carried_forward", period=latest)
