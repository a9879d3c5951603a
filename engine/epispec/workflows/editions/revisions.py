"""Finds the figures of earlier editions that a new one gives differently."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import EpispecError
from epispec.pipeline.load_spec import load_spec
from epispec.pipeline.registration import plans_of
from epispec.results.editions import AMOUNTS, Edition, Revision, SpecChange
from epispec.results.formats.diff import prevalence_finder
from epispec.results.formats.json import to_json_value
from epispec.results.plans import TitledPlan, attribute_changes
from epispec.results.study import Findings
from epispec.spec.model import Spec
from epispec.storage.edition_file import EditionFile, read_edition
from epispec.storage.time_coverage import Coverage, end_of
from epispec.workflows.editions.history import EditionSlot

_NOISE = 1e-9
_KEPT = ("study", "counts", "totals", "estimates", "plans", "provenance")


class _Table(NamedTuple):
    """Figures of one kind and one time, about persons of whom none is in two cells."""

    analysis: str
    outcome: str
    exposure: str | None
    variables: tuple[str, ...]
    figure: str
    name: str | None
    coverage: Coverage


class _Cell(NamedTuple):
    level: str | None
    group: tuple[tuple[str, str], ...]
    reference: str | None
    time: float | None


_Cells = dict[_Cell, float | None]
"""None stands for a figure that is withheld or cannot be estimated."""
_Change = tuple[_Cell, float | None, float | None]
"""A cell, with its value before and after."""
_Revised = tuple[_Table, Revision]


def with_edition(findings: Findings, spec: Spec, slot: EditionSlot) -> Findings:
    """Adds the revisions of earlier editions to the findings.

    It reads published figures alone. Only earlier periods count, so running a period again changes nothing.
    """
    if not (earlier := slot.earlier()):
        return replace(findings, edition=Edition(previous=None))
    rule = spec.disclosure if spec.disclosure and spec.disclosure.conceals else None
    now = EditionFile(slot.head, {key: to_json_value(getattr(findings, key)) for key in _KEPT})
    current = _figures(now, AMOUNTS[:1] if rule else None)
    waiting = {table: {cell for cell, value in cells.items() if value is not None} for table, cells in current.items()}
    ends = {table: end_of(table.coverage) for table in current}
    prevalence_now = prevalence_finder(now.results["estimates"])
    editions: list[EditionFile] = []
    compared, found, spec_changes, seen = list[EditionFile](), list[_Revised](), list[SpecChange](), set[_Table]()
    for path in earlier:
        editions.append(then := read_edition(path))
        due = [table for table in waiting if ends[table] <= then.head.through]
        if rule and _rule_of(then) != _rule_of(now):
            break
        old = _figures(then, AMOUNTS[:1] if rule else None)
        due_here = [table for table in due if table in old]
        compared += [then] * bool(due_here)
        changed = [
            (table, *change)
            for table in due_here
            for change in _changes(old[table], current[table], waiting[table], table, is_latest=table not in seen)
        ]
        seen.update(due_here)
        edits = _spec_changes(spec, now, then, {table.analysis for table, *_ in changed}) if changed else []
        spec_changes += edits
        prevalence_then = prevalence_finder(then.results["estimates"])
        for table, cell, before, after in changed:
            record = {**table._asdict(), "measure": table.figure, "level": cell.level, "group": dict(cell.group)}
            revision = Revision(
                analysis=table.analysis, outcome=table.outcome, exposure=table.exposure, level=cell.level,
                group=dict(cell.group), figure=table.figure, name=table.name, reference=cell.reference, time=cell.time,
                edition=then.head.name, before=before, after=after, cause=_cause(table.analysis, now, then, edits),
                prevalence_before=prevalence_then(record), prevalence_after=prevalence_now(record),
            )  # fmt: skip
            found.append((table, revision))
        # An edition that ends before a figure's time does cannot have published it, and nor can those before it.
        waiting = {table: waiting[table] for table in due if waiting[table] or table not in seen}
        if not waiting:
            break
    places = {analysis.id: place for place, analysis in enumerate(spec.analyses)}
    found.sort(key=lambda pair: ends[pair[0]], reverse=True)
    found.sort(key=lambda pair: (places[pair[0].analysis], len(pair[0].variables)))
    revisions = tuple(_publishable(found, rule) if rule else (revision for _, revision in found))
    blamed = {(revision.analysis, revision.edition) for revision in revisions}
    releases = {old_edition.results["provenance"]["versions"]["epispec"] for old_edition in compared}
    edition = Edition(
        previous=editions[0].head.name,
        compared_with=tuple(old.head.name for old in compared),
        revisions=revisions,
        spec_changes=tuple(edit for edit in spec_changes if (edit.analysis, edit.edition) in blamed),
        other_releases=tuple(sorted(releases - {findings.provenance.versions["epispec"]})),
    )
    return replace(findings, edition=edition)


def _rule_of(edition: EditionFile) -> tuple[int | None, int | None]:
    rule = edition.results["study"].get("disclosure") or {}
    return rule.get("suppress_below"), rule.get("round")


def _figures(edition: EditionFile, only: Sequence[str] | None) -> dict[_Table, _Cells]:
    figures: dict[_Table, _Cells] = defaultdict(dict)

    @cache
    def coverage(analysis: str, periods: tuple[tuple[str | None, str | None], ...]) -> Coverage:
        return edition.head.timing[analysis].coverage(dict(periods))

    timed = {analysis: timing.variables for analysis, timing in edition.head.timing.items()}
    for record, figure, value in _values(edition.results):
        analysis, group = record["analysis"], tuple(sorted(record["group"].items()))
        if timed.get(analysis) is None or (only and figure not in only):
            continue
        labels = (*group, (record["exposure"], record["level"]))
        periods = tuple(pair for pair in labels if pair[0] in timed[analysis])
        variables = tuple(name for name, label in labels if label is not None)
        table = _Table(
            analysis, record["outcome"], record["exposure"], variables, figure, record.get("name"),
            coverage(analysis, periods),
        )  # fmt: skip
        cell = _Cell(record["level"], group, record.get("reference"), record.get("time"))
        figures[table].setdefault(cell, None if value is None else float(value))
    return figures


def _values(results: Mapping[str, Any]) -> Iterator[tuple[Mapping[str, Any], str, float | str | None]]:
    for count in (*results["totals"], *results["counts"]):
        yield from ((count, name, count[name]) for name in AMOUNTS if name == "events" or count[name] is not None)
    calendars = {
        (analysis["id"], variable["name"])
        for analysis in results["study"]["analyses"]
        for variable in analysis["variables"]
        if variable.get("calendar")
    }
    for record in results["estimates"]:
        # A comparison between periods is about two times, of which only one would be checked.
        is_between_periods = record["reference"] is not None and (record["analysis"], record["exposure"]) in calendars
        # The report gives no final excess for a provisional period, so it has none to revise.
        is_provisional = any(note["code"] == "provisional" for note in record["notes"])
        if not (record["term"] or record["measure"] == "count" or is_between_periods or is_provisional):
            yield record, record["measure"], record["estimate"]


def _changes(old: _Cells, new: _Cells, waiting: set[_Cell], table: _Table, *, is_latest: bool) -> Iterator[_Change]:
    """Yields the cells that changed, and takes from `waiting` those that this edition settles.

    A level without cases may have no cell at all.
    """
    for cell in {**new, **old}:
        before, after = old.get(cell), new.get(cell)
        if cell not in new:
            yield from [(cell, before, None)] * bool(is_latest and before and table.figure == "events")
        elif cell in waiting and cell not in old:
            waiting.remove(cell)
            yield from [(cell, None, after)] * bool(after and table.figure == "events")
        elif cell in waiting and before is not None and after is not None:
            waiting.remove(cell)
            is_same = before == after if table.figure == "events" else math.isclose(before, after, rel_tol=_NOISE)
            yield from [(cell, before, after)] * (not is_same)


def _spec_changes(spec: Spec, now: EditionFile, then: EditionFile, analyses: set[str]) -> list[SpecChange]:
    """Plans hold their dates, so the stored ones are set against those that today's spec gives for the same dates."""
    name = then.head.name
    hashes = [[file["sha256"] for file in edition.results["provenance"]["specs"]] for edition in (now, then)]
    if hashes[0] == hashes[1] and None not in hashes[0]:
        return []
    dates = {key: value for key, value in then.head.dates.items() if key in now.head.dates}
    try:
        plans = plans_of(load_spec(spec, dates))
    except EpispecError:
        plans = plans_of(spec)
    release = then.results["provenance"]["versions"]["epispec"]
    found: list[SpecChange] = []
    for analysis in sorted(analyses):
        before, after = TitledPlan(analysis, then.results["plans"].get(analysis, {})), plans[analysis]
        by_authors, _ = attribute_changes(before, after, release)
        found += (SpecChange(analysis=analysis, edition=name, **vars(change)) for change in by_authors)
    return found


def _cause(analysis: str, now: EditionFile, then: EditionFile, edits: Sequence[SpecChange]) -> str:
    if any(edit.analysis == analysis for edit in edits):
        return "spec"
    return "data" if now.head.timing[analysis].conditions == then.head.timing[analysis].conditions else "date"


def _publishable(found: Sequence[_Revised], rule: Disclosure) -> Iterator[Revision]:
    """Yields the revisions that show no small difference, in themselves or by subtraction from one another."""
    is_shown: dict[_Table, bool] = {}
    for table, revision in found:
        before, after = revision.before, revision.after
        if before is None or after is None or rule.is_small(round(abs(after - before))):
            continue
        if table not in is_shown:
            is_shown[table] = not any(_may_overlap(table, other) for other in is_shown if is_shown[other])
        if is_shown[table]:
            yield revision


def _may_overlap(first: _Table, other: _Table) -> bool:
    """Two analyses may place a person in time by different dates, so only one analysis's periods are surely apart."""
    if first._replace(coverage=()) != other._replace(coverage=()):
        return True
    return all(
        any(start < other_stop and other_start < stop for start, stop in spans for other_start, other_stop in others)
        for (_, spans), (_, others) in zip(first.coverage, other.coverage, strict=True)
    )
