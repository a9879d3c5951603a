"""Reports which figures of earlier editions this edition revises, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.accuracy.names import as_percentage
from epispec.report.blocks import Block, Bullets, Heading, Paragraph, Table, TableCell
from epispec.report.grouping import group_by
from epispec.report.tables.grid import text_table
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.editions import AMOUNTS, Edition, Revision
from epispec.results.study import Findings

_MOST_ROWS, _MOST_DECIMALS = 40, 9


def in_brief(findings: Findings) -> Iterator[Block]:
    """The summary's paragraph on the previous edition and the number of revised figures."""
    if not (edition := findings.edition):
        return
    if not edition.previous:
        yield Paragraph(say("revisions.first"))
    elif not edition.compared_with:
        yield Paragraph(say("revisions.nothing_to_compare", edition=edition.previous))
    else:
        yield Paragraph(joined([say("revisions.follows", edition=edition.previous), *_by_cause(findings, edition)]))


def _by_cause(findings: Findings, edition: Edition) -> Iterator[str]:
    """Counts the revisions by cause. Under disclosure control, the words do not reveal whether any were left out."""
    for cause, revisions in group_by(edition.revisions, lambda revision: revision.cause).items():
        yield say("revisions.revised", count=len(revisions), cause=say(f"revisions.cause_{cause}"))
    rule = findings.study.disclosure
    if edition.revisions:
        yield say("revisions.listed")
    else:
        yield say("revisions.none_listed" if rule and rule.conceals else "revisions.none")
    if rule and rule.conceals:
        id = "revisions.only_large" if rule.suppress_below else "revisions.only_published"
        yield say(id, least=rule.suppress_below or 0)


def revision_tables(findings: Findings, analyses: Sequence[View]) -> Iterator[Block]:
    """The section that lists the revised figures and the changes to the spec."""
    if not (edition := findings.edition) or not edition.revisions:
        return
    yield Heading(say("revisions.heading"))
    for view in analyses:
        revisions = [revision for revision in edition.revisions if revision.analysis == view.info.id]
        for (cause, is_count), listed in group_by(revisions, lambda r: (r.cause, r.figure in AMOUNTS)).items():
            caption = say(
                "revisions.counts" if is_count else "revisions.estimates", cause=say(f"revisions.cause_{cause}")
            )
            yield _table(view, _titled(caption, view, analyses), listed)
    if edits := tuple(dict.fromkeys(_edits(edition, analyses))):
        yield Paragraph(say("revisions.spec_changed"))
        yield Bullets(edits)
    if releases := join_words(edition.other_releases):
        yield Paragraph(say("revisions.other_releases", versions=releases))


def _titled(text: str, view: View, analyses: Sequence[View]) -> str:
    return say("revisions.of_analysis", title=view.title, text=text) if len(analyses) > 1 else text


def _edits(edition: Edition, analyses: Sequence[View]) -> Iterator[str]:
    by_id = {view.info.id: view for view in analyses}
    for change in edition.spec_changes:
        values = (change.before, change.after)
        before, after = (say("common.quoted", text=text) if text else say("revisions.not_set") for text in values)
        yield _titled(
            say("revisions.edit", key=change.key, before=before, after=after), by_id[change.analysis], analyses
        )


def _table(view: View, caption: str, revisions: Sequence[Revision]) -> Table:
    shown, names = revisions[:_MOST_ROWS], view.names
    named = dict.fromkeys(name for revision in shown for name in revision.group)
    variables = [name for name in (*view.info.by, *view.info.strata) if name in named]
    variables += [name for name in named if name not in variables]
    exposures = list(dict.fromkeys(revision.exposure for revision in shown if revision.exposure))
    rows, total = [], say("revisions.total")
    for revision in shown:
        level = revision.level or total
        if revision.reference is not None:
            level = say("revisions.versus", level=level, reference=revision.reference)
        stubs = [revision.group.get(name, total) for name in variables]
        stubs += (level * (revision.exposure == name) for name in exposures)
        rows.append((*stubs, _figure(view, revision), revision.edition, *_values(view, revision)))
    columns = (say(f"revisions.column_{name}") for name in ("figure", "edition", "before", "after", "change"))
    headers = (*map(names.heading, (*variables, *exposures)), *columns)
    notes = [say("revisions.before_means")]
    if any(None in (revision.before, revision.after) for revision in shown):
        notes.append(say("revisions.dash"))
    if len(revisions) > len(shown):
        notes.append(say("revisions.others", count=len(revisions) - len(shown)))
    return replace(text_table("revisions", caption, headers, rows, figures=3), footnotes=(TableCell(joined(notes)),))


def _figure(view: View, revision: Revision) -> str:
    nouns = (numbers.plural(view.names.event), numbers.plural("person"), say("revisions.person_years"))
    amounts = dict(zip(AMOUNTS, nouns, strict=True))
    outcome = view.names.outcome(revision.outcome) * (len(view.info.outcomes) > 1)
    used = view.methods.get(revision.name or "")
    method = used.label if used and len(view.methods) > 1 else ""
    time = view.names.at_time(revision.name, revision.time) if revision.name and revision.time is not None else ""
    what = amounts.get(revision.figure) or view.scale_for(revision.figure, ()).title
    return capitalise(what) + bracketed(outcome, method, time)


def _values(view: View, revision: Revision) -> tuple[str, str, str]:
    """The old value, the new value and the change, with enough digits to tell the values apart."""
    scale = None if revision.figure in AMOUNTS else view.scales.get(revision.figure)
    factor = 1 if revision.figure in AMOUNTS else view.scale_for(revision.figure, ()).factor
    before, after = (factor * (value or 0) for value in (revision.before, revision.after))
    decimals = scale.decimals if scale else int(factor == 100)
    while decimals < _MOST_DECIMALS and before != after and round(before, decimals) == round(after, decimals):
        decimals += 1
    change = round(after, decimals) - round(before, decimals)
    was = numbers.DASH if revision.before is None else _at(numbers.figure(before, decimals), revision.prevalence_before)
    now = numbers.DASH if revision.after is None else _at(numbers.figure(after, decimals), revision.prevalence_after)
    return was, now, "+" * (change > 0) + numbers.figure(change, decimals)


def _at(value: str, prevalence: float | None) -> str:
    """A value, with its prevalence if it is a predictive value."""
    if prevalence is None:
        return value
    return say("accuracy.revised_at", value=value, prevalence=as_percentage(prevalence))
