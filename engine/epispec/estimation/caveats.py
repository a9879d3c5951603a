"""Notes on estimates that follow from how their data were put together or which periods they cover, in any method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from epispec.core.method.cells import Cells
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import variable_names
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.core.time.periods import Period
from epispec.core.time.year_groups import years_in
from epispec.data.fetch.comparison_data import ComparisonData, TimeCoverage
from epispec.estimation.subgroup_tables import Group
from epispec.results.records import Count, Origin
from epispec.results.study import Findings
from epispec.spec.model import Calendar, MethodUse, TotalOutcome
from epispec.spec.rules.period_filters import calendar_of, steps_limiting

OF_COUNTS = ("partial_period", "unfinished_period", "limited_dates")
"""The notes that do not concern a denominator."""


def caveats(data: ComparisonData, use: MethodUse, table: Cells) -> Iterator[Note]:
    """The notes that apply to all of a method's estimates from one table."""
    comparison = data.comparison
    if data.repeats and use.method.strata == "ignored":
        yield Note("matching_ignored", say("notes.matching_ignored"))
    groups = [*comparison.by, *filter(None, [comparison.exposure_factor])]
    if use.method.allows_for_censoring and comparison.changes_of(groups):
        yield Note("changing_groups", say("notes.changing_groups"))
    if comparison.exposure_factor and (exposure := comparison.exposure_factor.name.value) in data.undivided:
        message = say("notes.whole_denominator", variable=variable_names([exposure]))
        yield Note("whole_denominator", message)
    yield from _unknown_cases(data, use, table)
    if isinstance(comparison.outcome, TotalOutcome) and (rows := data.ineligible):
        message = say("notes.observed_total", count=rows)
        yield Note("observed_total", message)


def _unknown_cases(data: ComparisonData, use: MethodUse, table: Cells) -> Iterator[Note]:
    """Says what a method that needs the strata, or a model, did with the cases that a census cannot place."""
    comparison = data.comparison
    is_pooled = use.method.strata == "pooled" and any(map(table.unknown_cases, table.by_level))
    factors = comparison.factors if use.modelling else comparison.strata if is_pooled else ()
    unknown = [f.name.value for f in factors if data.has_unknown(f.name.value) and f.name.value not in data.undivided]
    if not unknown or not comparison.analysis.denominator:
        return
    variables = variable_names(unknown, "or")
    yield Note("unknown_cases", say(f"notes.unknown_{use.method.unknown_strata}", variables=variables))


def period_notes(data: ComparisonData, group: Group, level: str | None, reference: str | None) -> list[Note]:
    """The notes on an estimate whose period the data do not, or may not, cover in full."""
    if not (exposure := data.comparison.exposure_factor):
        return list(_notes(data, group))
    places = ({**group, exposure.name.value: label} for label in (level, reference or level))
    return list(dict.fromkeys(note for where in places for note in _notes(data, where)))


def _notes(data: ComparisonData, where: Mapping[str, str | None]) -> Iterator[Note]:
    """The notes on one figure's periods. `where` holds its label for each variable that it is not summed over."""
    analysis = data.comparison.analysis
    for frame in data.frames:
        for name in (name for name in frame.names if where.get(name)):
            calendar, label = calendar_of(analysis, name), where[name] or ""
            if calendar and (calendar.pool or calendar.rolling):
                yield from _notes_on_years(frame, name, label, calendar)
                continue
            period, days = calendar and Period.from_label(calendar.unit, label), frame.days.get((name, label))
            if period and days and days < period.days:
                counted = number_label(round(days, 2))
                yield Note(
                    "partial_period",
                    say("notes.partial_period", counted=counted, days=f"{period.days:.0f}", period=label),
                )
        last = frame.ends[1]
        reporting = analysis.period if _takes_in(frame, last, where) else None
        if reporting and reporting.named_by and frame.pieces[last].stop == reporting.date_range.stop:
            yield Note(
                "unfinished_period",
                say("notes.unfinished_period", period=reporting.period.label, date=str(reporting.named_by)),
            )
        if frame.names and steps_limiting(analysis, frame.date):
            yield Note("limited_dates", say("notes.limited_dates", variable=variable_names([frame.date])))


def _notes_on_years(frame: TimeCoverage, name: str, label: str, calendar: Calendar) -> Iterator[Note]:
    """The notes on a pooled or rolling period."""
    years = years_in(label)
    parts = map(str, years) if calendar.rolling else [label]
    days, whole = sum(frame.days.get((name, part), 0) for part in parts), sum(Period("year", y).days for y in years)
    if calendar.rolling:
        yield Note("overlapping_periods", say("notes.overlapping_periods"))
    if 0 < days < whole:
        yield Note("partial_period", say("notes.partial_period", counted=int(days), days=int(whole), period=label))
    elif calendar.pool and len(years) < calendar.pool.years:
        yield Note("partial_period", say("notes.short_pool", period=label, years=calendar.pool.years))


def _takes_in(frame: TimeCoverage, piece: tuple[str, ...], where: Mapping[str, str | None]) -> bool:
    """Whether a figure with these labels includes a piece of time, alone or in a sum."""
    pairs = ((where.get(name), label) for name, label in zip(frame.names, piece, strict=True))
    return all(given in (None, label) or label in map(str, years_in(given or "")) for given, label in pairs)


def without_periods_before_data(findings: Findings, comparisons: Sequence[ComparisonData]) -> Findings:
    """Make every figure null that needs a compared period which the data do not reach back to.

    The count of such a period is not known. As a zero, it would make any ratio to it infinite.
    """
    frames = {c.comparison.analysis.id: frame for c in comparisons for frame in c.frames if frame.before_data}
    if not frames:
        return findings

    def reason(record: Origin | Count) -> tuple[Note, ...]:
        if not (frame := frames.get(record.analysis)):
            return ()
        levels = (record.level, getattr(record, "reference", None) or record.level)
        places = [{**record.group, record.exposure or "": level} for level in levels]
        early = sorted({piece[0] for piece in frame.before_data for where in places if _takes_in(frame, piece, where)})
        message = say("notes.before_data", periods=join_words(early))
        return (Note("before_data", message),) if early else ()

    def nulled(records: Sequence[Any], *figures: str) -> tuple[Any, ...]:
        return tuple(replace(r, **dict.fromkeys(figures), notes=notes) if (notes := reason(r)) else r for r in records)

    return replace(
        findings,
        estimates=nulled(findings.estimates, "estimate", "lower", "upper", "se"),
        tests=nulled(findings.tests, "statistic", "p_value", "p_lower", "p_upper"),
        counts=nulled(findings.counts, "events"),
        totals=nulled(findings.totals, "events"),
        model_counts=nulled(findings.model_counts, "events"),
        by_stratum=tuple(record for record in findings.by_stratum if not reason(record)),
        curves=tuple(curve for curve in findings.curves if not reason(curve)),
    )
