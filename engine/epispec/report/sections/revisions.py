"""Reports which figures of earlier editions this edition revises, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.text.wording import bracketed, capitalise, join_words, pluralise
from epispec.report.blocks import Block, Bullets, Heading, Paragraph, Table, TableCell
from epispec.report.grouping import group_by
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


def in_brief(findings: Findings) -> Iterator[Block]:
    """The summary's paragraph on the previous edition and the number of revised figures."""
    if not (edition := findings.edition):
        return
    if not edition.previous:
        yield Paragraph("This is the first edition.")
    elif not edition.compared_with:
        yield Paragraph(f"This edition follows that of {edition.previous}, and has no figure to compare with it.")
    else:
        yield Paragraph(f"This edition follows that of {edition.previous}. {' '.join(_by_cause(findings, edition))}")


def _by_cause(findings: Findings, edition: Edition) -> Iterator[str]:
    """Counts the revisions by cause. Under disclosure control, the words do not reveal whether any were left out."""
    for cause, revisions in group_by(edition.revisions, lambda revision: revision.cause).items():
        yield f"{pluralise(len(revisions), 'earlier figure was', 'earlier figures were')} revised {_CAUSES[cause]}."
    rule = findings.study.disclosure
    if not (rule and rule.conceals):
        yield "The results list them." if edition.revisions else "No earlier figure was revised."
        return
    yield "The results list them." if edition.revisions else "No revision is listed."
    small = f" of {rule.suppress_below:,} or more" if rule.suppress_below else ""
    yield f"To protect small counts, only changes{small} to published counts are listed, and from one table alone."


def revision_tables(findings: Findings, analyses: Sequence[View]) -> Iterator[Block]:
    """The section that lists the revised figures and the changes to the spec."""
    if not (edition := findings.edition) or not edition.revisions:
        return
    yield Heading("Revisions to earlier editions")
    for view in analyses:
        revisions = [revision for revision in edition.revisions if revision.analysis == view.info.id]
        for (cause, is_count), listed in group_by(revisions, lambda r: (r.cause, r.figure in AMOUNTS)).items():
            caption = f"{'Counts' if is_count else 'Estimates'} revised {_CAUSES[cause]}"
            yield _table(view, caption + f": {view.title}" * (len(analyses) > 1) + ".", listed)
    if edits := tuple(dict.fromkeys(_edits(edition, analyses))):
        yield Paragraph("The spec changed as follows.")
        yield Bullets(edits)
    if releases := join_words(edition.other_releases):
        yield Paragraph(f"Earlier editions were made with epispec {releases}, which may also explain a change.")


def _edits(edition: Edition, analyses: Sequence[View]) -> Iterator[str]:
    titles = {view.info.id: f"{view.title}: " * (len(analyses) > 1) for view in analyses}
    for change in edition.spec_changes:
        before, after = (f"‘{text}’" if text else "not set" for text in (change.before, change.after))
        yield f"{titles[change.analysis]}{change.key} was {before}, and is now {after}."


def _table(view: View, caption: str, revisions: Sequence[Revision]) -> Table:
    shown, names = revisions[:_MOST_ROWS], view.names
    named = dict.fromkeys(name for revision in shown for name in revision.group)
    variables = [name for name in (*view.info.by, *view.info.strata) if name in named]
    variables += [name for name in named if name not in variables]
    exposures = list(dict.fromkeys(revision.exposure for revision in shown if revision.exposure))
    rows = []
    for revision in shown:
        level = (revision.level or "All") + f" versus {revision.reference}" * (revision.reference is not None)
        stubs = [revision.group.get(name, "All") for name in variables]
        stubs += (level * (revision.exposure == name) for name in exposures)
        rows.append((*stubs, _figure(view, revision), revision.edition, *_values(view, revision)))
    headers = (*map(names.heading, (*variables, *exposures)), "Figure", "Edition", "Was", "Now", "Change")
    notes = ["‘Was’ is the figure in the last edition that published it."]
    if any(None in (revision.before, revision.after) for revision in shown):
        notes.append("A dash stands for a row that the edition does not have.")
    if len(revisions) > len(shown):
        notes.append(f"The other {len(revisions) - len(shown):,} are in results.json.")
    return replace(text_table("revisions", caption, headers, rows, figures=3), footnotes=(TableCell(" ".join(notes)),))


def _figure(view: View, revision: Revision) -> str:
    amounts = dict(zip(AMOUNTS, (f"{view.names.event}s", "persons", "person-years"), strict=True))
    outcome = view.names.outcome(revision.outcome) * (len(view.info.outcomes) > 1)
    method = view.methods[revision.name].label * (len(view.methods) > 1) if revision.name else ""
    time = view.names.at_time(revision.name, revision.time) if revision.name and revision.time is not None else ""
    what = amounts.get(revision.figure) or view.scale_for(revision.figure, ()).title
    return capitalise(what) + bracketed(outcome, method, time)


def _values(view: View, revision: Revision) -> tuple[str, str, str]:
    """The old value, the new value and the change, with enough digits to tell the values apart."""
    scale = None if revision.figure in AMOUNTS else view.scales.get(revision.figure)
    factor = 1 if revision.figure in AMOUNTS else view.scale_for(revision.figure, ()).factor
    before, after = (factor * (value or 0) for value in (revision.before, revision.after))
    decimals = scale.decimals if scale else 0
    while decimals < _MOST_DECIMALS and before != after and round(before, decimals) == round(after, decimals):
        decimals += 1
    change = round(after, decimals) - round(before, decimals)
    was = numbers.DASH if revision.before is None else numbers.figure(before, decimals)
    now = numbers.DASH if revision.after is None else numbers.figure(after, decimals)
    return was, now, "+" * (change > 0) + numbers.figure(change, decimals)
