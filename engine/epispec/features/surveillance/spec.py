"""Reads `epidemic_curve`, `time_series`, `annual_change`, `funnel` and `thresholds`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from epispec.core.errors import Problems, SpecError, did_you_mean, mistake
from epispec.core.measures import MEASURES
from epispec.core.method.registry import STRATA_BY_PREFERENCE
from epispec.core.text.literals import number_label, number_of
from epispec.core.text.wording import capitalised, joined
from epispec.core.time.periods import UNITS, Period
from epispec.features.surveillance.model import (
    Baseline,
    ChangeWanted,
    CurveWanted,
    FunnelWanted,
    SeriesWanted,
    Surveillance,
    Threshold,
    Watched,
)
from epispec.spec.document import fields
from epispec.spec.document.nodes import Entry, Map, Node, Scalar, as_map, as_sound_map, each
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, PublishedOutcome, Text, TotalOutcome, ValueOutcome

T = TypeVar("T")

_WITH_DENOMINATORS = ("rate", "risk", "prevalence", "smr")
_OF_COUNTS = (*_WITH_DENOMINATORS, "count")
_OF_ANY_THRESHOLD = ("label", "measure", "method", "above", "below", "period", "last", "exit")
_MOMENT = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2})?")
_BASELINES = "Write baseline: {periods: 8} for those that precede, or {years: 4} for the same season of earlier years."


def read_keys(analysis: Analysis, given: KeyLookup, parameters: Parameters, problems: Problems) -> Surveillance:
    reader = _Reader(analysis, parameters)

    def read(key: str, how: Callable[[Map], T], short: str) -> list[T]:
        found = []
        for node in each(given(key)):
            with problems.gathering():
                found.append(how(_in_full(node, short)))
        return found

    wanted = Surveillance(
        next(iter(read("epidemic_curve", reader.curve, "period")), None),
        next(iter(read("time_series", reader.series, "period")), None),
        next(iter(read("annual_change", reader.change, "period")), None),
        next(iter(read("funnel", reader.funnel, "areas")), None),
        tuple(read("thresholds", reader.threshold, "above")),
    )
    for own in (wanted.series, wanted.change, *wanted.thresholds):
        if own and own.period and wanted.period and own.period != wanted.period:
            message = f"this analysis already takes '{wanted.period.value}' for its periods"
            problems.add(message, own.period.at, "Use one variable of periods in each analysis.")
    with problems.gathering():
        fields.distinct(Text(own.label, own.at) for own in wanted.thresholds)
    return wanted


def _in_full(node: Node, key: str) -> Map:
    """A value by itself is short for that of the main key."""
    if isinstance(node, Scalar):
        return Map(node.at, {key: Entry(node, node)})
    return as_sound_map(node)


@dataclass(frozen=True)
class _Reader:
    analysis: Analysis
    parameters: Parameters

    def curve(self, node: Map) -> CurveWanted:
        self._require_counts(node, "an epidemic curve")
        period, marks, incubation = self._period(node), node.get("marks"), node.get("incubation")
        if incubation and max(len(self.analysis.outcomes), len(self.analysis.exposures)) > 1:
            remedy = "Draw the curve in an analysis with one outcome, and at most one exposure."
            raise mistake("the incubation period is that of one set of cases", incubation.at, remedy)
        return CurveWanted(
            period,
            self._division(node, "stack", period),
            fields.optional(node, "incubation", self.parameters),
            tuple((entry.key.text, self._moment(entry.value)) for entry in (as_map(marks) if marks else ())),
        )

    def series(self, node: Map) -> SeriesWanted:
        period = self._period(node)
        return SeriesWanted(
            period, self._of_counts(node, "a time series", _OF_COUNTS), self._division(node, "lines", period)
        )

    def change(self, node: Map) -> ChangeWanted:
        watched = self._of_counts(node, "the annual change", _OF_COUNTS)
        first, last = (self._label(own) if (own := node.get(key)) else None for key in ("from", "to"))
        seasonal = fields.flag(node, "seasonal") if node.get("seasonal") else None
        return ChangeWanted(self._period(node), watched, first, last, seasonal)

    def funnel(self, node: Map) -> FunnelWanted:
        watched, areas = self._of_counts(node, "a funnel plot", _WITH_DENOMINATORS), self._division(node, "areas", None)
        assert areas
        if self.analysis.strata and watched.measure != "smr":
            message = f"a funnel plot of the {watched.measure} cannot allow for the strata"
            raise mistake(message, node.at, "Plot the smr, which does; or set 'strata: null' for crude figures.")
        given, overdispersion = node.get("target"), fields.flag(node, "overdispersion", default=True)
        target = 1.0 if watched.measure == "smr" and not given else None
        if given and self.parameters.text(given) != "overall":
            target = self._value(node, "target", watched, "overall")
            if not 0 < target < MEASURES[watched.measure].bounds[1]:
                raise mistake(f"no {watched.measure} can vary about this target", given.at, "Check it, and 'per'.")
        elif per := node.get("per"):
            raise mistake("'per' is the unit of a target given as a number", per.at, "Remove it.")
        if (winsorise := node.get("winsorize")) and not overdispersion:
            raise mistake("'winsorize' has no use without overdispersion", winsorise.at, "Remove it.")
        confidences = fields.rising(node.get("limits"), "the limits") or (0.95, 0.998)
        share, highlight = fields.number_or(node, "winsorize", 0.1), fields.optional(node, "highlight", self.parameters)
        return FunnelWanted(areas, watched, target, confidences, overdispersion, share, highlight)

    def threshold(self, node: Map) -> Threshold:
        sides = [side for side in ("above", "below") if node.get(side)]
        if len(sides) != 1:
            remedy = "Write {measure: smr, above: 1.2}, or {above: expected, baseline: {years: 4}}."
            raise mistake("a threshold needs either 'above' or 'below'", node.at, remedy)
        side, compare = sides[0], fields.optional_value(node, "compare", self.parameters) or "estimate"
        against: float | Baseline
        if self.parameters.text(node.get(side)) == "expected":
            if side == "below":
                remedy = "To catch a short extract, use 'checks'."
                raise mistake("only an excess over what is expected can be a threshold", node.at, remedy)
            allowed = (*_OF_ANY_THRESHOLD, "baseline", "confidence", "at_least")
            fields.refuse_others(node, allowed, "above: expected", "Remove it.")
            watched, against = self._of_counts(node, "an expected count", _OF_COUNTS), self._baseline(node)
            label = f"More than expected from {_source(against)}"
        else:
            remedy = "Remove it, or write 'above: expected'."
            fields.refuse_others(node, (*_OF_ANY_THRESHOLD, "per", "compare"), f"{side}: a number", remedy)
            watched = self._of_any_measure(node)
            against = self._value(node, side, watched, "expected")
            what, per = MEASURES[watched.measure].label, fields.number_or(node, "per", 1)
            what = what if compare == "estimate" else f"{compare} limit of the {what}"
            is_percent = per == 100 and MEASURES[watched.measure].scale == "proportion"
            unit = "%" if is_percent else "" if per == 1 else f" per {per:,.0f}"
            label = capitalised(f"{what} {side} {number_label(round(against * per, 12))}{unit}")
        return Threshold(
            fields.optional_value(node, "label", self.parameters) or label,
            watched,
            side,
            against,
            compare,
            self._period(node) if node.get("period") else None,
            int(fields.number_or(node, "last", 0)) or None,
            fields.flag(node, "exit"),
            node.at,
        )

    def _baseline(self, threshold: Map) -> Baseline:
        if not threshold.get("baseline"):
            raise mistake("'above: expected' needs a 'baseline'", threshold.at, _BASELINES)
        node = as_sound_map(threshold.get("baseline"))
        if bool(node.get("periods")) == bool(node.get("years")):
            raise mistake("a baseline needs either 'periods' or 'years'", node.at, _BASELINES)
        kind, own = ("periods", "skip") if node.get("periods") else ("years", "window")
        fields.refuse_others(node, (kind, own, "leave_out", "trend"), kind, "Remove it.")
        if (trend := fields.flag(node, "trend")) and fields.number_or(node, "years", 3) < 3:
            raise mistake("a trend needs at least 3 earlier years", node.at, "Use more years, or remove 'trend'.")
        return Baseline(
            periods=int(fields.number_or(node, "periods", 0)) or None,
            skip=int(fields.number_or(node, "skip", 0)),
            years=int(fields.number_or(node, "years", 0)) or None,
            window=int(fields.number_or(node, "window", 0)) if node.get("window") else None,
            leave_out=tuple(map(self._label, each(node.get("leave_out")))),
            trend=trend,
            confidence=fields.number_or(threshold, "confidence", 0.99),
            at_least=int(fields.number_or(threshold, "at_least", 1)),
        )

    def _period(self, node: Map) -> Text:
        name = fields.text(node.get("period"), self.parameters)
        if name not in self.analysis.by:
            raise self._not_a_subgroup(name, self.analysis.by)
        return name

    def _division(self, node: Map, key: str, period: Text | None) -> Text | None:
        name = fields.optional(node, key, self.parameters)
        known = [*self.analysis.by, *(exposure.variable for exposure in self.analysis.exposures)]
        if name and name not in known:
            raise self._not_a_subgroup(name, known)
        if name and name == period:
            raise mistake(f"'{name.value}' already gives the periods", name.at, f"Name another variable in '{key}'.")
        return name

    def _not_a_subgroup(self, name: Text, known: Sequence[Text]) -> SpecError:
        hint = did_you_mean(name.value, [own.value for own in known])
        by = ", ".join(own.value for own in (*self.analysis.by, name))
        return mistake(f"the analysis is not divided by '{name.value}'{hint}", name.at, f"Write by: [{by}]")

    def _require_counts(self, node: Map, what: str) -> None:
        outcomes = self.analysis.outcomes
        if any(isinstance(outcome, PublishedOutcome | TotalOutcome | ValueOutcome) for outcome in outcomes):
            raise mistake(f"{what} needs the events of each subgroup", node.at, "Name an outcome that counts events.")
        if self.analysis.matching:
            raise mistake(f"{what} cannot be drawn from matched sets", node.at, "Use an analysis without 'matching'.")

    def _of_counts(self, node: Map, what: str, suitable: Sequence[str]) -> Watched:
        """By default the first measure with a denominator. Models and risks at a time are not those of the counts."""
        self._require_counts(node, what)
        listed = [wanted.measure.name for wanted in self.analysis.measures if wanted.measure.name in suitable]
        measure = self._measure(node) or min(listed, key=lambda name: name == "count", default=None)
        if not measure and not self.analysis.methods:
            raise SpecError
        if measure not in suitable or not measure:
            remedy = "List one in 'measures'." if not listed else f"Write measure: {listed[0]}"
            raise mistake(f"{what} is of a {joined(suitable, 'or')}", node.at, remedy)
        plain = [
            use.name
            for use in self.analysis.methods
            if use.method.strata != "each" and not use.modelling and not use.method.allows_for_censoring
        ]
        return self._from_method(node, measure, plain, what)

    def _of_any_measure(self, node: Map) -> Watched:
        names = [wanted.measure.name for wanted in self.analysis.measures]
        if not (measure := self._measure(node) or (names[0] if len(names) == 1 else None)):
            remedy = f"Add measure: {joined(names, 'or')}."
            raise mistake("the threshold does not say what it is on", node.at, remedy) if names else SpecError
        return self._from_method(node, measure, [use.name for use in self.analysis.methods], "a threshold")

    def _measure(self, node: Map) -> str | None:
        name = fields.optional(node, "measure", self.parameters)
        if name and all(wanted.measure.name != name.value for wanted in self.analysis.measures):
            raise mistake(f"the analysis does not give '{name.value}'", name.at, "List it in 'measures'.")
        return name.value if name else None

    def _from_method(self, node: Map, measure: str, usable: Sequence[str], what: str) -> Watched:
        """Unless one is named, the method that adjusts; and between two that do, the spec must choose."""
        giving = [use for use in self.analysis.methods if any(w.measure.name == measure for w in use.intervals)]
        if not giving:
            raise SpecError
        uses = [use for use in giving if use.name in usable]
        if not uses:
            remedy = "Add 'crude' to 'methods', or else 'standardized' or 'indirect'."
            raise mistake(f"{what} cannot take the {measure} from {giving[0].name}", node.at, remedy)
        choice = f"Write method: {joined((use.name for use in uses), 'or')}."
        if named := fields.optional(node, "method", self.parameters):
            if all(named.value != use.name for use in uses):
                raise mistake(f"{what} cannot take the {measure} from '{named.value}'", named.at, choice)
            return Watched(measure, named.value)
        preferred = min((use.method.strata for use in uses), key=STRATA_BY_PREFERENCE.index)
        own = [use for use in uses if use.method.strata == preferred]
        if len(own) > 1:
            raise mistake(f"several methods give the {measure}", node.at, choice)
        return Watched(measure, own[0].name)

    def _value(self, node: Map, key: str, watched: Watched, word: str) -> float:
        """Unscaled. The analysis's own `per` is for display, so it must not move a threshold."""
        text, measure = fields.text(node.get(key), self.parameters), MEASURES[watched.measure]
        if (value := number_of(text.value)) is None:
            raise mistake(f"'{key}' takes a number or '{word}', not '{text.value}'", text.at, "Correct it.")
        per = node.get("per")
        if measure.scale not in ("rate", "proportion"):
            if per:
                raise mistake(f"the {measure.label} has no unit", per.at, "Remove 'per'.")
            return value
        if not per:
            many = self.analysis.per
            shown = 100 if measure.scale == "proportion" and (many == 1 or measure.in_percent) else many
            remedy = f"Add per: {number_label(shown)} beside it, if it is in the unit of the report."
            raise mistake(f"the unit of {text.value} is not given", text.at, remedy)
        return float(f"{value / fields.number(per):.15g}")

    def _label(self, node: Node) -> Text:
        text = fields.text(node, self.parameters)
        if not any(Period.labelled(unit, text.value) for unit in UNITS):
            remedy = "Write it as 2024, 2024-Q1, 2024-03, 2024-W10 or 2024-03-05."
            raise mistake(f"'{text.value}' is not a period", text.at, remedy)
        return text

    def _moment(self, node: Node) -> str:
        text = fields.text(node, self.parameters)
        try:
            if _MOMENT.fullmatch(text.value):
                return datetime.fromisoformat(text.value).isoformat(" ")[: len(text.value)]
        except ValueError:
            pass
        raise mistake(f"'{text.value}' is not a date", text.at, "Write it as 2024-03-05 or 2024-03-05 18:30.")


def _source(baseline: Baseline) -> str:
    if baseline.periods:
        return f"{baseline.periods} earlier periods"
    return "the year before" if baseline.years == 1 else f"{baseline.years} earlier years"
