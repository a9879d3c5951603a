"""Describes multiple imputation: its paragraphs in the methods, and the blocks that account for the missing data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from epispec.core.method.registry import Cited
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words
from epispec.report.blocks import Block, Paragraph
from epispec.report.figures.imputation import histogram_plot, trace_plot
from epispec.report.grouping import group_by
from epispec.report.tables.imputation import distributions_table
from epispec.report.view import View
from epispec.results.imputation import ImputationInfo

_WHITE = (
    "White IR, Royston P, Wood AM. Multiple imputation using chained equations: issues and guidance for practice. "
    "Stat Med. 2011;30:377–399."
)
_WHITE_ROYSTON = (
    "White IR, Royston P. Imputing missing covariate values for the Cox model. Stat Med. 2009;28:1982–1998."
)
_RUBIN = "Rubin DB. Multiple Imputation for Nonresponse in Surveys. New York: Wiley; 1987."
_BARNARD = "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. Biometrika. 1999;86:948–955."
_Cite = Callable[[Cited], str]


def imputation_paragraphs(views: Sequence[View], cite: _Cite) -> Iterator[Paragraph]:
    """A paragraph for each distinct imputation, and one on pooling. They name their analyses unless all are alike."""
    if not (imputed := [view for view in views if view.info.imputation]):
        return
    groups, earlier = group_by(views, lambda view: view.info.imputation), list[ImputationInfo]()
    for info, sharing in groups.items():
        titles = join_words(say("context.title", title=view.title) for view in sharing)
        if not info:
            # Otherwise the paragraph on each of these analyses has said so, as a difference from the first.
            if not views[0].info.imputation:
                yield Paragraph(say("imputation_report.not_imputed", analyses=titles))
        elif not info.column and _settings(info) in map(_settings, earlier):
            same = say("imputation_report.as_before", analyses=titles)
            has_said_hazard = any(other.has_cumulative_hazard for other in earlier)
            rest = replace(info, has_cumulative_hazard=False) if has_said_hazard else info
            yield Paragraph(joined([same, *_model(rest, sharing[0], cite)]))
        else:
            text = joined(_imputation(info, sharing[0], cite))
            titled = say("imputation_report.in_analyses", analyses=titles, sentences=text)
            yield Paragraph(titled if len(groups) > 1 else text)
        earlier += filter(None, [info])
    sentences = [
        cite(Cited(say("imputation_report.rubin"), (_RUBIN,))),
        cite(Cited(say("imputation_report.degrees_of_freedom"), (_BARNARD,))),
        say("imputation_report.for_comparison") if any(map(_has_complete_cases, imputed)) else "",
    ]
    yield Paragraph(joined(sentences))


def _has_complete_cases(view: View) -> bool:
    """Data that were already imputed may lack the original rows."""
    return any(record.term == "complete_case" for record in view.estimates)


def _settings(info: ImputationInfo) -> tuple[object, ...]:
    return info.m, info.iterations, info.seed


def _imputation(info: ImputationInfo, view: View, cite: _Cite) -> Iterator[str]:
    if info.column:
        yield say("imputation_report.supplied", m=info.m or 0, column=info.column)
        return
    yield cite(Cited(say("imputation_report.assumption"), (_WHITE,)))
    yield say("imputation_report.settings", m=info.m or 0, count=info.iterations or 0, seed=str(info.seed))
    yield from _model(info, view, cite)
    if view.info.survey:
        yield say("imputation_report.survey_design")
    yield from (say("imputation_report.by_kind"), say("imputation_report.missing_outcome"))


def _model(info: ImputationInfo, view: View, cite: _Cite) -> Iterator[str]:
    names = view.names
    outcomes = say("imputation_report.the_outcome", variables=names.labels(info.outcomes), count=len(info.outcomes))
    yield say("imputation_report.model", variables=join_words([*map(names.label, info.variables), outcomes]))
    if info.auxiliary:
        yield say("imputation_report.auxiliary", variables=names.labels(info.auxiliary), count=len(info.auxiliary))
    if info.has_cumulative_hazard:
        yield cite(Cited(say("imputation_report.cumulative_hazard"), (_WHITE_ROYSTON,)))
    if info.interactions:
        terms = join_words(names.term_label(":".join(variables)) for variables in info.interactions)
        yield say("imputation_report.interactions", terms=terms, count=len(info.interactions))
    if info.nonlinear:
        yield say("imputation_report.nonlinear", variables=names.labels(info.nonlinear))
    if info.separately_by:
        yield say("imputation_report.separately", variables=names.labels(info.separately_by))


def diagnostic_blocks(view: View, *, tables_only: bool = False) -> Iterator[Block | None]:
    """The observed and the imputed values, and the convergence of the chained equations."""
    yield distributions_table(view)
    if tables_only or not (info := view.info.imputation):
        return
    yield from (histogram_plot(view), trace_plot(view))
    if view.disclosure and view.disclosure.conceals and not info.column:
        yield Paragraph(say("imputation_report.diagnostics_suppressed"))
