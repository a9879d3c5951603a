"""Reads `epidemic_curve`, `time_series`, `annual_change`, `funnel` and `thresholds`."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import TypeVar

from epispec.core.errors import Problems, SpecError, spec_error
from epispec.core.measures import MEASURES
from epispec.core.method.registry import STRATA_BY_PREFERENCE
from epispec.core.text.literals import number_label, number_of
from epispec.core.text.wording import capitalise, join_words
from epispec.features.series.keys import MonitoredMeasure, SeriesReader
from epispec.features.surveillance import model
from epispec.features.surveillance.model import OF_COUNTS, Baseline, SurveillanceSpec
from epispec.features.surveillance.threshold_labels import stored_name
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, as_list, as_valid_map, expand_shorthand
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, SpecText

T = TypeVar("T")

_OF_ANY_THRESHOLD = ("label", "measure", "method", "above", "below", "period", "last", "exit")
_MOMENT = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2})?")
_BASELINES = "Write baseline: {periods: 8} for those that precede, or {years: 4} for the same season of earlier years."


def read_keys(analysis: Analysis, given: KeyLookup, parameters: Parameters, problems: Problems) -> SurveillanceSpec:
    """Reads the surveillance keys of an analysis."""
    reader = _Reader(analysis, parameters)

    def read(key: str, read_one: Callable[[Map], T], main_key: str) -> list[T]:
        parts = []
        for node in as_list(given(key)):
            with problems.collecting():
                parts.append(read_one(as_valid_map(expand_shorthand(node, main_key))))
        return parts

    wanted = SurveillanceSpec(
        next(iter(read("epidemic_curve", reader.curve, "period")), None),
        next(iter(read("time_series", reader.series, "period")), None),
        next(iter(read("annual_change", reader.change, "period")), None),
        next(iter(read("funnel", reader.funnel, "areas")), None),
        tuple(read("thresholds", reader.threshold, "above")),
    )
    for part in (wanted.series, wanted.change, *wanted.thresholds):
        if part and part.period and wanted.period and part.period != wanted.period:
            message = f"this analysis already uses '{wanted.period.value}' as its period variable"
            problems.add(message, part.period.at, "Use one period variable in each analysis.", "second_period")
    with problems.collecting():
        fields.check_distinct(SpecText(threshold.label, threshold.at) for threshold in wanted.thresholds)
    return wanted


class _Reader(SeriesReader):
    """Reads the keys that follow an analysis over time or place."""

    def curve(self, node: Map) -> model.CurveSpec:
        self.require_counts(node, "an epidemic curve")
        period, incubation = self.period(node), node.get("incubation")
        if incubation and max(len(self.analysis.outcomes), len(self.analysis.exposures)) > 1:
            remedy = "Draw the curve in an analysis with one outcome, and at most one exposure."
            message = "'incubation' cannot be used with several outcomes or exposures"
            raise spec_error(message, incubation.at, remedy, "needs_one_outcome")
        stack, duration = self._division(node, "stack", period), self._text(node, "incubation")
        marks = tuple((entry.key.text, self._moment(entry.value)) for entry in node.section("marks"))
        return model.CurveSpec(period, stack, duration, marks, int(fields.number_or(node, "provisional", 0)))

    def series(self, node: Map) -> model.SeriesSpec:
        period, quantity = self.period(node), self._of_counts(node, "a time series", OF_COUNTS)
        provisional = int(fields.number_or(node, "provisional", 0))
        return model.SeriesSpec(period, quantity, self._division(node, "lines", period), provisional)

    def change(self, node: Map) -> model.ChangeSpec:
        quantity = self._of_counts(node, "the annual percentage change", OF_COUNTS)
        first, last = (self.label(end) if (end := node.get(key)) else None for key in ("from", "to"))
        seasonal = fields.flag(node, "seasonal") if node.get("seasonal") else None
        return model.ChangeSpec(self.period(node), quantity, first, last, seasonal, self._joinpoints(node, seasonal))

    def _joinpoints(self, change: Map, seasonal: bool | None) -> model.JoinpointSpec | None:
        if not (node := change.get("joinpoints")):
            return None
        if seasonal:
            message = "joinpoint regression cannot be adjusted for season"
            raise spec_error(message, node.at, "Count by year, and remove 'seasonal'.", "key_conflict")
        for name in (name for name in self.analysis.by if name.value == "segment"):
            message = "the results of joinpoint regression use the name 'segment' for their own segments"
            raise spec_error(message, name.at, "Give the variable another name.", "two_roles")
        if isinstance(node, Map):
            return model.JoinpointSpec(most=int(fields.number(node.get("max"))))
        labels = fields.check_distinct(map(self.label, as_list(node)))
        return model.JoinpointSpec(tuple(sorted(labels, key=lambda label: label.value)))

    def funnel(self, node: Map) -> model.FunnelSpec:
        quantity = self._of_counts(node, "a funnel plot", model.WITH_DENOMINATORS)
        areas = self._division(node, "areas", None)
        assert areas
        if self.analysis.strata and quantity.measure != "smr":
            message = f"a funnel plot of the {quantity.measure} cannot be adjusted for the strata"
            remedy = "Plot the smr, which is adjusted, or set 'strata: null' to plot crude values."
            raise spec_error(message, node.at, remedy, "crude_funnel")
        given, overdispersion = node.get("target"), fields.flag(node, "overdispersion", default=True)
        target = 1.0 if quantity.measure == "smr" and not given else None
        if given and self.parameters.text(given) != "overall":
            target = self._value(node, "target", quantity, "overall")
            if not 0 < target < MEASURES[quantity.measure].bounds[1]:
                message = f"the target is outside the range that the {quantity.measure} can take"
                raise spec_error(message, given.at, "Check 'target' and 'per'.", "out_of_range")
        elif per := node.get("per"):
            raise spec_error("'per' applies only when 'target' is a number", per.at, "Remove it.", "unused_key")
        if (winsorise := node.get("winsorize")) and not overdispersion:
            raise spec_error(
                "'winsorize' has no effect with 'overdispersion: false'", winsorise.at, "Remove it.", "unused_key"
            )
        confidences = fields.rising_numbers(node.get("limits"), "the limits") or (0.95, 0.998)
        share, highlight = fields.number_or(node, "winsorize", 0.1), self._text(node, "highlight")
        return model.FunnelSpec(areas, quantity, target, confidences, overdispersion, share, highlight)

    def threshold(self, node: Map) -> model.Threshold:
        sides = [side for side in ("above", "below") if node.get(side)]
        if len(sides) != 1:
            remedy = "Write {measure: smr, above: 1.2}, or {above: expected, baseline: {years: 4}}."
            raise spec_error("a threshold needs either 'above' or 'below'", node.at, remedy, "needs_one_key")
        side, compare = sides[0], fields.optional_value(node, "compare", self.parameters) or "estimate"
        against: float | Baseline
        if self.parameters.text(node.get(side)) == "expected":
            if side == "below":
                remedy = "To detect an incomplete extract, use 'checks'."
                message = "'below: expected' is not supported"
                raise spec_error(message, node.at, remedy, "below_expected")
            allowed = (*_OF_ANY_THRESHOLD, "baseline", "confidence", "at_least")
            fields.refuse_others(node, allowed, "above: expected", "Remove it.")
            quantity, against = self._of_counts(node, "an expected count", OF_COUNTS), self._baseline(node)
            label = f"More than expected from {_source(against)}"
        else:
            remedy = "Remove it, or write 'above: expected'."
            fields.refuse_others(node, (*_OF_ANY_THRESHOLD, "per", "compare"), f"{side}: a number", remedy)
            quantity = self._of_any_measure(node)
            against = self._value(node, side, quantity, "expected")
            what, per = stored_name(quantity.measure), fields.number_or(node, "per", 1)
            what = what if compare == "estimate" else f"{compare} limit of the {what}"
            is_percent = per == 100 and MEASURES[quantity.measure].scale == "proportion"
            unit = "%" if is_percent else "" if per == 1 else f" per {per:,.0f}"
            label = capitalise(f"{what} {side} {number_label(round(against * per, 12))}{unit}")
        label = fields.optional_value(node, "label", self.parameters) or label
        period = self.period(node) if node.get("period") else None
        last = int(fields.number_or(node, "last", 0)) or None
        return model.Threshold(
            label, quantity, side, against, compare, period, last, fields.flag(node, "exit"), node.at
        )

    def _text(self, node: Map, key: str) -> SpecText | None:
        return fields.optional_text(node, key, self.parameters)

    def _baseline(self, threshold: Map) -> Baseline:
        if not threshold.get("baseline"):
            raise spec_error("'above: expected' needs a 'baseline'", threshold.at, _BASELINES, "missing_key")
        node = as_valid_map(threshold.get("baseline"))
        if bool(node.get("periods")) == bool(node.get("years")):
            raise spec_error("a baseline needs either 'periods' or 'years'", node.at, _BASELINES, "needs_one_key")
        kind, option = ("periods", "skip") if node.get("periods") else ("years", "window")
        fields.refuse_others(node, (kind, option, "leave_out", "trend"), kind, "Remove it.")
        if (trend := fields.flag(node, "trend")) and fields.number_or(node, "years", 3) < 3:
            message = "a trend needs at least 3 earlier years"
            raise spec_error(message, node.at, "Use more years, or remove 'trend'.", "baseline_too_short")
        return Baseline(
            periods=int(fields.number_or(node, "periods", 0)) or None,
            skip=int(fields.number_or(node, "skip", 0)),
            years=int(fields.number_or(node, "years", 0)) or None,
            window=int(fields.number_or(node, "window", 0)) if node.get("window") else None,
            leave_out=tuple(map(self.label, as_list(node.get("leave_out")))),
            trend=trend,
            confidence=fields.number_or(threshold, "confidence", 0.99),
            at_least=int(fields.number_or(threshold, "at_least", 1)),
        )

    def _division(self, node: Map, key: str, period: SpecText | None) -> SpecText | None:
        name = self._text(node, key)
        known = [*self.analysis.by, *(exposure.variable for exposure in self.analysis.exposures)]
        if name and name not in known:
            raise self._not_a_subgroup(name, known)
        if name and name == period:
            message = f"'{name.value}' is already the period variable"
            raise spec_error(message, name.at, f"Name another variable in '{key}'.", "two_roles")
        return name

    def _of_counts(self, node: Map, what: str, suitable: Sequence[str]) -> MonitoredMeasure:
        """Chooses a measure that comes straight from the counts: by default the first with a denominator."""
        self.require_counts(node, what)
        listed = [wanted.measure.name for wanted in self.analysis.measures if wanted.measure.name in suitable]
        measure = self._measure(node) or min(listed, key=lambda name: name == "count", default=None)
        if not measure and not self.analysis.methods:
            raise SpecError
        if measure not in suitable or not measure:
            remedy = "List one in 'measures'." if not listed else f"Write measure: {listed[0]}"
            raise spec_error(f"{what} needs a {join_words(suitable, 'or')}", node.at, remedy, "unsupported_measure")
        uses = (use for use in self.analysis.methods if use.method.strata != "each" and not use.modelling)
        plain = [use.name for use in uses if not use.method.allows_for_censoring]
        return self._from_method(node, measure, plain, what)

    def _of_any_measure(self, node: Map) -> MonitoredMeasure:
        names = [wanted.measure.name for wanted in self.analysis.measures]
        if not (measure := self._measure(node) or (names[0] if len(names) == 1 else None)):
            remedy = f"Add measure: {join_words(names, 'or')}."
            error = spec_error("the threshold does not name its measure", node.at, remedy, "ambiguous_measure")
            raise error if names else SpecError
        if MEASURES[measure].spans_levels and MEASURES[measure].scale != "ratio":
            message = f"a threshold cannot be set on '{measure}'"
            raise spec_error(message, node.at, "Set it on relative_index, which has no unit.", "unsupported_measure")
        return self._from_method(node, measure, [use.name for use in self.analysis.methods], "a threshold")

    def _measure(self, node: Map) -> str | None:
        name = self._text(node, "measure")
        if name and all(wanted.measure.name != name.value for wanted in self.analysis.measures):
            message = f"'{name.value}' is not among the measures of this analysis"
            raise spec_error(message, name.at, "List it in 'measures'.", "unlisted_measure")
        return name.value if name else None

    def _from_method(self, node: Map, measure: str, usable: Sequence[str], what: str) -> MonitoredMeasure:
        """Chooses the method: the one named, or else the one that adjusts. Between two that do, the spec must
        choose.
        """
        giving = [use for use in self.analysis.methods if any(w.measure.name == measure for w in use.intervals)]
        if not giving:
            raise SpecError
        uses = [use for use in giving if use.name in usable]
        if not uses:
            remedy = "Add 'crude' to 'methods', or else 'standardized' or 'indirect'."
            message = f"{what} cannot use the {measure} from {giving[0].name}"
            raise spec_error(message, node.at, remedy, "unsuitable_method")
        choice = f"Write method: {join_words((use.name for use in uses), 'or')}."
        if named := self._text(node, "method"):
            if all(named.value != use.name for use in uses):
                message = f"{what} cannot use the {measure} from '{named.value}'"
                raise spec_error(message, named.at, choice, "unsuitable_method")
            return MonitoredMeasure(measure, named.value)
        preferred = min((use.method.strata for use in uses), key=STRATA_BY_PREFERENCE.index)
        best = [use for use in uses if use.method.strata == preferred]
        if len(best) > 1:
            raise spec_error(f"several methods give the {measure}", node.at, choice, "ambiguous_method")
        return MonitoredMeasure(measure, best[0].name)

    def _value(self, node: Map, key: str, quantity: MonitoredMeasure, word: str) -> float:
        """Reads a threshold or target, unscaled. The analysis's own `per` is for display, so it must not move them."""
        text, measure = fields.text(node.get(key), self.parameters), MEASURES[quantity.measure]
        if (value := number_of(text.value)) is None:
            message = f"'{key}' takes a number or '{word}', not '{text.value}'"
            raise spec_error(message, text.at, "Correct it.", "not_a_number")
        per = node.get("per")
        if measure.scale not in ("rate", "proportion"):
            if per:
                raise spec_error(f"the {measure.label} has no unit", per.at, "Remove 'per'.", "unused_key")
            return value
        if not per:
            many = self.analysis.per
            shown = 100 if measure.scale == "proportion" and (many == 1 or measure.in_percent) else many
            remedy = f"If it is in the same unit as the report, add per: {number_label(shown)} beside it."
            raise spec_error(f"the unit of {text.value} is not given", text.at, remedy, "missing_unit")
        return float(f"{value / fields.number(per):.15g}")

    def _moment(self, node: Node) -> str:
        text = fields.text(node, self.parameters)
        with suppress(ValueError):
            if _MOMENT.fullmatch(text.value):
                return datetime.fromisoformat(text.value).isoformat(" ")[: len(text.value)]
        remedy = "Write it as 2024-03-05 or 2024-03-05 18:30."
        raise spec_error(f"'{text.value}' is not a date", text.at, remedy, "invalid_date")


def _source(baseline: Baseline) -> str:
    if baseline.periods:
        return f"{baseline.periods} earlier periods"
    return "the year before" if baseline.years == 1 else f"{baseline.years} earlier years"
