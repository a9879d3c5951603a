"""Reads `measures`, and checks that the study design and the data can estimate each."""

from epispec.core.errors import SpecError, mistake
from epispec.core.measures import DESIGNS, MEASURES, Wanted, reach
from epispec.core.method.analysis_traits import Form
from epispec.spec.model import Text


def read_measure(name: Text, form: Form) -> Wanted:
    """Resolves a measure's name, and refuses a measure that the design or the data cannot estimate."""
    measure = MEASURES[name.value]
    if form.design not in measure.designs and not (measure.name == "rate_ratio" and form.density_sampling):
        raise wrong_design(name, form.design)
    wanted = reach(measure, form.design, has_person_time=form.person_time)
    if form.shape == "estimates":
        if measure.kind != "effect":
            remedy = "Name the measure that the studies published, such as odds_ratio."
            raise mistake(f"published estimates cannot give '{name.value}'", name.at, remedy, "wrong_outcome")
        return wanted
    if measure.of_values and not form.quantitative:
        remedy = "Name the measurement, as in outcome: {value: weight}"
        raise mistake(f"'{name.value}' needs a quantitative outcome", name.at, remedy, "wrong_outcome")
    if form.quantitative and not measure.of_values:
        remedy = "Use mean, mean_difference or mean_ratio, or name an outcome that is an event."
        raise mistake(f"a quantitative outcome cannot give '{name.value}'", name.at, remedy, "wrong_outcome")
    if measure.name == "hazard_ratio" and not form.timed:
        remedy = "Give a row for each person, with 'person_time' or 'follow_up'. From counts, use rate_ratio."
        raise mistake("'hazard_ratio' needs the time that each person was followed", name.at, remedy, "needs_follow_up")
    from_expected = form.expected and measure.name in ("smr", "rate")
    needs_time = wanted.computed.basis == "person_time" or measure.name == "smr"
    if needs_time and not form.person_time and not from_expected:
        remedy = (
            "Name its column, as in person_time: years, inside 'denominator' if there is one; or give 'follow_up'.\n"
            "A census of people serves as the 'population' of a 'denominator'."
        )
        raise mistake(f"'{name.value}' needs person-time", name.at, remedy, "needs_person_time")
    if wanted.computed.basis == "persons" and not form.persons:
        remedy = (
            "Give them in the outcome: {events: cases, persons: n} or {events: cases, non_events: controls}.\n"
            "With a 'denominator', name its column of 'persons' there."
        )
        raise mistake(f"'{name.value}' needs the number of persons", name.at, remedy, "needs_persons")
    if measure.compares and not form.exposure:
        remedy = "Name one, as in exposure: smoker"
        raise mistake(f"'{name.value}' compares levels of an exposure", name.at, remedy, "needs_exposure")
    return wanted


def wrong_design(name: Text, design: str) -> SpecError:
    """The error for a measure that a case-control or cross-sectional study cannot estimate."""
    if design == "case_control":
        reason = "the investigator sets the ratio of cases to controls, so the data hold no risks or rates"
        remedy = "Use odds_ratio. If controls were drawn from those at risk, 'sampling: density' allows rate_ratio."
    else:
        reason = "nobody is followed over time, so the data hold no risks or rates"
        remedy = "Use prevalence, prevalence_ratio, prevalence_difference or odds_ratio."
    return mistake(f"a {DESIGNS[design]} cannot give '{name.value}': {reason}", name.at, remedy, "wrong_design")
