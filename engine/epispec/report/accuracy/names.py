"""Names index tests and their cut-offs, and gives each predictive value its prevalence."""

from collections.abc import Iterator

from epispec.core.measures import PREDICTIVE_VALUES
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise
from epispec.frozen import frozen
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Stubs
from epispec.report.text import numbers
from epispec.report.view import View, place
from epispec.results.records import Count, Curve, Estimate

_Statuses = tuple[int | None, int | None, int | None]
"""The numbers with the target condition, without it, and in total. A suppressed one is None."""


@frozen
class TwoByTwo:
    """The published counts of one index test, in one subgroup and at one cut-off."""

    about: Count
    """One of its records, which names the comparison and the subgroup."""
    cutoff: str | None
    positive: list[Count]
    negative: list[Count]


def statuses(counts: list[Count]) -> _Statuses:
    """Sums some counts by the result of the reference standard."""
    affected, everyone = numbers.sum_of(c.events for c in counts), numbers.sum_of(c.persons for c in counts)
    return affected, numbers.less(everyone, affected), everyone


def two_by_twos(view: View) -> Iterator[TwoByTwo]:
    """The table of each test at each of its cut-offs. Its counts are stored with the most negative results first."""
    for counts in group_by(view.counts, lambda count: place(count)[:3]).values():
        test = view.info.numeric_tests.get(counts[0].exposure or "")
        splits: dict[str | None, int] = {c: test.negative_bands(c) for c in test.cutoffs} if test else {None: 1}
        yield from (TwoByTwo(counts[0], cutoff, counts[n:], counts[:n]) for cutoff, n in splits.items())


def positive_results(view: View, test: str | None, cutoff: str | None) -> str:
    """The values at which a test is positive, as in "≥10 mg/L". Empty without a cut-off."""
    if cutoff is None or test is None:
        return ""
    return f"{view.info.numeric_tests[test].rule(cutoff)} {view.names.unit(test)}".rstrip()


def name_of_test(view: View, record: Estimate | Curve | Count, cutoff: str | None = None) -> str:
    """An index test with its cut-off and its subgroup, for a sentence."""
    test, rule = view.names.label(record.exposure or ""), positive_results(view, record.exposure, cutoff)
    named = say("accuracy.test_at", test=test, rule=rule) if rule else test
    return named + bracketed(*view.names.levels(record.group))


def stubs(view: View, record: Estimate | Count, *, with_test: bool = False) -> Stubs:
    """The row labels for a target condition, an index test and a subgroup, each where the analysis has several."""
    info, names = view.info, view.names
    roles = (
        (say("accuracy.condition_heading"), record.outcome, info.outcomes[1:]),
        (say("accuracy.test_heading"), record.exposure or "", info.exposures[1:] or with_test),
    )
    labels = tuple((heading, capitalise(names.label(name))) for heading, name, is_shown in roles if is_shown)
    return labels + names.subgroup(record)[len(names.outcome_and_exposure(record.outcome, record.exposure)) :]


def cutoff_stub(view: View, test: str | None, cutoff: str | None) -> Stubs:
    """The row label for a cut-off, if any of the analysis's tests has one."""
    if not any(numeric.cutoffs for numeric in view.info.numeric_tests.values()):
        return ()
    return ((say("accuracy.cutoff_heading"), positive_results(view, test, cutoff) or numbers.DASH),)


def as_percentage(prevalence: float) -> str:
    """A prevalence with enough decimals to tell it from 0 and from 100."""
    parts = (part for part in (prevalence, 1 - prevalence) if part)
    return numbers.figure(100 * prevalence, max(1, *(numbers.decimals_for(100 * part, 2) for part in parts)))


def prevalence_behind(view: View, record: Estimate) -> tuple[str, str] | None:
    """Whether a predictive value holds at the `sample`'s prevalence or an `assumed` one, and that percentage."""
    if record.measure not in PREDICTIVE_VALUES or record.term:
        return None
    for term in view.terms_of(record):
        if (share := term.estimate) is not None:
            if term.term == "assumed_prevalence":
                return "assumed", numbers.as_written(100 * share)
            return "sample", as_percentage(share)
    # The predictive value is then suppressed or not estimable too.
    return None


def prevalence_of(view: View, record: Estimate) -> str:
    """A phrase for the prevalence at which a predictive value holds. Empty for any other record."""
    found = prevalence_behind(view, record)
    return say(f"accuracy.phrase_{found[0]}", prevalence=found[1]) if found else ""


def with_prevalence(view: View, record: Estimate, text: str) -> str:
    """Follows the text for a predictive value with the prevalence at which it holds."""
    prevalence = prevalence_of(view, record)
    return say("accuracy.at_prevalence", text=text, prevalence=prevalence) if prevalence else text


def subject(view: View) -> str:
    """The index tests and the target conditions, as the slots of a caption or of the study's question."""
    conditions = view.names.labels(outcome.name for outcome in view.info.outcomes)
    return say("accuracy.subject", tests=view.names.labels(view.info.exposures), conditions=conditions)
