"""What an analysis over time and place needs of its dates, periods and areas."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from epispec.core.time.date_ranges import ALWAYS, DateRange
from epispec.core.time.periods import Period
from epispec.dummy.calendars import USUAL_END
from epispec.dummy.column_specs import Clue, NameResolver
from epispec.dummy.infer_columns import expect
from epispec.features.areas.geojson import read_boundaries
from epispec.features.areas.model import AreasSpec
from epispec.features.excess.model import ExcessSpec
from epispec.features.series.periods import span_of
from epispec.features.surveillance.model import Baseline, SurveillanceSpec
from epispec.spec.dependencies import find_variable
from epispec.spec.expressions.parser import Name
from epispec.spec.model import Analysis, Calendar, SpecText
from epispec.spec.rules.period_filters import calendar_of

_FEWEST_PERIODS = 10
_MOST_AREAS = 30


def read_surveillance(analysis: Analysis, names: NameResolver) -> None:
    """Adds the clues about the dates, periods and areas that an analysis counts by."""
    for name, clue in (*_date_clues(analysis), *_period_and_area_clues(analysis), *_mapped_area_clues(analysis)):
        expect(Name(name), clue, names)


def _date_clues(analysis: Analysis) -> Iterator[tuple[str, Clue]]:
    period, dated_by = analysis.period, analysis.dated_by
    if period and dated_by:
        yield dated_by, Clue("date", spans=((period.period.unit, period.date_range),))
    for name in (*analysis.classifying_variables, *(name for names in analysis.tabulate for name in names)):
        if calendar := calendar_of(analysis, name.value):
            is_limited = period and dated_by == calendar.source.value and not calendar.spans
            spans = [period.date_range] if period and is_limited else calendar.spans or [ALWAYS]
            by_unit = tuple((calendar.unit, _with_start(span, calendar, analysis)) for span in spans)
            yield calendar.source.value, Clue("date", spans=by_unit)


def _baselines(analysis: Analysis) -> list[Baseline]:
    thresholds = SurveillanceSpec.of(analysis).thresholds
    return [threshold.against for threshold in thresholds if isinstance(threshold.against, Baseline)]


def _named_periods(analysis: Analysis) -> list[SpecText]:
    """The periods that an excess or stated joinpoints need the data to have, with some to each side of a joinpoint."""
    excess, change = ExcessSpec.of(analysis).request, SurveillanceSpec.of(analysis).change
    named = [excess.baseline_first, excess.first, excess.last] if excess else []
    for label in change.joinpoints.stated if change and change.joinpoints else ():
        period = span_of(label, "iso_week")
        named += (SpecText(period.shifted(step).label, label.at) for step in (-3, 3))
    return list(filter(None, named))


def _with_start(span: DateRange, calendar: Calendar, analysis: Analysis) -> DateRange:
    """An open start reaches back over every baseline, or else to the first moment marked on the curve."""
    if span.start != ALWAYS.start:
        return span
    if named := [span_of(label, calendar.unit) for label in _named_periods(analysis)]:
        usual = max(named, key=lambda period: period.stop).shifted(_FEWEST_PERIODS // 2).stop
        stop = usual if span.stop == ALWAYS.stop else span.stop
        if (start := min(period.shifted(-1).start for period in named)) < stop:
            return DateRange(start, stop)
    if baselines := _baselines(analysis):
        ends = analysis.period.date_range.stop if analysis.period else USUAL_END
        stop = ends if span.stop == ALWAYS.stop else span.stop
        last = Period.containing(calendar.unit, stop)
        firsts = (
            last.years_earlier(baseline.years or 0).shifted(-_reach(baseline, calendar.unit, analysis))
            for baseline in baselines
        )
        return DateRange(min(first.start for first in firsts), stop)
    curve = SurveillanceSpec.of(analysis).curve
    marks = [datetime.fromisoformat(moment) - timedelta(hours=1) for _, moment in (curve.marks if curve else ())]
    return DateRange(min(marks), span.stop) if marks and min(marks) < span.stop else span


def _reach(baseline: Baseline, unit: str, analysis: Analysis) -> int:
    """In periods, back from the last that is judged, with some to spare."""
    judged = max(threshold.last or 1 for threshold in SurveillanceSpec.of(analysis).thresholds)
    window = baseline.window_in(unit) if baseline.years else 0
    return judged - 1 + (baseline.periods or 0) + baseline.skip + window + _FEWEST_PERIODS // 2


def _period_and_area_clues(analysis: Analysis) -> Iterator[tuple[str, Clue]]:
    wanted = SurveillanceSpec.of(analysis)
    period = next((needs.period for needs in analysis.feature_needs if needs.period), None)
    if period and not calendar_of(analysis, period.value):
        baselines, change = _baselines(analysis), wanted.change
        named = [change.first, change.last] if change else []
        named += _named_periods(analysis)
        named += (label for baseline in baselines for label in baseline.leave_out)
        # Of the periods that a column can name, months have the widest window.
        reach = max((_reach(baseline, "month", analysis) for baseline in baselines), default=0)
        years = max((baseline.years or 0 for baseline in baselines), default=0)
        values = tuple(label.value for label in named if label)
        yield period.value, Clue(values=values, role="period", periods=(years, max(reach, _FEWEST_PERIODS - years)))
    if funnel := wanted.funnel:
        yield funnel.areas.value, Clue(values=(funnel.highlight.value,) if funnel.highlight else (), role="area")
    if wanted.curve and wanted.curve.incubation:
        yield wanted.curve.incubation.value, Clue("number", role="quantity")


def _mapped_area_clues(analysis: Analysis) -> Iterator[tuple[str, Clue]]:
    """The areas of `areas` take their names from the map, unless the spec declares their levels."""
    if areas := AreasSpec.of(analysis).areas:
        variable, keys = find_variable(analysis, areas.variable.value), list[str]()
        is_plain = not variable or (not variable.levels and variable.origin == variable.name)
        if areas.map and areas.map.path.is_file() and is_plain:
            keys = sorted(read_boundaries(areas.map).polygons)[:_MOST_AREAS]
        yield areas.variable.value, Clue(values=tuple(keys), role="area")
