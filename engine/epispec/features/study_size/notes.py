"""How a planned size was reached, and what it leaves out."""

from collections.abc import Iterator

from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.text.sentences import joined, say
from epispec.features.study_size.model import SizePlan
from epispec.spec.model import Analysis

SPARSE_BELOW = 10

_DUPONT = "Dupont WD. Power calculations for matched case-control studies. Biometrics. 1988;44:1157–1168."
_FLEISS = "Fleiss JL, Levin B, Paik MC. Statistical Methods for Rates and Proportions. 3rd ed. Hoboken: Wiley; 2003."
_ROTHMAN_GREENLAND = (
    "Rothman KJ, Greenland S. Planning study size based on precision rather than power. Epidemiology. 2018;29:599–603."
)
_SCHOENFELD = (
    "Schoenfeld DA. Sample-size formula for the proportional-hazards regression model. Biometrics. 1983;39:499–503."
)


def method_words(plan: SizePlan, *, on_log_scale: bool) -> Cited:
    """Describes how power and precision were computed, with references."""
    precision = say("study_size.wald_on_log_scale" if on_log_scale else "study_size.wald")
    if plan.effectiveness:
        precision = joined([say("study_size.effectiveness", ratio=plan.measure.label), say("study_size.wald_of_ratio")])
    if not any(map(plan.has_power, plan.assumed)):
        return Cited(precision, (_ROTHMAN_GREENLAND,))
    test, sources = _test(plan)
    return Cited(joined([say("study_size.power_method", test=test), precision]), (*sources, _ROTHMAN_GREENLAND))


def _test(plan: SizePlan) -> tuple[str, tuple[str, ...]]:
    if plan.measure.name == "hazard_ratio":
        return say("study_size.log_rank"), (_SCHOENFELD,)
    if plan.layout == "matched":
        varies = plan.correlation and plan.ratio != 1
        return say("study_size.matched_beta_test" if varies else "study_size.matched_test"), (_DUPONT,)
    if plan.unit == "person_years":
        return say("study_size.poisson_test"), ()
    return say("study_size.score_test"), (_FLEISS,)


def sparse_note(plan: SizePlan) -> Note:
    """Warns that the expected counts are too small for the normal approximation."""
    count = say("study_size.discordant_sets" if plan.layout == "matched" else "study_size.expected_count")
    id = "study_size.sparse" if plan.design_effect == 1 else "study_size.sparse_with_design_effect"
    return Note("sparse", say(id, quantity=count, least=SPARSE_BELOW))


def limitations(plan: SizePlan, analysis: Analysis) -> Iterator[Note]:
    """Yields a note for each way in which the analysis goes beyond the plan's simple comparison."""
    rates = (plan.reference or 0, *(plan.assumed if plan.measure.scale == "rate" else ()))
    if plan.unit == "person_years" and analysis.per != 1 and max(map(abs, rates)) >= 1:
        yield Note("high_rate", say("study_size.high_rate"))
    if analysis.matching and plan.layout != "matched":
        yield Note("ignores_matching", say("study_size.ignores_matching"))
    if analysis.strata or analysis.covariates or any(use.model_variables for use in analysis.methods):
        yield Note("ignores_adjustment", say("study_size.ignores_adjustment"))
    if analysis.by:
        yield Note("subgroups", say("study_size.subgroups"))
    if len(analysis.outcomes) > 1 or len(analysis.exposures) > 1:
        yield Note("one_comparison", say("study_size.one_comparison"))
    if plan.measure.compares and any(exposure.dose for exposure in analysis.exposures):
        yield Note("two_groups", say("study_size.two_groups"))
    if not any({plan.measure, plan.reported} & {wanted.measure, wanted.based_on} for wanted in analysis.measures):
        yield Note("other_measure", say("study_size.other_measure", measure=plan.reported.label))
