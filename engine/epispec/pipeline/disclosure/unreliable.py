"""Marks the estimates that are based on few events."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from epispec.core.answers import Note
from epispec.pipeline.disclosure.deciding import Part
from epispec.results.records import Count, Estimate


def flagged(records: Iterable[Estimate], part: Part, least: int | None) -> Iterator[Estimate]:
    """`part` has the counts as they are published."""
    analysis = part.tally.comparison.analysis
    names = {name.value for name in (*analysis.by, *analysis.strata)}
    cells: dict[frozenset[tuple[str, str]], dict[str | None, Count]] = defaultdict(dict)
    for count in part.all_counts if least else ():
        cells[frozenset(count.group.items())][count.level] = count
    for record in records:
        if not least or record.term or record.estimate is None or record.measure == "count":
            yield record
            continue
        pairs = frozenset(record.group.items())
        counts = cells.get(pairs) or cells.get(frozenset(pair for pair in pairs if pair[0] in names), {})
        sides = [counts[level].events for level in (record.level, record.reference) if level in counts]
        if not sides and counts and all(count.events is not None for count in counts.values()):
            sides = [sum(count.events or 0 for count in counts.values())]
        where = " in a group" if record.reference else ""
        note = Note("unreliable", f"Unreliable: it is based on fewer than {least:,} events{where}.")
        is_unreliable = any(events is not None and events < least for events in sides)
        yield replace(record, notes=(*record.notes, note)) if is_unreliable else record
