"""Describes the design of a survey: its paragraph in the methods, and its table of design effects."""

from collections.abc import Callable, Iterator, Sequence

from epispec.core.method.registry import Cited
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words
from epispec.report.blocks import Paragraph, Table
from epispec.report.grouping import first_of_each, group_by
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place
from epispec.results.records import Estimate
from epispec.results.survey import SurveyInfo

_KORN_GRAUBARD = "Korn EL, Graubard BI. Analysis of Health Surveys. New York: Wiley; 1999."
_WOLTER = "Wolter KM. Introduction to Variance Estimation. 2nd ed. New York: Springer; 2007."


def design_paragraphs(views: Sequence[View], cite: Callable[[Cited], str]) -> Iterator[Paragraph]:
    """A paragraph for each distinct design. It names its analyses, unless all have that design."""
    designs = group_by(views, lambda view: view.info.survey)
    for survey, sharing in designs.items() if any(designs) else ():
        titles = join_words(say("context.title", title=view.title) for view in sharing)
        if not survey:
            yield Paragraph(say("survey.not_weighted", analyses=titles, count=len(sharing)))
            continue
        text = joined(_sentences(survey, sharing, cite))
        yield Paragraph(text if len(designs) == 1 else say("survey.design_of", analyses=titles, sentences=text))


def _sentences(survey: SurveyInfo, views: Sequence[View], cite: Callable[[Cited], str]) -> Iterator[str]:
    yield say("survey.weights", variable=survey.weights)
    if survey.has_quantile_bands or any(
        view.info.splines or any(dose.knot_count for dose in view.info.doses) for view in views
    ):
        yield say("survey.unweighted_percentiles")
    if not any(view.methods for view in views):
        return
    if survey.replicate_type:
        method = say(f"survey.type_{survey.replicate_type}", rho=number_label(survey.rho or 0))
        yield cite(Cited(say("survey.replicates", method=method, pattern=survey.replicate_columns or ""), (_WOLTER,)))
        count = survey.replicate_count
        yield say("survey.replicate_df", replicates=count, df=count - 1) if count else say("survey.replicate_rule")
        return
    kind = ("stratified_" if survey.strata else "") + ("clusters" if survey.psu else "persons")
    words = say(f"survey.linearised_{kind}", strata=survey.strata or "", psu=survey.psu or "")
    yield cite(Cited(words, (_KORN_GRAUBARD,)))
    yield say("survey.fpc", variable=survey.fpc) if survey.fpc else say("survey.with_replacement")
    if (psus := survey.psu_count) and (strata := survey.stratum_count):
        id = "survey.size_stratified" if survey.strata else "survey.size"
        yield say(id, psus=psus, strata=strata, df=psus - strata)
    if survey.lonely_psu and survey.lonely_count != 0:
        yield say(f"survey.lonely_{survey.lonely_psu}")
    yield say("survey.domains")


def design_table(view: View) -> Table | None:
    """The degrees of freedom of each group, and the design effect of each of its levels."""
    records, grid, names = view.terms_in("design"), Grid(), view.names
    has_strata = any(view.scope(record) == "each" for record in records)
    has_levels = any(map(_is_of_level, records))
    for of_group in group_by(records, lambda record: place(record)[:3]).values():
        stubs = names.subgroup(of_group[0]) + (names.stratum(of_group[0]) if has_strata else ())
        for level in dict.fromkeys(record.level for record in of_group if _is_of_level(record)) or [None]:
            row = stubs + ((names.level_heading, level or say("survey.all_levels")),) * has_levels
            own = (record for record in of_group if not _is_of_level(record) or record.level == level)
            # The methods of an analysis share their participants, and so their degrees of freedom.
            for record in sorted(first_of_each(own, lambda record: record.term), key=lambda record: record.term or ""):
                is_whole = view.unit_of(record) == "number" and record.estimate is not None
                text = numbers.figure(record.estimate or 0, 0) if is_whole else quantities.cell(view, record)
                cell = quantities.title(view, record), text, record.notes
                grid.put(row or ((say("survey.population"), say("survey.all_analysed")),), *cell)
    measures = dict.fromkeys(view.label(e.measure) for e in records if view.unit_of(e) == "statistic")
    remarks = [say("survey.design_effect_meaning", measure=join_words(measures))] if measures else []
    caption = say("survey.caption_both" if measures else "survey.caption_df", subject=names.with_subgroups())
    return grid.table("survey_design", caption, [*remarks, say("survey.df_meaning")]) if grid else None


def _is_of_level(record: Estimate) -> bool:
    """A term with a reference is that of all levels, on which the view has named the only comparison."""
    return record.level is not None and record.reference is None
