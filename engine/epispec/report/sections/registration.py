"""How the analyses stand against the registered plan, and the authors' amendments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.amendments import Amendment
from epispec.core.text.wording import capitalised, counted, joined
from epispec.core.version import SEE_CHANGELOG
from epispec.report.blocks import Block, Heading, Paragraph, Table
from epispec.report.diff.differences import change_cells
from epispec.report.tables.grid import text_table
from epispec.results.plans import Change, Registration, Standing

_DEPARTURES = {"changed": "was changed", "added": "was added", "dropped": "was planned and dropped"}


def marks(registration: Registration | None) -> dict[str, str]:
    """What follows the heading of each analysis."""
    return {
        own.analysis: f" ({own.status}{' after registration' * (own.status != 'prespecified')})"
        for own in (registration.analyses if registration else ())
    }


def in_brief(registration: Registration | None) -> Iterator[Block]:
    """For the summary, which may be all that is read."""
    if not registration:
        return
    yield from _departures_in_brief(registration)
    if (engine := registration.engine) and any(standing.changed_defaults for standing in registration.analyses):
        yield Paragraph(
            f"The plan was registered with epispec {engine.before}. Version {engine.after} changed some of its "
            "defaults, which are listed with the registered plan."
        )


def _departures_in_brief(registration: Registration) -> Iterator[Block]:
    departures = [own for own in registration.analyses if own.status != "prespecified"]
    alone = len(registration.analyses) == 1
    if not departures:
        yield Paragraph(f"{'The analysis is' if alone else 'All analyses are'} as prespecified in the registered plan.")
        return
    told = joined(("the analysis" if alone else f"“{own.title}”") + f" {_DEPARTURES[own.status]}" for own in departures)
    uncovered = len(registration.uncovered)
    cover = "Amendments give the reasons." if len(departures) > 1 else "An amendment gives the reason."
    if uncovered:
        which = "this" if len(departures) == 1 else "these" if uncovered == len(departures) else f"{uncovered} of these"
        cover = f"No amendment covers {which}."
    yield Paragraph(f"Since the plan was registered, {told}. {cover}")


def in_full(registration: Registration | None, amendments: Sequence[Amendment]) -> Iterator[Block]:
    if registration:
        yield Heading("The registered plan")
        planned = sum(own.status != "added" for own in registration.analyses)
        yield Paragraph(
            f"A plan of {counted(planned, 'analysis', 'analyses')} is registered in {registration.file}, "
            f"whose SHA-256 begins {registration.sha256[:16]}."
        )
        yield from _tables(registration.analyses)
        yield from _changed_defaults(registration)
    elif amendments:
        yield Heading("Amendments")
    if amendments:
        titles = {own.analysis: own.title for own in registration.analyses} if registration else {}
        rows = [(own.date, joined(titles.get(name, name) for name in own.covers), own.reason) for own in amendments]
        if any(analyses for _, analyses, _ in rows):
            yield text_table(
                "amendments", "Amendments, as the authors state them", ("Date", "Analyses", "Change and reason"), rows
            )
        else:
            yield text_table(
                "amendments",
                "Amendments, as the authors state them",
                ("Date", "Change and reason"),
                (r[::2] for r in rows),
            )


def version_statement(engine: Change) -> str:
    return (
        f"The plan was registered with epispec {engine.before}, and this is version {engine.after}. Where the version "
        f"changed a default or corrected a result, that is not a departure by the authors. {SEE_CHANGELOG}"
    )


def _changed_defaults(registration: Registration) -> Iterator[Block]:
    if not registration.engine:
        return
    yield Paragraph(version_statement(registration.engine))
    rows = [
        (standing.title, *change_cells(change))
        for standing in registration.analyses
        for change in standing.changed_defaults
    ]
    if rows:
        title = f"Defaults that version {registration.engine.after} of epispec changed"
        yield _without_repeats(text_table("changed_defaults", title, ("Analysis", "Key", "Registered", "Now"), rows))


def _tables(standings: Sequence[Standing]) -> Iterator[Table]:
    rows = [(own.title, capitalised(own.status), own.amended_on or "None" * own.is_uncovered) for own in standings]
    width = 3 if any(amendment for _, _, amendment in rows) else 2
    headers = ("Analysis", "Status", "Amendment")[:width]
    yield text_table("registration", "The analyses against the registered plan", headers, (row[:width] for row in rows))
    if changed := [(own.title, *change_cells(change)) for own in standings for change in own.changes]:
        table = text_table(
            "departures", "Departures from the registered plan", ("Analysis", "Key", "Registered", "Now"), changed
        )
        yield _without_repeats(table)


def _without_repeats(table: Table) -> Table:
    """A first cell that repeats the one above is left blank."""
    rows = list(table.rows[:1])
    for above, row in zip(table.rows, table.rows[1:], strict=False):
        first, *rest = row.cells
        repeats = first == above.cells[0]
        rows.append(
            replace(row, cells=(replace(first, text=""), *rest)) if repeats else replace(row, starts_group=True)
        )
    return replace(table, rows=tuple(rows))
