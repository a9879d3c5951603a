"""Facts about an analysis that bear on its reading. What they imply is left to the authors."""

import math
from collections.abc import Iterator

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.wording import bracketed, capitalise, join_words, pluralise, uncapitalise
from epispec.report.grouping import group_by
from epispec.report.headline import crude_counterpart, headline
from epispec.report.sections.summary import MOST_SENTENCES
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place
from epispec.results.records import Estimate, TestResult

_MOST_ADJUSTMENTS = 2
_OF_MODELS = ("separated_terms", "overdispersion", "few_clusters", "few_events", "not_converged")


def analysis_notes(view: View) -> Iterator[str]:
    """Sentences on exclusions, missing values, confounding, heterogeneity and doubtful estimates."""
    yield from _excluded(view)
    yield from _missing(view)
    records = headline(view)
    if len(records) <= MOST_SENTENCES:
        most_moved = max(records, key=lambda record: _shift(view, record), default=None)
        for record in records:
            which = bracketed(*view.names.which(record)) if len(records) > 1 else ""
            measure = view.scales[record.measure].measure.label + which
            if len(records) <= _MOST_ADJUSTMENTS:
                yield from _adjustment(view, record, measure)
            elif record is most_moved:
                yield from (f"{text} No other comparison moved more." for text in _adjustment(view, record, measure))
            yield from _heterogeneity(view, record, measure)
    estimates = [record for record in view.estimates if not record.term]
    total = pluralise(len(estimates), "estimate")
    if sparse := sum(any(note.code == "sparse" for note in record.notes) for record in estimates):
        yield f"For {sparse:,} of {total}, the limits rest on a normal approximation with small expected counts."
    for name, method in view.methods.items():
        notes = (note for record in estimates if record.name == name for note in record.notes)
        for message in dict.fromkeys(note.message for note in notes if note.code in _OF_MODELS):
            yield f"{capitalise(method.label)}: {uncapitalise(message)}"
    yield from _proportional_hazards(view)
    if withheld := sum(is_withheld(record.notes) for record in estimates):
        yield f"{withheld:,} of {total} {'is' if withheld == 1 else 'are'} withheld to protect small counts."
    if lacking := sum(record.estimate is None for record in estimates) - withheld:
        yield f"{lacking:,} of {total} could not be computed; the tables’ footnotes say why."


def _proportional_hazards(view: View) -> Iterator[str]:
    checks = (test for test in view.tests if test.test.startswith("proportional_hazards") and test.p_value is not None)
    fits = group_by(checks, lambda test: (test.name, *view.names.subgroup(test)))
    if len(fits) > MOST_SENTENCES:
        lowest = numbers.p_phrase(min(test.p_value or 0 for tests in fits.values() for test in tests))
        yield f"Proportional hazards were checked for each term of {len(fits):,} models; the lowest was {lowest}."
        return
    for tests in fits.values():
        first, of_covariates = tests[0], [test for test in tests if ":" in test.test]
        p_values = [_drift(view, test) for test in tests if ":" not in test.test]
        if of_covariates:
            worst = _drift(view, min(of_covariates, key=lambda test: test.p_value or 0))
            p_values.append(f"{worst}, the lowest of any covariate" if len(of_covariates) > 1 else worst)
        name = "" if first.name == first.method else first.name
        which = bracketed(name, *(text for _, text in view.names.subgroup(first)))
        yield f"The check of proportional hazards{which} gave {join_words(p_values)}."


def _drift(view: View, test: TestResult) -> str:
    term = test.test.partition(":")[2] or test.exposure or ""
    return f"{numbers.p_phrase(test.p_value)} for {view.names.term_label(term)}"


def _excluded(view: View) -> Iterator[str]:
    if periods := [step for step in view.flows[0] if step.kind == "period"]:
        # That most of a line list lies in other periods is no news.
        if undated := sum(step.unknown or 0 for step in periods):
            yield f"For want of a date, {pluralise(undated, view.names.flow_unit)} could not be placed in any period."
        return
    read, analysed = view.flow[0].remaining, view.numbers_analysed
    if read and analysed and any(step.excluded for step in view.flow if step.kind != "missing"):
        left = analysed[0]
        number = "up to " * (len(analysed) > 1) + f"{read - left:,}"
        share = f"{number} of {pluralise(read, view.names.flow_unit)} ({numbers.percent(read - left, read)})"
        yield f"In all, the analysis left out {share}."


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
        number = f"up to {lost:,}" if len(losses) > 1 else f"{lost:,}"
        total = pluralise(eligible, f"eligible {view.names.flow_unit}")
        yield f"Missing values excluded {number} of {total} ({numbers.percent(lost, eligible)})."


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
    before, after = scale.parts(crude)[0], scale.parts(record)[0]
    # A model's own unadjusted estimate already keeps the matching.
    steps = ["keeping the matching"] if view.info.matching and not view.names.model(crude) else []
    if controlled := view.names.controlled_variables(record):
        steps.append(f"adjustment for {controlled}")
    if not (opening := capitalise(join_words(steps))):
        return
    if before == after:
        yield f"{opening} left the {measure} at {scale.with_unit(after)}."
        return
    change = ""
    if scale.is_ratio and 0 < crude.estimate < math.inf and math.isfinite(record.estimate):
        size = numbers.percent(abs(record.estimate - crude.estimate), crude.estimate)
        change = f", a {'rise' if record.estimate > crude.estimate else 'fall'} of {size}"
    yield f"{opening} moved the {measure} from {before} to {scale.with_unit(after)}{change}."


def _heterogeneity(view: View, record: Estimate, measure: str) -> Iterator[str]:
    scale = view.scales[record.measure]
    # A number needed to treat passes through infinity, so its least and greatest values are no range.
    if view.scope(record) != "pooled" or view.names.model(record) or scale.measure.scale == "count":
        return
    strata = [e for e in view.in_strata(record.measure) if e.estimate is not None and view.whole_of(e) == place(record)]
    strata.sort(key=lambda e: e.estimate or 0)
    wanted = ("homogeneity", record.name, record.measure, place(record))
    tests = [t for t in view.tests if (t.test, t.name, t.measure, place(t)) == wanted and t.p_value is not None]
    tested = join_words(f"{numbers.p_phrase(test.p_value)} by {quantities.name_of_test(view, test)}" for test in tests)
    across = "studies" if view.names.is_meta else "strata"
    if len(strata) > 1:
        least, greatest = scale.parts(strata[0])[0], scale.parts(strata[-1])[0]
        shown = across + " not withheld" * is_withheld(record.notes)
        spread = f"Across the {shown}, the {measure} ranged from {least} to {scale.with_unit(greatest)}"
        yield f"{spread}; for homogeneity, {tested}." if tested else f"{spread}."
    elif tested:
        yield f"For homogeneity of the {measure} across the {across}, {tested}."
