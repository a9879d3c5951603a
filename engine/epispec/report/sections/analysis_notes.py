"""Facts about an analysis that bear on its interpretation. What they imply is left to the authors."""

import math
from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, join_words
from epispec.report.blocks import Block, Bullets, Heading
from epispec.report.grouping import group_by
from epispec.report.headline import crude_counterpart, headline
from epispec.report.latest_periods import period_variable
from epispec.report.sections.summary import MOST_ESTIMATES
from epispec.report.text import numbers, quantities
from epispec.report.text.imputation import incomplete_sentence
from epispec.report.view import View, place
from epispec.results.records import Estimate, TestResult

_MOST_ADJUSTMENTS = 2
_OF_MODELS = (
    "separated_terms", "overdispersion", "few_clusters", "few_events", "not_converged",
    "separated_score", "extreme_score", "inexact_matches",
)  # fmt: skip


def notes_section(analyses: Sequence[View], failed_checks: Sequence[str]) -> list[Block]:
    """The list of notes on all analyses. A note that holds for every one is given once."""
    by_analysis = [list(analysis_notes(view)) for view in analyses]
    shared = [note for note in by_analysis[0] if all(note in listed for listed in by_analysis)]
    notes = [*failed_checks]
    notes += (say("analysis_notes.of_every_analysis", notes=note) if analyses[1:] else note for note in shared)
    for view, listed in zip(analyses, by_analysis, strict=True):
        if rest := [note for note in listed if note not in shared]:
            notes.append(say("analysis_notes.of_analysis", title=view.title, notes=" ".join(rest)))
    return [Heading(say("analysis_notes.heading")), Bullets(tuple(notes))] if notes else []


def analysis_notes(view: View) -> Iterator[str]:
    """Sentences on exclusions, missing values, confounding, heterogeneity and doubtful estimates."""
    yield from _excluded(view)
    yield from _missing(view)
    yield from filter(None, [incomplete_sentence(view)])
    records = headline(view)
    # The summary of a series gives its latest period, and these estimates would be those of all periods.
    if len(records) <= MOST_ESTIMATES and not period_variable(view):
        most_changed = max(records, key=lambda record: _shift(view, record), default=None)
        for record in records:
            measure = view.label(record.measure) + (bracketed(*view.names.which(record)) if len(records) > 1 else "")
            if len(records) <= _MOST_ADJUSTMENTS:
                yield from _adjustment(view, record, measure)
            elif record is most_changed:
                largest = say("analysis_notes.largest_change")
                yield from (f"{text} {largest}" for text in _adjustment(view, record, measure))
            yield from _heterogeneity(view, record, measure)
    yield from caveats(view)
    yield from proportional_hazards(view)
    estimates = [record for record in view.estimates if not record.term]
    if suppressed := sum(is_withheld(record.notes) for record in estimates):
        yield say("analysis_notes.suppressed", count=suppressed, total=len(estimates))
    if lacking := sum(record.estimate is None for record in estimates) - suppressed:
        yield say("analysis_notes.not_estimable", count=lacking, total=len(estimates))


def caveats(view: View) -> Iterator[str]:
    """Sentences on sparse data, and on models that fitted badly."""
    estimates = [record for record in view.estimates if not record.term]
    if sparse := sum(any(note.code == "sparse" for note in record.notes) for record in estimates):
        yield say("analysis_notes.sparse", count=sparse, total=len(estimates))
    for name, method in view.methods.items():
        notes = (note for record in estimates if record.name == name for note in record.notes)
        for message in dict.fromkeys(note.message for note in notes if note.code in _OF_MODELS):
            is_only = len(view.methods) == 1
            yield message if is_only else say("analysis_notes.of_method", method=method.label, note=message)


def proportional_hazards(view: View) -> Iterator[str]:
    """A sentence on the test of proportional hazards in each Cox model."""
    checks = (test for test in view.tests if test.test.startswith("proportional_hazards") and test.p_value is not None)
    fits = group_by(checks, lambda test: (test.name, test.measure, *view.names.subgroup(test)))
    if len(fits) > MOST_ESTIMATES:
        smallest = numbers.p_value(min(test.p_value or 0 for tests in fits.values() for test in tests))
        yield say("analysis_notes.proportional_hazards_of_many", count=len(fits), p=smallest)
        return
    for tests in fits.values():
        first, of_covariates = tests[0], [test for test in tests if ":" in test.test]
        p_values = [_p_for_term(view, test, "analysis_notes.p_for_term") for test in tests if ":" not in test.test]
        if of_covariates:
            id = "analysis_notes.p_for_covariates" if len(of_covariates) > 1 else "analysis_notes.p_for_term"
            p_values.append(_p_for_term(view, min(of_covariates, key=lambda test: test.p_value or 0), id))
        name = "" if first.name == first.method else first.name
        which = bracketed(name, *(text for _, text in view.names.subgroup(first)))
        is_fine_gray = first.measure == "subdistribution_hazard_ratio"
        id = "fine_gray.proportional_hazards" if is_fine_gray else "analysis_notes.proportional_hazards"
        yield say(id, model=which, p_values=join_words(p_values))


def _p_for_term(view: View, test: TestResult, id: str) -> str:
    term = test.test.partition(":")[2] or test.exposure or ""
    return say(id, p=numbers.p_phrase(test.p_value), term=view.names.term_label(term))


def _excluded(view: View) -> Iterator[str]:
    unit = view.names.flow_unit
    if periods := [step for step in view.flows[0] if step.kind == "period"]:
        # That most of a line list lies in other periods is no news.
        if undated := sum(step.unknown or 0 for step in periods):
            yield say("analysis_notes.missing_date", persons=numbers.count_phrase(undated, unit))
        return
    read, analysed = view.flow[0].remaining, view.numbers_analysed
    # A share of the rows of a table of counts says nothing about persons.
    if read and analysed and unit != "row" and any(step.excluded for step in view.flow if step.kind != "missing"):
        id, lost = "analysis_notes.excluded_up_to" if analysed[1:] else "analysis_notes.excluded", read - analysed[0]
        yield say(id, number=lost, total=numbers.count_phrase(read, unit), percent=numbers.percent(lost, read))


def _missing(view: View) -> Iterator[str]:
    """Reports the greatest share that any of the analysis's comparisons lost to missing values."""
    losses = set()
    for flow in view.flows:
        steps = [step for step in flow if step.kind == "missing"]
        lost, left = numbers.sum_of(step.excluded for step in steps), steps[-1].remaining if steps else 0
        if lost is None or left is None:
            return
        losses.add((lost, lost + left) if lost else (0, 1))
    lost, eligible = max(sorted(losses), key=lambda loss: loss[0] / loss[1])
    if lost:
        id = "analysis_notes.missing_up_to" if len(losses) > 1 else "analysis_notes.missing"
        total = numbers.count_phrase(eligible, view.names.flow_unit)
        yield say(id, number=lost, total=total, percent=numbers.percent(lost, eligible))


def _shift(view: View, record: Estimate) -> float:
    """How far adjustment moved an estimate, relative to the crude one if it is a ratio. It is -1 if unknown."""
    crude = crude_counterpart(view, record)
    if not crude or crude.estimate is None or record.estimate is None:
        return -1
    if crude.estimate == record.estimate:
        return 0
    change = abs(record.estimate - crude.estimate)
    if not view.scales[record.measure].is_ratio:
        return change
    return change / crude.estimate if 0 < crude.estimate < math.inf else math.inf


def _adjustment(view: View, record: Estimate, measure: str) -> Iterator[str]:
    crude, scale = crude_counterpart(view, record), view.scales[record.measure]
    if not crude or crude.estimate is None or record.estimate is None or not view.names.adjustment(record):
        return
    # A model's own unadjusted estimate already keeps the matching.
    steps = [say("analysis_notes.step_matching")] if view.info.matching and not view.names.model(crude) else []
    if controlled := view.names.controlled_variables(record):
        steps.append(say("analysis_notes.step_adjustment", variables=controlled))
    before, after = scale.parts(crude)[0], scale.parts(record)[0]
    id, percent = "analysis_notes.unchanged" if before == after else "analysis_notes.changed", ""
    if before != after and scale.is_ratio and 0 < crude.estimate < math.inf and math.isfinite(record.estimate):
        id = "analysis_notes.increased" if record.estimate > crude.estimate else "analysis_notes.decreased"
        percent = numbers.percent(abs(record.estimate - crude.estimate), crude.estimate)
    if steps:
        after = scale.with_unit(after)
        yield say(id, steps=join_words(steps), measure=measure, before=before, after=after, percent=percent)


def _heterogeneity(view: View, record: Estimate, measure: str) -> Iterator[str]:
    if view.scope(record) != "pooled" or view.names.model(record):
        return
    wanted = ("homogeneity", record.name, record.measure, place(record))
    tests = [t for t in view.tests if (t.test, t.name, t.measure, place(t)) == wanted and t.p_value is not None]
    if tests:
        p_values = (
            say("analysis_notes.p_by_test", p=numbers.p_phrase(test.p_value), test=quantities.name_of_test(view, test))
            for test in tests
        )
        id = "analysis_notes.homogeneity_of_studies" if view.names.is_meta else "analysis_notes.homogeneity_of_strata"
        yield say(id, measure=measure, tests=join_words(p_values))
