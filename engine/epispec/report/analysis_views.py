"""Divides the findings into a view of each analysis, with its methods and notes in the words of that analysis."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import cache
from typing import Any, TypeVar, get_origin

from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.text.sentences import JOINED, Sentence, say
from epispec.core.text.wording import bracketed
from epispec.report.grouping import first_of_each, group_by
from epispec.report.text.names import spans_levels
from epispec.report.view import View, is_unadjusted_model, place
from epispec.results.records import Estimate, TestResult
from epispec.results.study import ROLES, AnalysisInfo, Findings, MethodInfo
from epispec.results.subgroups import SUBGROUP_LISTS, RecordLists, split_subgroups

R = TypeVar("R", Estimate, TestResult)
_OF_THE_EXPOSURE = ("association", "homogeneity")
_OF_STUDIES = {
    "methods.mantel_haenszel": "methods.mantel_haenszel_of_studies",
    "methods.maximum_likelihood": "methods.maximum_likelihood_of_studies",
    "terms.tau2": "terms.tau2_of_studies",
}
"""The sentences that speak of strata, with those that take their place in a meta-analysis."""


def views(findings: Findings) -> list[View]:
    """A view of each analysis: primary ones first, then secondary, then sensitivity analyses."""
    analyses = sorted(findings.study.analyses, key=lambda info: ROLES.index(info.role))
    everyone, parts = split_subgroups(findings)
    every = [_with_unadjusted(_view(everyone, info)) for info in analyses]
    illnesses = {view.info.outcomes for view in every if view.is_outbreak}
    every = [_in_own_words(replace(view, of_outbreak=view.info.outcomes in illnesses)) for view in every]
    return [replace(v, subgroups={n: _within(v, n, parts[v.info.id, n]) for n in v.info.subgroups}) for v in every]


def _within(view: View, name: str, records: RecordLists) -> View:
    """The view of the subgroups of one variable."""
    strata = tuple(other for other in view.info.strata if other != name)
    lists: dict[str, Any] = {list_name: records[list_name] for list_name in SUBGROUP_LISTS}
    # Subgroups that are also strata share their cells with everyone.
    lists |= {"counts": view.counts} if name in view.info.strata else {}
    info = replace(view.info, by=(name,), strata=strata, subgroups=())
    return _in_own_words(replace(view, info=info, by_stratum=[], **lists))


def _view(findings: Findings, info: AnalysisInfo) -> View:
    lists = (field.name for field in fields(View) if get_origin(field.type) is list)
    records: dict[str, Any] = {
        name: [record for record in getattr(findings, name) if record.analysis == info.id] for name in lists
    }
    records["derived"] = [record for record in records["estimates"] if record.is_derived]
    records["estimates"] = [record for record in records["estimates"] if not record.is_derived]
    # Tables, figures and the protocol all name an estimate by its method's label.
    methods = {method.name: method for method in findings.methods if method.analysis == info.id}
    families = {name: _family(method) for name, method in methods.items()}
    for name, method in methods.items():
        if method.model and families[name] != method.label:
            methods[name] = replace(method, label=say("estimates.named_model", method=families[name], name=name))
    labels = {name: method.label for name, method in methods.items()}
    for name, method in methods.items():
        # A model that only compares within the levels of a modifier is not simply unadjusted.
        if is_unadjusted_model(info, method) and not (method.model and method.model.within):
            methods[name] = replace(method, label=say("estimates.unadjusted_method", method=method.label))
    models = [name for name, method in methods.items() if method.model or spans_levels(method)]
    records["estimates"] = _with_levels(records["estimates"], lambda e: e.name not in models)
    records["tests"] = _with_levels(records["tests"], lambda t: t.name not in models or t.test in _OF_THE_EXPOSURE)
    study, standings = findings.study, findings.registration.analyses if findings.registration else ()
    shares_title = sum(other.title == info.title for other in study.analyses) > 1
    title = info.title + bracketed(info.id * shares_title)
    standing = next((standing for standing in standings if standing.analysis == info.id), None)
    records["map"] = next((drawn for drawn in findings.maps if info.id in drawn.shades), None)
    described = info, title, study.design, methods, labels, families
    return View(*described, disclosure=study.disclosure, standing=standing, **records)


def _family(method: MethodInfo) -> str:
    """A method's label without the name of its use. Older results hold the two as plain text."""
    label, is_named = method.label, method.name != method.method
    return label.slots["0"] if is_named and isinstance(label, Sentence) and label.id == JOINED else label


def _in_own_words(view: View) -> View:
    """Puts the variables' labels into the notes, and fits the methods' sentences to a meta-analysis or imputation."""

    @cache
    def labelled(notes: tuple[Note, ...]) -> tuple[Note, ...]:
        return tuple(replace(note, message=view.with_labels(note.message)) for note in notes)

    def of_studies(text: str) -> str:
        id = _OF_STUDIES.get(text.id) if view.names.is_meta and isinstance(text, Sentence) else None
        is_crude = view.info.imputation and isinstance(text, Sentence) and text.id == "methods.crude"
        return say(id) if id else say("imputation_report.crude") if is_crude else text

    methods = {
        name: replace(
            method,
            sentence=replace(method.sentence, text=of_studies(method.sentence.text)),
            terms=tuple(replace(term, label=of_studies(term.label)) for term in method.terms),
        )
        for name, method in view.methods.items()
    }
    estimates = [replace(e, notes=labelled(e.notes)) if e.notes else e for e in view.estimates]
    tests = [replace(test, notes=labelled(test.notes)) if test.notes else test for test in view.tests]
    return replace(view, methods=methods, estimates=estimates, tests=tests)


def _with_unadjusted(view: View) -> View:
    """Adds a model's unadjusted estimates as a method of their own, where no crude method gives them."""
    unadjusted = (e for e in view.overall if view.scope(e) == "ignored" or not view.names.controlled_variables(e))
    covered = {(place(e), e.measure) for e in unadjusted}
    comparisons = (e for e in view.terms_in("beside") if MEASURES[e.measure].compares)
    lacking = [e for e in comparisons if (place(e), e.measure) not in covered]
    methods, records = {}, []
    for record in first_of_each(lacking, lambda e: (place(e), e.measure)):
        method, name = view.methods[record.name], f"{record.name}, unadjusted"
        assert method.model
        methods[name] = replace(
            method,
            name=name,
            label=say("estimates.unadjusted_label"),
            strata="ignored",
            sentence=Cited(say("estimates.unadjusted_fit")),
            detail=None,
            intervals=tuple(first_of_each(method.intervals, lambda used: used.measure)),
            tests=(),
            model=replace(method.model, adjusted_for=()),
        )
        records.append(replace(record, name=name, term=None))
    return replace(view, methods={**view.methods, **methods}, estimates=records + view.estimates)


def _with_levels(records: Sequence[R], applies: Callable[[R], bool]) -> list[R]:
    """Names the compared levels on records that lack them, where their exposure has only one comparison."""
    comparing = group_by((r for r in records if r.reference is not None), lambda r: r.exposure)
    only = {exposure: compared[0] for exposure, compared in comparing.items() if len({r.level for r in compared}) == 1}
    return [
        replace(record, level=other.level, reference=other.reference)
        if record.level is None and applies(record) and (other := only.get(record.exposure))
        else record
        for record in records
    ]
