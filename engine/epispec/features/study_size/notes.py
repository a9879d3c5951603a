"""How a planned size was reached, and what it leaves out."""

from collections.abc import Iterator

from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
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
    limits = f"Wald limits{' on the log scale' if on_log_scale else ''} at the expected counts"
    if not any(map(plan.has_power, plan.assumed)):
        return Cited(f"Precision is that of {limits}.", (_ROTHMAN_GREENLAND,))
    test, sources = _test(plan)
    text = f"Power is from the normal approximation to {test}, and precision from {limits}."
    return Cited(text, (*sources, _ROTHMAN_GREENLAND))


def _test(plan: SizePlan) -> tuple[str, tuple[str, ...]]:
    if plan.measure.name == "hazard_ratio":
        return "the log-rank test", (_SCHOENFELD,)
    if plan.layout == "matched":
        varying = " whose chance of exposure has a beta distribution" if plan.correlation and plan.ratio != 1 else ""
        return f"the score test for matched sets{varying}", (_DUPONT,)
    if plan.unit == "person_years":
        return "the score test for Poisson counts", ()
    return "the score test without a continuity correction", (_FLEISS,)


def sparse_note(plan: SizePlan) -> Note:
    """Warns that the expected counts are too small for the normal approximation."""
    count = "An expected count of discordant sets" if plan.layout == "matched" else "An expected count"
    if plan.design_effect != 1:
        count += ", divided by the design effect,"
    return Note("sparse", f"{count} is below {SPARSE_BELOW}, so the normal approximation is poor.")


def limitations(plan: SizePlan, analysis: Analysis) -> Iterator[Note]:
    """Yields a note for each way in which the analysis goes beyond the plan's simple comparison."""
    rates = (plan.reference or 0, *(plan.assumed if plan.measure.scale == "rate" else ()))
    if plan.unit == "person_years" and analysis.per != 1 and max(map(abs, rates)) >= 1:
        yield Note("high_rate", "A rate of 1 or more is assumed: the plan’s rates are read as per person-year.")
    if analysis.matching and plan.layout != "matched":
        yield Note("ignores_matching", "The calculation ignores the matching, and treats all persons as independent.")
    if analysis.strata or analysis.covariates or any(use.model_variables for use in analysis.methods):
        message = "The calculation is for a crude estimate. An adjusted one usually needs a larger study."
        yield Note("ignores_adjustment", message)
    if analysis.by:
        yield Note("subgroups", "The size is that of one estimate, so each subgroup needs as much for its own.")
    if len(analysis.outcomes) > 1 or len(analysis.exposures) > 1:
        yield Note("one_comparison", "The calculation is for one outcome and one exposure.")
    if plan.measure.compares and any(exposure.dose for exposure in analysis.exposures):
        yield Note("two_groups", "The calculation compares two groups, though the analysis has a continuous exposure.")
    if not any(plan.measure in (wanted.measure, wanted.based_on) for wanted in analysis.measures):
        yield Note("other_measure", f"The {plan.measure.label} is not among the measures of the analysis.")
