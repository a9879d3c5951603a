"""Reads `planning`, and checks each plan against the design and its analysis."""

from collections.abc import Sequence

from epispec.core.errors import Problems, SpecError, did_you_mean, spec_error
from epispec.core.measures import DESIGNS, MEASURES, SELF_CONTROLLED, Measure
from epispec.core.text.literals import number_label
from epispec.core.text.wording import join_words
from epispec.features.study_size.model import EFFECTIVENESS, Given, Layout, SizePlan, StudySizeSpec
from epispec.frozen import frozen
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, Scalar, as_list, as_scalar, holds_broken
from epispec.spec.keys.methods import wrong_design
from epispec.spec.model import Analysis, SpecText

PLANNED = (
    "risk", "prevalence", "rate", "risk_ratio", "risk_difference", "prevalence_ratio", "prevalence_difference",
    "rate_ratio", "rate_difference", "odds_ratio", "hazard_ratio", EFFECTIVENESS,
)  # fmt: skip
_TARGETS = ("power", "size", "precision")
_REFERENCES = {
    "reference_risk": "the risk in the reference group, as in reference_risk: 0.02",
    "reference_prevalence": "the prevalence in the reference group, as in reference_prevalence: 0.1",
    "reference_rate": "the rate per person-year in the reference group, as in reference_rate: 0.004",
    "exposure_in_controls": "the proportion of controls who are exposed, as in exposure_in_controls: 0.3",
}
_CORRELATION = (
    "The analysis is matched, so give the correlation between the exposures of a case and a control in one set,\n"
    "as in correlation: 0.2. It is 0 only if the matching factors are unrelated to the exposure."
)
_MOST_MATCHED = 100
_LEAST, _MOST = 1e-12, 1e6


def read_keys(top: Map, analyses: Sequence[Analysis], problems: Problems) -> StudySizeSpec:
    """Reads the plans that `planning` lists for each analysis."""
    planning = top.section("planning")
    by_id, plans = {analysis.id: analysis for analysis in analyses}, []
    for entry in planning:
        name = entry.key.text
        if name in by_id:
            for node in as_list(planning.given(name)):
                # The keys of a plan depend on each other, so one with a mistake is read no further.
                if isinstance(node, Map) and not holds_broken(node):
                    plans.append(problems.attempt(_Reader(node, by_id[name], top).read))
        # An inherited analysis that is dropped takes its plan with it.
        elif by_id and name not in top.section("analyses").entries:
            remedy = f"Each key of 'planning' is the id of an analysis: {join_words(by_id, 'or')}."
            message = f"there is no analysis '{name}'{did_you_mean(name, by_id)}"
            problems.add(message, entry.key.at, remedy, "unknown_analysis")
    return StudySizeSpec(tuple(filter(None, plans)))


@frozen
class _Reader:
    plan: Map
    analysis: Analysis
    top: Map

    def read(self) -> SizePlan:
        reported = self._measure()
        is_effectiveness = reported.name == EFFECTIVENESS
        measure = self._ratio_behind_effectiveness() if is_effectiveness else reported
        layout = self._layout(measure)
        key, reference_key = "expected" if layout == "single" else "effect", self._reference_key(measure)
        self._refuse_unused(measure, layout, key, reference_key)
        given, targets, ratio = self._target(measure, layout)
        example = "expected: 0.1" if layout == "single" else f"effect: {2 if measure.scale == 'ratio' else 0.01}"
        example = "effect: 0.6" if is_effectiveness else example
        values = as_list(self._required(key, f"Give the true {reported.label} to plan for, as in {example}"))
        plan = SizePlan(
            analysis=self.analysis.id,
            measure=measure,
            layout=layout,
            reference=self._reference(measure, reference_key, given),
            assumed=tuple(1 - value if is_effectiveness else value for value in _distinct(values)),
            effectiveness=_distinct(values) if is_effectiveness else (),
            given=given,
            targets=targets,
            ratio=ratio,
            correlation=fields.number(self._required("correlation", _CORRELATION)) if layout == "matched" else None,
            design_effect=fields.number_or(self.plan, "design_effect", 1),
            loss=fields.number_or(self.plan, "loss", 0),
        )
        for node in values:
            _check_assumed(plan, as_scalar(node))
        if plan.unit == "events" and (loss := self.plan.get("loss")):
            message = "'loss' needs a size in persons, not in events"
            raise spec_error(message, loss.at, "Add 'reference_risk'.", "loss_of_events")
        return plan

    def _required(self, key: str, remedy: str) -> Node:
        if node := self.plan.get(key):
            return node
        raise spec_error(f"the plan has no '{key}'", self.plan.at, remedy, "missing_key")

    def _measure(self) -> Measure:
        node, design = as_scalar(self.plan.get("measure")), self.analysis.design
        measure = MEASURES[node.text]
        if not design:
            raise SpecError
        if design in ("meta_analysis", SELF_CONTROLLED):
            message = f"sample size calculation is not supported for a {DESIGNS[design]}"
            raise spec_error(message, node.at, "Remove 'planning'.", "wrong_design")
        if measure.name not in PLANNED:
            message = f"sample size calculation is not supported for '{node.text}'"
            raise spec_error(message, node.at, f"Choose from {', '.join(PLANNED)}.", "unsupported_measure")
        if design not in measure.designs and not (measure.name == "rate_ratio" and self.top.given("sampling")):
            raise wrong_design(SpecText(node.text, node.at), design)
        return measure

    def _ratio_behind_effectiveness(self) -> Measure:
        """The ratio that is 1 minus the effectiveness: that of the plan's reference value, or else the analysis's."""
        if self.analysis.design == "case_control":
            return MEASURES["odds_ratio"]
        if self.plan.get("reference_rate"):
            return MEASURES["rate_ratio"]
        requests = (request for use in self.analysis.methods for request in use.intervals)
        ratio = next((request.based_on for request in requests if request.measure.name == EFFECTIVENESS), None)
        if ratio and ratio.name in PLANNED and not (ratio.name == "rate_ratio" and self.plan.get("reference_risk")):
            return ratio
        return MEASURES["risk_ratio"]

    def _layout(self, measure: Measure) -> Layout:
        if not measure.compares:
            return "single"
        if self.analysis.design != "case_control":
            return "groups"
        return "matched" if self.analysis.matching else "case_control"

    def _reference_key(self, measure: Measure) -> str:
        if self.analysis.design == "case_control":
            return "exposure_in_controls"
        if measure.basis == "person_time":
            return "reference_rate"
        # A prevalence is computed as a risk is, so either name will do.
        written = [key for key in ("reference_risk", "reference_prevalence") if self.plan.get(key)]
        is_prevalence = measure.name.startswith("prevalence") or self.analysis.design == "cross_sectional"
        return written[0] if written else "reference_prevalence" if is_prevalence else "reference_risk"

    def _refuse_unused(self, measure: Measure, layout: Layout, value_key: str, reference_key: str) -> None:
        label = self._measure().label
        remedies = dict.fromkeys(_REFERENCES, f"Give only {_REFERENCES[reference_key]}")
        remedies |= dict.fromkeys(("effect", "expected"), f"Give the true {label} as '{value_key}'.")
        del remedies[reference_key], remedies[value_key]
        if layout == "single":
            remedies["ratio"] = "Remove it: there is one group."
        if layout != "matched":
            remedies["correlation"] = "Remove it: it is for a case-control analysis with 'matching'."
        design = DESIGNS[self.analysis.design]
        for entry in self.plan:
            if remedy := remedies.get(entry.key.text):
                message = f"'{entry.key.text}' does not apply to planning the {label} in this {design}"
                raise spec_error(message, entry.key.at, remedy, "unused_key")

    def _reference(self, measure: Measure, key: str, given: Given) -> float | None:
        if not self.plan.get(key):
            if measure.name == "hazard_ratio" or (not measure.compares and given != "power"):
                return None
            if not measure.compares:
                remedy = f"Give the known value to test against as '{key}', or plan for 'precision'."
                message = f"the power for a single {measure.label} needs '{key}'"
                raise spec_error(message, self.plan.at, remedy, "missing_key")
        return fields.number(self._required(key, f"Give {_REFERENCES[key]}"))

    def _target(self, measure: Measure, layout: Layout) -> tuple[Given, tuple[float, ...], float | None]:
        """What is fixed, its values, and the ratio of the groups."""
        targets = [entry for entry in self.plan if entry.key.text in _TARGETS]
        if len(targets) != 1:
            remedy = "Give one, as in power: 0.8, and the others are computed."
            at = targets[1].key.at if targets else self.plan.at
            raise spec_error("a plan takes exactly one of 'power', 'size' and 'precision'", at, remedy, "needs_one_key")
        key, node = targets[0].key.text, targets[0].value
        ratio = None if layout == "single" else fields.number_or(self.plan, "ratio", 1)
        if key == "size" and isinstance(node, Map):
            first, second = self._groups(node, measure, layout)
            ratio = second / first
            _check_sets(layout, ratio, node)
            return "size", (first + second,), ratio
        _check_sets(layout, ratio, self.plan.get("ratio") or node)
        if key == "precision":
            return *_precision(node, self._measure()), ratio
        for size in as_list(node) if key == "size" and ratio else ():
            _check_total(size, layout, ratio or 1)
        return "size" if key == "size" else "power", _distinct(as_list(node)), ratio

    def _groups(self, node: Map, measure: Measure, layout: Layout) -> tuple[float, float]:
        if layout == "single" or (measure.name == "hazard_ratio" and not self.plan.get(self._reference_key(measure))):
            what = "there is one group" if layout == "single" else "without 'reference_risk' it counts events"
            message = f"'size' takes one number here, since {what}"
            raise spec_error(message, node.at, "Write it as in size: 500", "needs_total")
        names = ("exposed", "reference") if layout == "groups" else ("cases", "controls")
        if set(node.entries) != set(names):
            remedy = f"Write it as in size: {{{names[0]}: 200, {names[1]}: 400}}, or give the total."
            raise spec_error(f"the groups here are '{names[0]}' and '{names[1]}'", node.at, remedy, "wrong_groups")
        if ratio := self.plan.get("ratio"):
            message = "the sizes of the groups already give their ratio"
            raise spec_error(message, ratio.at, "Remove 'ratio'.", "key_conflict")
        return fields.number(node.get(names[0])), fields.number(node.get(names[1]))


def _distinct(nodes: Sequence[Node]) -> tuple[float, ...]:
    """Returns the numbers of a list, which must differ in the digits that a report shows."""
    fields.check_distinct(SpecText(f"{round(fields.number(node), 10) + 0.0:.11g}", node.at) for node in nodes)
    return tuple(map(fields.number, nodes))


def _check_sets(layout: Layout, ratio: float | None, node: Node) -> None:
    if layout == "matched" and ratio and (ratio % 1 or ratio > _MOST_MATCHED):
        remedy = f"Plan for a whole number of controls for each case, from 1 to {_MOST_MATCHED}."
        raise spec_error(f"a matched set cannot have {ratio:.6g} controls", node.at, remedy, "invalid_set_size")


def _check_total(node: Node, layout: Layout, ratio: float) -> None:
    total = fields.number(node)
    if layout == "matched" and total % (1 + ratio):
        remedy = f"'size' counts cases and controls together, so give a multiple of {number_label(1 + ratio)}."
        message = f"{number_label(total)} persons do not make whole matched sets"
        raise spec_error(message, node.at, remedy, "incomplete_sets")
    if total * min(1, ratio) < 1 + ratio:
        remedy = "'size' counts both groups together. Raise it, or bring 'ratio' nearer to 1."
        message = f"a size of {number_label(total)} would leave one group empty"
        raise spec_error(message, node.at, remedy, "empty_group")


def _precision(node: Node, measure: Measure) -> tuple[Given, tuple[float, ...]]:
    as_width = "Give the width of the confidence interval, as in precision: {width: 0.02} for ±0.01."
    as_ratio = "Give the upper confidence limit divided by the lower, as in precision: 2"
    if isinstance(node, Map):
        if measure.scale == "ratio":
            raise spec_error(f"the precision of the {measure.label} is not a width", node.at, as_ratio, "needs_ratio")
        for width in as_list(node.get("width")):
            if measure.name == EFFECTIVENESS and fields.number(width) > 1:
                remedy = "Write a proportion, as in 0.2 for 20 percentage points."
                raise spec_error("this width is more than 100 percentage points", width.at, remedy, "out_of_range")
            if fields.number(width) >= measure.bounds[1] - measure.bounds[0]:
                remedy = "Write a proportion, as in 0.1 for 10 percentage points."
                message = f"an interval of this width would include every possible {measure.label}"
                raise spec_error(message, width.at, remedy, "out_of_range")
        return "width", _distinct(as_list(node.get("width")))
    if measure.name == EFFECTIVENESS:
        message = "the precision of vaccine effectiveness must be given as a width"
        raise spec_error(message, node.at, "Write precision: {width: 0.2} for 20 percentage points.", "needs_width")
    if measure.compares and measure.scale != "ratio":
        raise spec_error("the precision of a difference must be given as a width", node.at, as_width, "needs_width")
    for ratio in as_list(node):
        if fields.number(ratio) < 1.0001:
            remedy = as_ratio if measure.compares else f"{as_ratio}\n{as_width.replace('Give', 'Or give')}"
            message = "'precision' is the ratio of the confidence limits, so it must be above 1"
            raise spec_error(message, ratio.at, remedy, "out_of_range")
    return "precision", _distinct(as_list(node))


def _check_assumed(plan: SizePlan, node: Scalar) -> None:
    value, label = fields.number(node), plan.reported.label
    if plan.effectiveness:
        if not 0 <= value <= 1 - 1 / _MOST:
            remedy = "Write a proportion from 0 to below 1, as in 0.6 for 60%."
            raise spec_error(f"a study cannot be planned for a {label} of {node.text}", node.at, remedy, "out_of_range")
        value = 1 - value
    if plan.measure.scale == "ratio" and not 1 / _MOST <= value <= _MOST:
        remedy = "A ratio lies between 0.000001 and 1,000,000. Write a halving as 0.5."
        raise spec_error(f"the {label} cannot be {node.text}", node.at, remedy, "out_of_range")
    # Odds and hazards of any ratio give a risk between 0 and 1.
    if plan.layout in ("single", "groups") and plan.measure.name not in ("odds_ratio", "hazard_ratio"):
        level, kind = value if plan.layout == "single" else plan.in_first_group(value), plan.measure.label.split()[0]
        if not _LEAST <= level <= (_MOST if kind == "rate" else 1 - _LEAST):
            what = f"the {kind} cannot be {node.text}"
            if plan.layout == "groups":
                what = f"a {label} of {node.text} would make the {kind} of the exposed {level:.6g}"
            remedy = f"A {kind} lies between 0 and 1. Write proportions, as in 0.05 for 5%."
            remedy = "A rate is above 0, and per person-year." if kind == "rate" else remedy
            raise spec_error(what, node.at, remedy, "impossible_value")
    if plan.given == "power" and not plan.has_power(value):
        remedy = "Give the smallest effect that matters, or plan for 'precision' instead."
        message = f"no sample size gives that power, because {node.text} is the null value of the {label}"
        raise spec_error(message, node.at, remedy, "null_effect")
