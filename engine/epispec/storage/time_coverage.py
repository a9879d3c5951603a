"""The time that each figure of an edition covers. Two editions' figures are compared only if they cover the same."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.core.time.date_ranges import ALWAYS, DateRange
from epispec.core.time.periods import Period
from epispec.frozen import frozen
from epispec.results.study import Findings
from epispec.spec.expressions.canonical_text import canonical_text
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import Analysis
from epispec.spec.rules.period_filters import calendar_of, steps_limiting

Span = tuple[str, str]
"""A span of time as its first moment and the first one after it, in ISO form, which sorts chronologically."""
Coverage = tuple[tuple[tuple[str, ...], tuple[Span, ...]], ...]
"""For each date of an analysis: the spec's own limits on it, and the spans."""


@frozen
class DateCoverage:
    """One date variable of an analysis, with the spans of time that the analysis covers on it."""

    units: Annotated[Mapping[str, str], Key("units")]
    """The unit of each variable whose levels are periods of this date."""
    spans: Annotated[tuple[Span, ...], Key("spans")]
    limits: Annotated[tuple[str, ...], Key("limits")]
    """The spec's own conditions on the date, which may cut a period short."""

    def covering(self, labels: Mapping[str | None, str | None]) -> tuple[Span, ...]:
        """Returns the spans that a figure with these period labels covers."""
        spans = [DateRange(*map(datetime.fromisoformat, span)) for span in self.spans]
        for name, unit in self.units.items():
            if period := Period.from_label(unit, labels.get(name) or ""):
                spans = DateRange.of(period).intersections(spans)
        return _iso_spans(spans)


@frozen
class AnalysisTiming:
    """How the figures of one analysis depend on time."""

    clocks: Annotated[tuple[DateCoverage, ...], Key("clocks")]
    conditions: Annotated[tuple[str, ...], Key("conditions")]
    """The analysis's other expressions, which differ between editions if they use the report's date."""

    def coverage(self, labels: Mapping[str | None, str | None]) -> Coverage:
        """Returns the time that a figure with these period labels covers, on each date variable."""
        return tuple((clock.limits, clock.covering(labels)) for clock in self.clocks)

    @property
    def variables(self) -> set[str]:
        """The variables whose levels are periods."""
        return {name for clock in self.clocks for name in clock.units}


def end_of(coverage: Coverage) -> str:
    """Returns the moment after which no further event can count towards a figure."""
    return min((max(stop for _, stop in spans) for _, spans in coverage if spans), default=ALWAYS.stop.isoformat())


def timing_of(analysis: Analysis, findings: Findings) -> AnalysisTiming:
    """Finds the date variables of an analysis, and the time that it covers on each."""
    units: dict[str, dict[str, str]] = {}
    spans: dict[str, list[DateRange]] = {}
    if analysis.period and analysis.dated_by:
        spans[analysis.dated_by.casefold()] = [analysis.period.date_range]
    # Data that come counted by period have labels in place of dates, known as such by the figures drawn over them.
    drawn = (*findings.epidemic_curves, *findings.time_series, *findings.annual_changes, *findings.expectations)
    labelled = {
        record.variable: record.unit for record in (*drawn, *findings.excesses) if record.analysis == analysis.id
    }
    for name in (name.value for name in analysis.classifying_variables):
        if calendar := calendar_of(analysis, name):
            date = calendar.source.value.casefold()
            stated = calendar.spans or [ALWAYS]
            spans[date] = [part for span in spans.get(date, [ALWAYS]) for part in span.intersections(stated)]
            units.setdefault(date, {})[name] = calendar.unit
        elif name in labelled:
            spans[name], units[name] = [ALWAYS], {name: labelled[name]}

    def limits(date: str) -> tuple[str, ...]:
        steps = () if date in labelled else steps_limiting(analysis, date)
        return tuple(canonical_text(step.condition.tree) for step in steps)

    limiting = {step for date in labelled for step in steps_limiting(analysis, date)}
    origins = (variable.origin for variable in analysis.variables.values() if variable)
    expressions = [step.condition for step in analysis.eligibility if not step.is_span and step not in limiting]
    expressions += (origin for origin in origins if isinstance(origin, Expression))
    clocks = (DateCoverage(units.get(date, {}), _iso_spans(spans[date]), limits(date)) for date in sorted(spans))
    return AnalysisTiming(tuple(clocks), tuple(canonical_text(expression.tree) for expression in expressions))


def _iso_spans(spans: list[DateRange]) -> tuple[Span, ...]:
    return tuple((span.start.isoformat(), span.stop.isoformat()) for span in sorted(spans))
