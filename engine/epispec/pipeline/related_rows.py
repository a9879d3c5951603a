"""Describes a study's windows, its code lists and its uses of dates after entry, for the results."""

from collections.abc import Collection, Iterator, Sequence

from epispec.core.text.sentences import say
from epispec.data.quality.after_entry import Affected
from epispec.results.related_rows import AfterEntryInfo, CodeListInfo
from epispec.results.study import AnalysisInfo
from epispec.spec.model import Analysis, RecurrentOutcome, RelatedAggregate, Spec
from epispec.spec.model.row_selection import CodeList
from epispec.spec.rules.after_entry import look_aheads


def describe_code_lists(
    spec: Spec, infos: Sequence[AnalysisInfo], unmatched: Collection[str]
) -> Iterator[CodeListInfo]:
    """Each code list that an analysis uses, once. `unmatched` names those that match no row."""
    used = {info.id: {variable.name for variable in info.variables} for info in infos}
    lists: dict[str, tuple[CodeList, dict[str, None]]] = {}
    for analysis in spec.analyses:
        for label, codes in _uses(analysis, used.get(analysis.id, ())):
            if codes:
                lists.setdefault(codes.name, (codes, {}))[1][label] = None
    for name, (codes, labels) in lists.items():
        terms = tuple(term for _, term in codes.rows)
        yield CodeListInfo(
            file=name,
            defines=tuple(labels),
            codes=tuple(code for code, _ in codes.rows),
            terms=terms * any(terms),
            matches_nothing=name in unmatched,
        )


def _uses(analysis: Analysis, used: Collection[str]) -> Iterator[tuple[str, CodeList | None]]:
    yield from ((item.name.value, item.codes) for item in analysis.outcomes if isinstance(item, RecurrentOutcome))
    for name, variable in analysis.variables.items():
        if variable and name in used and isinstance(variable.origin, RelatedAggregate):
            yield variable.label or name, variable.origin.codes
    episodes = analysis.follow_up.episodes if analysis.follow_up else ()
    yield from ((item.label or item.name.value, item.codes) for item in episodes if item.name.value in used)


def describe_after_entry(analysis: Analysis, counts: Sequence[Affected] = ()) -> tuple[AfterEntryInfo, ...]:
    """What was counted for an analysis, and whatever else its spec allows to follow entry."""
    found = {(item.role, item.name): (item, None) for item in look_aheads(analysis) if item.is_allowed}
    counted = (each for each in counts if each.analysis == analysis.id)
    merged = found | {(c.bound.found.role, c.bound.found.name): (c.bound.found, c.persons) for c in counted}
    return tuple(
        AfterEntryInfo(role=item.role, name=item.name, allowed=item.is_allowed, persons=persons)
        for item, persons in merged.values()
    )


def within_window(records: str, taken: RelatedAggregate) -> str:
    """Adds a variable's window to the words for its records."""
    window = taken.window
    if not (window and taken.date) or window.start is window.end is None:
        return records
    start, end = (_day(day) if day is not None else "" for day in (window.start, window.end))
    if window.start == window.end:
        return say("related_rows.dated_on", records=records, date=taken.date.text, day=start)
    sentence = "between" if start and end else "from" if start else "until"
    return say(f"related_rows.dated_{sentence}", records=records, date=taken.date.text, start=start, end=end)


def _day(day: int) -> str:
    if not day:
        return say("related_rows.day_of_entry")
    return say("related_rows.days_before" if day < 0 else "related_rows.days_after", count=abs(day))
