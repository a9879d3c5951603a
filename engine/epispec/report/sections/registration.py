"""Reports how the analyses compare with the registered plan, and lists the authors' amendments."""

from collections.abc import Iterator, Sequence

from epispec.core.amendments import Amendment
from epispec.core.text.wording import capitalise, join_words, pluralise
from epispec.core.version import SEE_CHANGELOG
from epispec.report.blocks import Block, Heading, Paragraph, Table, TableCell, TableRow
from epispec.report.diff.differences import change_cells
from epispec.report.tables.grid import text_table
from epispec.results.plans import KeyChange, Registration

_DEPARTURES = {"changed": "was changed", "added": "was added", "dropped": "was planned and dropped"}


def marks(registration: Registration | None) -> dict[str, str]:
    """The status that follows each analysis's heading, such as "(prespecified)", by the analysis's id."""
    return {
        standing.analysis: f" ({standing.status}{' after registration' * (standing.status != 'prespecified')})"
        for standing in (registration.analyses if registration else ())
    }


def in_brief(registration: Registration | None) -> Iterator[Block]:
    """The summary's sentences on departures from the registered plan."""
    if not registration:
        return
    yield Paragraph(_departures_in_brief(registration))
    if (engine := registration.engine) and any(standing.changed_defaults for standing in registration.analyses):
        yield Paragraph(
            f"The plan was registered with epispec {engine.before}. Version {engine.after} changed some of its "
            "defaults, which are listed with the registered plan."
        )


def _departures_in_brief(registration: Registration) -> str:
    departures = [standing for standing in registration.analyses if standing.status != "prespecified"]
    alone = len(registration.analyses) == 1
    if not departures:
        return f"{'The analysis is' if alone else 'All analyses are'} as prespecified in the registered plan."
    changes = (("the analysis" if alone else f"“{s.title}”") + f" {_DEPARTURES[s.status]}" for s in departures)
    uncovered = len(registration.unamended)
    cover = "Amendments give the reasons." if len(departures) > 1 else "An amendment gives the reason."
    if uncovered:
        which = "this" if len(departures) == 1 else "these" if uncovered == len(departures) else f"{uncovered} of these"
        cover = f"No amendment covers {which}."
    return f"Since the plan was registered, {join_words(changes)}. {cover}"


def in_full(registration: Registration | None, amendments: Sequence[Amendment]) -> Iterator[Block]:
    """The section on the registered plan, the departures from it and the amendments."""
    if registration:
        yield Heading("The registered plan")
        planned = sum(standing.status != "added" for standing in registration.analyses)
        yield Paragraph(
            f"A plan of {pluralise(planned, 'analysis', 'analyses')} is registered in {registration.file}, "
            f"whose SHA-256 begins {registration.sha256[:16]}."
        )
        yield from _tables(registration)
    elif amendments:
        yield Heading("Amendments")
    if amendments:
        titles = {standing.analysis: standing.title for standing in registration.analyses} if registration else {}
        rows = [(a.date, join_words(titles.get(name, name) for name in a.covers), a.reason) for a in amendments]
        headers = ("Date", "Analyses", "Change and reason")
        yield text_table("amendments", "Amendments, as the authors state them", headers, rows, optional="Analyses")


def version_statement(engine: KeyChange) -> str:
    """Says that the plan was registered with another version of epispec."""
    return (
        f"The plan was registered with epispec {engine.before}, and this is version {engine.after}. Where the version "
        f"changed a default or corrected a result, that is not a departure by the authors. {SEE_CHANGELOG}"
    )


def _tables(registration: Registration) -> Iterator[Block]:
    standings, headers = registration.analyses, ("Analysis", "Status", "Amendment")
    rows = [(s.title, capitalise(s.status), s.amended_on or "None" * s.lacks_amendment) for s in standings]
    yield text_table("registration", "The analyses against the registered plan", headers, rows, optional="Amendment")
    departures = [(standing.title, change) for standing in standings for change in standing.changes]
    yield from _changes_table("departures", "Departures from the registered plan", departures)
    if engine := registration.engine:
        yield Paragraph(version_statement(engine))
        defaults = [(standing.title, change) for standing in standings for change in standing.changed_defaults]
        caption = f"Defaults that version {engine.after} of epispec changed"
        yield from _changes_table("changed_defaults", caption, defaults)


def _changes_table(id: str, caption: str, changes: Sequence[tuple[str, KeyChange]]) -> Iterator[Table]:
    """A table of changes, each paired with its analysis's title. A title that repeats the one above is left blank."""
    rows: list[TableRow] = []
    for number, (title, change) in enumerate(changes):
        repeats = number > 0 and title == changes[number - 1][0]
        texts = ("" if repeats else title, *change_cells(change))
        rows.append(TableRow(tuple(map(TableCell, texts)), starts_group=bool(rows) and not repeats))
    if rows:
        yield Table(id, caption, ("Analysis", "Key", "Registered", "Now"), 4, tuple(rows))
