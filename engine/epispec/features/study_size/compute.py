"""Computes the sample size, power and precision that `planning` asks for. It needs no data."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.features.registry import FeatureInputs
from epispec.features.study_size.model import SizePlan, StudySizeSpec
from epispec.features.study_size.notes import SPARSE_BELOW, limitations, method_words, sparse_note
from epispec.frozen import frozen
from epispec.results.records import round_significant
from epispec.results.study import Findings
from epispec.results.study_size import StudySize
from epispec.spec.model import Analysis, Spec
from epispec.stats import normal, power
from epispec.stats.power import PlannedMoments

Sizes = tuple[float, ...]
"""One for each group, or one in all."""

_CURVE_POINTS = 40
_CURVE_REACH = 1.5
_TOLERATED = 0.03
"""The gap in power between two approximations that passes without a note."""
_NEAR_ALL = 1 - 1e-12


def add_records(findings: Findings, inputs: FeatureInputs) -> Findings:
    """Returns the findings with the planned study sizes."""
    return replace(findings, planning=study_sizes(inputs.spec))


def study_sizes(spec: Spec) -> tuple[StudySize, ...]:
    """Returns a record for each plan, assumed value and target."""
    analyses, numbers, records = {a.id: a for a in spec.analyses}, Counter[str](), list[StudySize]()
    for plan in StudySizeSpec.of(spec).plans:
        analysis = analyses[plan.analysis]
        numbers[plan.analysis] += 1
        scenarios = [_Scenario(plan, analysis, value, target) for value in plan.assumed for target in plan.targets]
        longest = _CURVE_REACH * max(sum(scenario.sizes) for scenario in scenarios)
        title = analysis.title if len(analyses) > 1 else None
        records += (scenario.record(numbers[plan.analysis], title, longest) for scenario in scenarios)
    return tuple(records)


def _round_up(amount: float) -> int:
    """Rounds up, but not for the last bit of a product such as 1.1 × 10."""
    return max(1, math.ceil(_tidy(amount)))


def _tidy(value: float) -> float:
    return round_significant(value) or 0.0


@frozen
class _Scenario:
    """One plan at one assumed true value and one target."""

    plan: SizePlan
    analysis: Analysis
    value: float
    target: float

    @property
    def _shares(self) -> Sizes:
        """The sizes of the smallest study in the plan's proportions."""
        return (1,) if self.plan.ratio is None or self.plan.unit == "events" else (1, self.plan.ratio)

    def _moments(self, sizes: Sizes) -> PlannedMoments:
        return self._moments_if_independent(sizes).inflated(self.plan.design_effect)

    def _moments_if_independent(self, sizes: Sizes) -> PlannedMoments:
        plan, reference, in_time = self.plan, self.plan.reference, self.plan.unit == "person_years"
        if plan.layout == "single":
            return (power.one_rate if in_time else power.one_risk)(self.value, reference or self.value, sizes[0])
        if plan.measure.name == "hazard_ratio":
            exposed, others = self._events(sizes)
            return power.log_rank(self.value, exposed, others, plan.ratio or 1)
        assert reference is not None
        if plan.layout == "matched":
            return power.matched_sets(self.value, reference, plan.correlation or 0, sizes[0], int(plan.ratio or 1))
        if in_time:
            return power.two_rates(plan.in_first_group(self.value), reference, *sizes)
        compare = power.two_odds if plan.samples_controls or plan.measure.name == "odds_ratio" else power.two_risks
        return compare(min(plan.in_first_group(self.value), _NEAR_ALL), reference, *sizes)

    def _events(self, sizes: Sizes) -> tuple[float, ...]:
        """The events expected in each group."""
        plan, ratio = self.plan, self.plan.ratio or 1
        if plan.layout == "single":
            return (sizes[0] * self.value,)
        if plan.reference is None:
            return tuple(sizes[0] * share / (self.value + ratio) for share in (self.value, ratio))
        return sizes[0] * plan.in_first_group(self.value), sizes[1] * plan.reference

    def _power(self, sizes: Sizes) -> float:
        return power.power(self._moments(sizes), self.analysis.confidence)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """The sizes that meet the target. The first group is rounded up, and the second follows from it."""
        given, target, confidence = self.plan.given, self.target, self.analysis.confidence
        smallest = self._moments(self._shares)
        if given == "size":
            first = round(target / sum(self._shares))
            return (first, round(target) - first)[: len(self._shares)]
        if given == "power":
            needed = power.size_factor_for_power(smallest, target, confidence)
        elif given == "precision":
            needed = power.size_factor_for_width(smallest.log_variance, math.log(target), confidence)
        elif self.plan.effectiveness:
            # The interval of 1 − R is R (exp(d) − exp(−d)) wide, where ±d is the interval of ln R.
            log_width = 2 * math.asinh(target / (2 * self.value))
            needed = power.size_factor_for_width(smallest.log_variance, log_width, confidence)
        else:
            needed = power.size_factor_for_width(smallest.variance, target, confidence)
        while True:
            sizes = tuple(_round_up(_round_up(needed) * share) for share in self._shares)
            # Rounding alters the ratio of the groups, which in a tiny study can cost power.
            if given != "power" or self._power(sizes) >= target - 1e-9:
                return sizes
            needed = 1.001 * _round_up(needed)

    def _warnings(self, sizes: Sizes) -> Iterator[Note]:
        plan = self.plan
        if min(self._moments(sizes).counts) < SPARSE_BELOW:
            yield sparse_note(plan)
        if plan.measure.name == "hazard_ratio" and plan.has_power(self.value):
            exposed, others = self._events(sizes)
            as_rates = power.two_rates(self.value, 1, exposed / self.value, others).inflated(plan.design_effect)
            if abs((other := power.power(as_rates, self.analysis.confidence)) - self._power(sizes)) > _TOLERATED:
                yield Note("uneven_events", say("study_size.uneven_events", power=f"{min(other, 0.99):.0%}"))

    def record(self, number: int, title: str | None, longest: float) -> StudySize:
        """Returns the record of this scenario, with a power curve that runs up to the size `longest`."""
        plan, sizes, has_power = self.plan, self.sizes, self.plan.has_power(self.value)
        moments = self._moments(sizes)
        on_log_scale = plan.measure.scale == "ratio" or (plan.layout == "single" and plan.given != "width")
        wald, variance = (normal.log_wald, moments.log_variance) if on_log_scale else (normal.wald, moments.variance)
        lower, upper = wald(self.value, math.sqrt(variance), self.analysis.confidence)
        totals = [longest * step / _CURVE_POINTS for step in range(1, _CURVE_POINTS + 1) if has_power]
        along = (tuple(total * share / sum(self._shares) for share in self._shares) for total in totals)
        recruited = [_round_up(size / (1 - plan.loss)) if plan.loss else size for size in sizes]
        has_ratio = on_log_scale or (plan.layout == "single" and lower > 0)
        assumed = self.value
        if plan.effectiveness:
            assumed, has_ratio = plan.effectiveness[plan.assumed.index(self.value)], False
            lower, upper = 1 - upper, 1 - lower
        return StudySize(
            analysis=plan.analysis,
            plan=number,
            assumed=assumed,
            target=self.target,
            given=plan.given,
            measure=plan.reported.name,
            title=title,
            layout=plan.layout,
            unit=plan.unit,
            reference=plan.reference,
            ratio=round_significant(plan.ratio),
            correlation=plan.correlation,
            design_effect=plan.design_effect,
            loss=plan.loss,
            confidence=self.analysis.confidence,
            per=self.analysis.per,
            size=sum(sizes),
            groups=sizes if len(sizes) > 1 else (),
            recruited=recruited[0] * (1 + int(plan.ratio or 1)) if plan.layout == "matched" else sum(recruited),
            events=None if plan.samples_controls else round_significant(sum(self._events(sizes))),
            power=round_significant(self._power(sizes)) if has_power else None,
            precision=round_significant(upper / lower if lower else math.inf) if has_ratio else None,
            width=None if plan.reported.scale == "ratio" else round_significant(upper - lower),
            lower=_tidy(lower),
            upper=_tidy(upper),
            method=method_words(plan, on_log_scale=on_log_scale),
            notes=(*self._warnings(sizes), *limitations(plan, self.analysis)),
            curve_sizes=tuple(map(_tidy, totals)),
            curve_powers=tuple(_tidy(self._power(point)) for point in along),
        )
