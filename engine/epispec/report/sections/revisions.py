"""What an edition says of the earlier ones: which of their figures it revises, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.text.wording import bracketed, capitalised, counted, joined
from epispec.report.blocks import Block, Bullets, Cell, Heading, Paragraph, Table
from epispec.report.grouping import grouped
from epispec.report.tables.grid import text_table
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.editions import AMOUNTS, Edition, Revision
from epispec.results.study import Findings

_MOST_ROWS, _MOST_DECIMALS = 40, 9
_CAUSES = {
    "data": "by late reports or corrections in the data",
    "date": "by late reports or corrections, or because the analysis’s conditions move with the report’s date",
    "spec": "after a change to the spec, which cannot be told apart from late reports",
}


def revisions_in_brief(findings: Findings) -> Iterator[Block]:
    if not (edition := findings.edition):
        return
    if not edition.previous:
        yield Paragraph("This is the first edition.")
    elif not edition.compared_with:
        yield Paragraph(f"This edition follows that of {edition.previous}, and has no figure to compare with it.")
    else:
        yield Paragraph(" ".join([f"This edition follows that of {edition.previous}.", *_tally(findings, edition)]))


def _tally(findings: Findings, edition: Edition) -> Iterator[str]:
    """Under disclosure control, the words are the same whether or not anything is left out."""
    for cause, own in grouped(edition.revisions, lambda revision: revision.cause).items():
        yield f"{counted(len(own), 'earlier figure was', 'earlier figures were')} revised {_CAUSES[cause]}."
    rule = findings.study.disclosure
    if not (rule and rule.conceals):
        yield "The results list them." if edition.revisions else "No earlier figure was revised."
        return
    yield "The results list them." if edition.revisions else "No revision is listed."
    small = f" of {rule.suppress_below:,} or more" if rule.suppress_below else ""
    yield f"To protect small counts, only changes{small} to published counts are listed, and from one table alone."


def revision_tables(findings: Findings, analyses: Sequence[View]) -> Iterator[Block]:
    if not (edition := findings.edition) or not edition.revisions:
        return
    yield Heading("Revisions to earlier editions")
    for view in analyses:
        own = [revision for revision in edition.revisions if revision.analysis == view.info.id]
        for (cause, is_count), listed in grouped(own, lambda r: (r.cause, r.figure in AMOUNTS)).items():
            caption = f"{'Counts' if is_count else 'Estimates'} revised {_CAUSES[cause]}"
            yield _table(view, caption + f": {view.title}" * (len(analyses) > 1) + ".", listed)
    if edits := tuple(dict.fromkeys(_edits(edition, analyses))):
        yield Paragraph("The spec changed as follows.")
        yield Bullets(edits)
    if releases := edition.other_releases:
        yield Paragraph(f"Earlier editions were made with epispec {joined(releases)}, which may also explain a change.")


def _edits(edition: Edition, analyses: Sequence[View]) -> Iterator[str]:
    titles = {view.info.id: f"{view.title}: " * (len(analyses) > 1) for view in analyses}
    for own in edition.spec_changes:
        before, after = (f"‘{text}’" if text else "not set" for text in (own.before, own.after))
        yield f"{titles[own.analysis]}{own.key} was {before}, and is now {after}."


def _table(view: View, caption: str, revisions: Sequence[Revision]) -> Table:
    shown, names = revisions[:_MOST_ROWS], view.names
    variables = [name for name in (*view.info.by, *view.info.strata) if any(name in own.group for own in shown)]
    variables += dict.fromkeys(name for own in shown for name in own.group if name not in variables)
    exposures = list(dict.fromkeys(own.exposure for own in shown if own.exposure))
    rows = []
    for own in shown:
        level = (own.level or "All") + f" versus {own.reference}" * (own.reference is not None)
        stubs = [own.group.get(name, "All") for name in variables]
        stubs += (level * (own.exposure == name) for name in exposures)
        rows.append((*stubs, _figure(view, own), own.edition, *_values(view, own)))
    headers = (*map(names.heading, (*variables, *exposures)), "Figure", "Edition", "Was", "Now", "Change")
    notes = ["‘Was’ is the figure in the last edition that published it."]
    if any(None in (own.before, own.after) for own in shown):
        notes.append("A dash stands for a row that the edition does not have.")
    if len(revisions) > len(shown):
        notes.append(f"The other {len(revisions) - len(shown):,} are in results.json.")
    return replace(text_table("revisions", caption, headers, rows, figures=3), footnotes=(Cell(" ".join(notes)),))


def _figure(view: View, revision: Revision) -> str:
    amounts = dict(zip(AMOUNTS, (f"{view.names.event}s", "persons", "person-years"), strict=True))
    outcome = view.names.outcome(revision.outcome) * (len(view.info.outcomes) > 1)
    method = view.methods[revision.name].label * (len(view.methods) > 1) if revision.name else ""
    time = view.names.at_time(revision.name, revision.time) if revision.name and revision.time is not None else ""
    what = amounts.get(revision.figure) or view.scale_for(revision.figure, ()).title
    return capitalised(what) + bracketed(outcome, method, time)


def _values(view: View, revision: Revision) -> tuple[str, str, str]:
    """With enough digits to tell the two apart."""
    scale = None if revision.figure in AMOUNTS else view.scales.get(revision.figure)
    factor = 1 if revision.figure in AMOUNTS else view.scale_for(revision.figure, ()).factor
    before, after = (factor * (value or 0) for value in (revision.before, revision.after))
    decimals = scale.decimals if scale else 0
    while decimals < _MOST_DECIMALS and before != after and round(before, decimals) == round(after, decimals):
        decimals += 1
    change = round(after, decimals) - round(before, decimals)
    was, now = (
        numbers.DASH if given is None else numbers.figure(value, decimals)
        for given, value in ((revision.before, before), (revision.after, after))
    )
    return was, now, "+" * (change > 0) + numbers.figure(change, decimals)
