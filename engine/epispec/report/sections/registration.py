"""Reports how the analyses compare with the registered plan, and lists the authors' amendments."""

from collections.abc import Iterator, Sequence

from epispec.core.amendments import Amendment
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, join_words
from epispec.report.blocks import Block, Heading, Paragraph, Table, TableCell, TableRow
from epispec.report.diff.differences import change_cells
from epispec.report.grouping import group_by
from epispec.report.tables.grid import text_table
from epispec.results.plans import KeyChange, Registration


def marks(registration: Registration | None) -> dict[str, str]:
    """The status that follows each analysis's heading, such as "(prespecified)", by the analysis's id."""
    standings = registration.analyses if registration else ()
    return {standing.analysis: bracketed(say(f"registration.mark_{standing.status}")) for standing in standings}


def in_brief(registration: Registration | None) -> Iterator[Block]:
    """The summary's sentences on departures from the registered plan."""
    if not registration:
        return
    yield Paragraph(joined(_departures_in_brief(registration)))
    if (engine := registration.engine) and any(standing.changed_defaults for standing in registration.analyses):
        yield Paragraph(say("registration.defaults_in_brief", before=str(engine.before), after=str(engine.after)))


def _departures_in_brief(registration: Registration) -> Iterator[str]:
    departures = [standing for standing in registration.analyses if standing.status != "prespecified"]
    if not departures:
        yield say("registration.as_planned", count=len(registration.analyses))
        return
    for status, alike in group_by(departures, lambda standing: standing.status).items():
        titles = join_words(say("registration.title", title=standing.title) for standing in alike)
        if len(registration.analyses) == 1 and status == "changed":
            yield say("registration.only_changed")
        else:
            yield say(f"registration.since_{status}", titles=titles, count=len(alike))
    if uncovered := len(registration.unamended):
        is_all = uncovered == len(departures)
        yield say("registration.none_amended" if is_all else "registration.some_unamended", count=uncovered)
    else:
        yield say("registration.amended", count=len(departures))


def in_full(registration: Registration | None, amendments: Sequence[Amendment]) -> Iterator[Block]:
    """The section on the registered plan, the departures from it and the amendments."""
    if registration:
        yield Heading(say("registration.heading"))
        planned = sum(standing.status != "added" for standing in registration.analyses)
        digest = registration.sha256[:16]
        yield Paragraph(say("registration.registered", count=planned, file=registration.file, hash=digest))
        yield from _tables(registration)
    elif amendments:
        yield Heading(say("registration.amendments_heading"))
    if amendments:
        titles = {standing.analysis: standing.title for standing in registration.analyses} if registration else {}
        rows = [(a.date, join_words(titles.get(name, name) for name in a.covers), a.reason) for a in amendments]
        headers = say("registration.date"), say("registration.analyses"), say("registration.reason")
        yield text_table("amendments", say("registration.amendments_caption"), headers, rows, optional=headers[1])


def version_statement(engine: KeyChange) -> str:
    """Says that the plan was registered with another version of epispec."""
    return say("registration.version", before=str(engine.before), after=str(engine.after))


def _tables(registration: Registration) -> Iterator[Block]:
    standings, unamended = registration.analyses, say("registration.no_amendment")
    headers = say("registration.analysis"), say("registration.status"), say("registration.amendment")
    rows = [
        (s.title, say(f"registration.status_{s.status}"), s.amended_on or unamended * s.lacks_amendment)
        for s in standings
    ]
    yield text_table("registration", say("registration.status_caption"), headers, rows, optional=headers[2])
    departures = [(standing.title, change) for standing in standings for change in standing.changes]
    yield from _changes_table("departures", say("registration.departures_caption"), departures)
    if engine := registration.engine:
        yield Paragraph(version_statement(engine))
        defaults = [(standing.title, change) for standing in standings for change in standing.changed_defaults]
        caption = say("registration.defaults_caption", version=str(engine.after))
        yield from _changes_table("changed_defaults", caption, defaults)


def _changes_table(id: str, caption: str, changes: Sequence[tuple[str, KeyChange]]) -> Iterator[Table]:
    """A table of changes, each paired with its analysis's title. A title that repeats the one above is left blank."""
    rows: list[TableRow] = []
    for number, (title, change) in enumerate(changes):
        repeats = number > 0 and title == changes[number - 1][0]
        texts = ("" if repeats else title, *change_cells(change))
        rows.append(TableRow(tuple(map(TableCell, texts)), starts_group=bool(rows) and not repeats))
    if rows:
        headers = ("registration.analysis", "registration.key", "registration.before", "registration.after")
        yield Table(id, caption, tuple(map(say, headers)), 4, tuple(rows))
