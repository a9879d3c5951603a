"""Describes what differs between two runs, two specs, or a spec and its registered plan, as blocks for any format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

from epispec.core.text.sentences import say
from epispec.core.text.wording import capitalise, join_words, pluralise
from epispec.core.version import SEE_CHANGELOG
from epispec.report.blocks import Block, Bullets, Paragraph
from epispec.report.diff.changed_value import describe_change, record_noun
from epispec.report.grouping import distinct_by_key
from epispec.report.tables.grid import text_table
from epispec.results.formats.diff import InputChanges, PlanChange, RecordChange, ResultsComparison, SpecComparison
from epispec.results.plans import KeyChange, PlanStatus

_MOST_CHARACTERS = 160
_SHARES = {"estimates": 2, "counts": 4, "flow": 4}
"""In a table that must be cut, each of these gets at least this fraction of the rows."""


def changes_clause(comparison: ResultsComparison) -> str:
    """A clause that counts the records that differ, such as "2 estimates differ"."""
    if not comparison.record_changes:
        return f"all {pluralise(comparison.compared, 'record')} agree"
    return f"{_kinds(comparison.record_changes)} {'differs' if len(comparison.record_changes) == 1 else 'differ'}"


def changes_since(comparison: ResultsComparison, earlier: str) -> str:
    """The same clause, ending with the name of the earlier results."""
    return f"{changes_clause(comparison)} {'from' if comparison.record_changes else 'with'} {earlier}"


def _kinds(changes: Iterable[RecordChange]) -> str:
    lists = Counter(change.records if change.records in (*_SHARES, "tests") else "" for change in changes)
    other = "record" if len(lists) == 1 else "other record"
    return join_words(pluralise(number, record_noun(name) or other) for name, number in lists.items())


def moves_table(comparison: ResultsComparison, most: int) -> Iterator[Block]:
    """A table of at most `most` changed figures, and a sentence that counts the rest."""
    if not comparison.record_changes:
        return
    shown = _most_telling(comparison.record_changes, most)
    several = len(comparison.per) > 1
    texts = (map(_cut, describe_change(change, comparison.per, with_analysis=several)) for change in shown)
    rows = ((what if several else capitalise(what), was, now) for what, was, now in texts)
    yield text_table("changed_values", "", ("Figure", "Was", "Now"), rows)
    if hidden := len(comparison.record_changes) - len(shown):
        yield Paragraph(f"… and {hidden:,} more, which --format json lists.")


def _most_telling(changes: Sequence[RecordChange], most: int) -> list[RecordChange]:
    """Chooses the changes to show: overall estimates first, then subgroups and strata, then auxiliary terms."""
    kinds = list(dict.fromkeys(change.records for change in changes))
    ranked = sorted(
        changes, key=lambda c: (kinds.index(c.records), bool(c.record.get("term")), len(c.record.get("group") or ()))
    )
    seen: Counter[str] = Counter()
    beyond_its_share = []
    for change in ranked:
        seen[change.records] += 1
        beyond_its_share.append(seen[change.records] > most // _SHARES.get(change.records, most + 1))
    places = sorted(range(len(ranked)), key=beyond_its_share.__getitem__)[:most]
    chosen = [ranked[place] for place in sorted(places)]
    # Tests and the like move with the estimates, and would only lengthen the table.
    main = [change for change in chosen if change.records in _SHARES]
    return main if len(main) >= most // 2 else chosen


def causes(comparison: ResultsComparison, *, only_changed: bool = False) -> Iterator[Block]:
    """Says whether the spec, the data or the engine changed between two runs."""
    reasons = comparison.causes
    engine = "; ".join(map(_from_to, reasons.engine))
    lines = {"Spec": _spec(reasons), "Data": _data(reasons, bool(comparison.record_changes)), "Engine": engine}
    items = [f"{name}: {text or 'the same'}." for name, text in lines.items() if text or not only_changed]
    if only_changed:
        items = [line for line in items if ": not known" not in line]
    if reasons.registration_replaced:
        items.append("Registration: the registered plan was edited, replaced or removed.")
    if items:
        yield Bullets(tuple(items))
    yield from plan_table(reasons.plans or ())
    if reasons.upgrade and (comparison.record_changes or reasons.changed_defaults):
        effect = _effect_of_version(reasons, reasons.upgrade, bool(comparison.record_changes))
        yield Paragraph(f"{effect} {SEE_CHANGELOG}")
        yield from defaults_table(reasons.changed_defaults)


def _effect_of_version(causes: InputChanges, upgrade: KeyChange, any_moved: bool) -> str:
    version = f"the change of version, from epispec {upgrade.before} to {upgrade.after}"
    if not any_moved:
        return f"No figure changed, but these defaults differ because of {version}."
    if causes.data or causes.parameters or causes.plans != ():
        return f"Some of these differences may be due to {version}, rather than to the spec or the data."
    doubts = ["the data changed"] * bool(causes.data_unknown) + ["the edit caused them"] * bool(causes.spec_edited)
    if doubts:
        return f"Unless {join_words(doubts, 'or')}, these differences are due to {version}."
    return f"These differences are due to {version}. The authors changed no analysis."


def defaults_table(plans: Iterable[PlanChange]) -> Iterator[Block]:
    """A table of the defaults that a new version of epispec changed."""
    return plan_table(plans, "Default changed by epispec")


def _spec(causes: InputChanges) -> str:
    settings = join_words(map(_from_to, causes.parameters))
    parts = [f"the parameter{'s' * (len(causes.parameters) > 1)} {settings}"] * bool(settings)
    parts += map(_plan_status, causes.plans or ())
    if causes.spec_edited and not causes.plans:
        parts.append("edited" + ", with no change to the plan of any analysis" * (causes.plans is not None))
    return "; ".join(parts)


def _plan_status(plan: PlanChange) -> str:
    return f"the analysis ‘{plan.analysis}’ {'was ' * (not plan.changes)}{plan.status}"


def _data(causes: InputChanges, any_moved: bool) -> str:
    if causes.data:
        return f"{join_words(causes.data)} changed"
    if not causes.data_unknown:
        return ""
    unknown = f"not known, because no checksum of {join_words(causes.data_unknown)} is stored"
    only_cause = any_moved and causes.plans == () and not (causes.spec_edited or causes.engine or causes.parameters)
    return unknown + "; nothing else changed, so the data must have changed" * only_cause


def _from_to(change: KeyChange) -> str:
    return f"{change.key} went from {change.before or 'nothing'} to {change.after or 'nothing'}"


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"


def change_cells(change: KeyChange) -> tuple[str, str, str]:
    """The key of a change, its old value and its new value."""
    return change.key, change.before or say("differences.not_given"), change.after or say("differences.not_given")


def _around_the_change(change: KeyChange) -> Iterator[str]:
    """Two long texts are shown from shortly before their first difference."""
    key, before, after = change_cells(change)
    alike = sum(1 for _ in takewhile(bool, map(str.__eq__, before, after)))
    is_long = max(len(before), len(after)) > _MOST_CHARACTERS
    start = max(0, alike - 30) if is_long else 0
    yield key
    yield from (_cut(f"…{text[start:]}" if start else text) for text in (before, after))


def plan_table(plans: Iterable[PlanChange | PlanStatus], heading: str = "Key") -> Iterator[Block]:
    """A table of changes to the analysis plans. A change that several analyses share is listed once."""
    if users := distinct_by_key((change, plan.analysis) for plan in plans for change in plan.changes):
        rows = ((", ".join(analyses), *_around_the_change(change)) for change, analyses in users.items())
        yield text_table("plan_changes", "", ("Analysis", heading, "Was", "Now"), rows)


def spec_differences(comparison: SpecComparison) -> Iterator[Block]:
    """Lists the differences between two specs, with those in the analysis plans first."""
    if comparison.plans:
        yield Bullets(tuple(f"{capitalise(_plan_status(plan))}." for plan in comparison.plans))
        yield from plan_table(comparison.plans)
    if comparison.other:
        yield Paragraph("These differences are not part of the plan of any analysis:")
        yield text_table("spec_changes", "", ("Key", "Was", "Now"), map(_around_the_change, comparison.other))
