"""What differs between two runs, two specs, or a spec and its registered plan: as blocks, for any format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

from epispec.core.text.wording import capitalised, counted, joined
from epispec.core.version import SEE_CHANGELOG
from epispec.report.blocks import Block, Bullets, Paragraph
from epispec.report.diff.changed_value import NOUNS, in_words
from epispec.report.grouping import distinct_by_key
from epispec.report.tables.grid import text_table
from epispec.results.formats.diff import Causes, Comparison, Move, PlanChange, SpecComparison
from epispec.results.plans import Change, Standing

_MOST_CHARACTERS = 160
_SHARES = {"estimates": 2, "counts": 4, "flow": 4}
"""In a table that must be cut, each of these gets at least this fraction of the rows."""


def moved(comparison: Comparison) -> str:
    """A clause."""
    if not comparison.moves:
        return f"all {counted(comparison.compared, 'record')} agree"
    return f"{_kinds(comparison.moves)} {'differs' if len(comparison.moves) == 1 else 'differ'}"


def moved_since(comparison: Comparison, earlier: str) -> str:
    return f"{moved(comparison)} {'from' if comparison.moves else 'with'} {earlier}"


def _kinds(moves: Iterable[Move]) -> str:
    tally = Counter(move.records if move.records in (*_SHARES, "tests") else "other" for move in moves)
    alone = len(tally) == 1
    return joined(
        counted(number, NOUNS.get(name, "record" if alone else "other record")) for name, number in tally.items()
    )


def moves_table(comparison: Comparison, most: int) -> Iterator[Block]:
    if not comparison.moves:
        return
    shown = _most_telling(comparison.moves, most)
    several = len(comparison.per) > 1
    texts = (map(_cut, in_words(move, comparison.per, with_analysis=several)) for move in shown)
    rows = ((what if several else capitalised(what), was, now) for what, was, now in texts)
    yield text_table("changed_values", "", ("Figure", "Was", "Now"), rows)
    if hidden := len(comparison.moves) - len(shown):
        yield Paragraph(f"… and {hidden:,} more, which --format json lists.")


def _most_telling(moves: Sequence[Move], most: int) -> list[Move]:
    """Estimates for everyone come before those of subgroups and strata, and by-products last."""
    kinds = list(dict.fromkeys(move.records for move in moves))
    ranked = sorted(
        moves, key=lambda m: (kinds.index(m.records), bool(m.record.get("term")), len(m.record.get("group") or ()))
    )
    seen: Counter[str] = Counter()
    beyond_its_share = []
    for move in ranked:
        seen[move.records] += 1
        beyond_its_share.append(seen[move.records] > most // _SHARES.get(move.records, most + 1))
    places = sorted(range(len(ranked)), key=beyond_its_share.__getitem__)[:most]
    chosen = [ranked[place] for place in sorted(places)]
    # Tests and the like move with the estimates, and would only lengthen the table.
    main = [move for move in chosen if move.records in _SHARES]
    return main if len(main) >= most // 2 else chosen


def causes(comparison: Comparison, *, only_changed: bool = False) -> Iterator[Block]:
    own = comparison.causes
    engine = "; ".join(map(_from_to, own.engine))
    lines = {"Spec": _spec(own), "Data": _data(own, bool(comparison.moves)), "Engine": engine}
    told = [f"{name}: {text or 'the same'}." for name, text in lines.items() if text or not only_changed]
    if only_changed:
        told = [line for line in told if ": not known" not in line]
    if own.registration_replaced:
        told.append("Registration: the registered plan was edited, replaced or removed.")
    if told:
        yield Bullets(tuple(told))
    yield from plan_table(own.plans or ())
    if own.upgrade and (comparison.moves or own.changed_defaults):
        yield Paragraph(f"{_effect_of_version(own, own.upgrade, bool(comparison.moves))} {SEE_CHANGELOG}")
        yield from defaults_table(own.changed_defaults)


def _effect_of_version(causes: Causes, upgrade: Change, any_moved: bool) -> str:
    version = f"the change of version, from epispec {upgrade.before} to {upgrade.after}"
    if not any_moved:
        return f"No figure moved, but these defaults differ because of {version}."
    if causes.data or causes.parameters or causes.plans != ():
        return f"Some of these differences may be due to {version}, and not from the spec or the data."
    doubts = ["the data changed"] * bool(causes.data_unknown) + ["the edit caused them"] * bool(causes.spec_edited)
    if doubts:
        return f"Unless {joined(doubts, 'or')}, these differences are due to {version}."
    return f"These differences are due to {version}. The authors changed no analysis."


def defaults_table(plans: Iterable[PlanChange]) -> Iterator[Block]:
    return plan_table(plans, "Default changed by epispec")


def _spec(own: Causes) -> str:
    settings = joined(map(_from_to, own.parameters))
    parts = [f"the parameter{'s' * (len(own.parameters) > 1)} {settings}"] * bool(settings)
    parts += map(_plan_status, own.plans or ())
    if own.spec_edited and not own.plans:
        parts.append("edited" + ", with no change to the plan of any analysis" * (own.plans is not None))
    return "; ".join(parts)


def _plan_status(plan: PlanChange) -> str:
    return f"the analysis ‘{plan.analysis}’ {'was ' * (not plan.changes)}{plan.status}"


def _data(own: Causes, any_moved: bool) -> str:
    if own.data:
        return f"{joined(own.data)} changed"
    if not own.data_unknown:
        return ""
    unknown = f"not known, since no hash of {joined(own.data_unknown)} is kept"
    only_cause = any_moved and own.plans == () and not (own.spec_edited or own.engine or own.parameters)
    return unknown + "; but nothing else changed, so they must have" * only_cause


def _from_to(change: Change) -> str:
    return f"{change.key} went from {change.before or 'nothing'} to {change.after or 'nothing'}"


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"


def change_cells(change: Change) -> tuple[str, str, str]:
    return change.key, change.before or "not given", change.after or "not given"


def _around_the_change(change: Change) -> Iterator[str]:
    """Two long texts are shown from shortly before their first difference."""
    key, before, after = change_cells(change)
    alike = sum(1 for _ in takewhile(bool, map(str.__eq__, before, after)))
    is_long = max(len(before), len(after)) > _MOST_CHARACTERS
    start = max(0, alike - 30) if is_long else 0
    yield key
    yield from (_cut(f"…{text[start:]}" if start else text) for text in (before, after))


def plan_table(plans: Iterable[PlanChange | Standing], heading: str = "Key") -> Iterator[Block]:
    """A change that several analyses share stands once."""
    if users := distinct_by_key((change, plan.analysis) for plan in plans for change in plan.changes):
        rows = ((", ".join(analyses), *_around_the_change(change)) for change, analyses in users.items())
        yield text_table("plan_changes", "", ("Analysis", heading, "Was", "Now"), rows)


def spec_differences(comparison: SpecComparison) -> Iterator[Block]:
    if comparison.plans:
        yield Bullets(tuple(f"{capitalised(_plan_status(plan))}." for plan in comparison.plans))
        yield from plan_table(comparison.plans)
    if comparison.other:
        yield Paragraph("These differences are not part of the plan of any analysis:")
        yield text_table("spec_changes", "", ("Key", "Was", "Now"), map(_around_the_change, comparison.other))
