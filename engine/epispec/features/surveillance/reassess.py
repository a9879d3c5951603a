"""Assesses earlier periods again, where an edition gives other counts for them than the one before did."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import dropwhile
from pathlib import Path

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.core.time.periods import Period
from epispec.disclosure.count_bounds import CountKey, key_of
from epispec.features.series.released import ReleasedResults
from epispec.features.surveillance.exceedances import apply_limit
from epispec.features.surveillance.model import Baseline, Threshold
from epispec.results.formats.decoding import decode
from epispec.results.formats.json import to_json_value
from epispec.results.records import Count
from epispec.results.surveillance import ThresholdResult
from epispec.storage.edition_file import EditionFile, read_edition


class EarlierEditions:
    """The editions before this one, the latest first. Each is read only when it is needed."""

    def __init__(self, paths: Sequence[Path], rule: Disclosure | None) -> None:
        self._paths, self._read, self._rule = paths, cache(read_edition), to_json_value(rule)

    @cached_property
    def previous(self) -> EditionFile | None:
        """The edition just before this one, if there is one."""
        return self._read(self._paths[0]) if self._paths else None

    @cached_property
    def previous_counts(self) -> list[Count]:
        """The counts and totals of the previous edition."""
        stored = self.previous.results if self.previous else {}
        return [decode(count, Count) for name in ("counts", "totals") for count in stored.get(name, ())]

    def last_verdict(self, result: ThresholdResult, period: Period) -> ThresholdResult | None:
        """What was last published of this threshold, subgroup and period, under the same disclosure rule."""
        for edition in map(self._read, self._paths):
            is_too_early = edition.head.through <= period.start.isoformat()
            if is_too_early or edition.results["study"].get("disclosure") != self._rule:
                break
            stored = (record for record in edition.results.get("thresholds", ()) if record["period"] == result.period)
            for old in (decode(record, ThresholdResult) for record in stored):
                if result_key(old) == result_key(result) and (old.crossed is not None or old.is_concealed):
                    return old
        return None


def result_key(result: ThresholdResult) -> tuple[object, ...]:
    """What tells one result of a run from the others."""
    whom = result.analysis, result.outcome, result.exposure, result.level, frozenset(result.group.items())
    return *whom, result.label, result.period, result.reference, result.time


def reassess(
    released: ReleasedResults,
    threshold: Threshold,
    editions: EarlierEditions,
    assess: Callable[[Sequence[Period]], Iterator[ThresholdResult]],
) -> Iterator[ThresholdResult]:
    """Yields the results for revised periods that come before those which are assessed anyway."""
    if not released.period or not editions.previous:
        return
    findings, variable = released.findings, released.variable
    before, now = (
        _amounts(counts, variable) for counts in (editions.previous_counts, findings.counts + findings.totals)
    )
    if not (known := {_label(key, variable) for key in before if key[0] == released.info.id}):
        return
    changed: dict[str, list[CountKey]] = defaultdict(list)
    for key in {*before, *now}:
        if before.get(key) != now.get(key):
            changed[_label(key, variable)].append(key)
    first = released.latest(threshold.last)[0]
    # Periods older than all that the previous edition had are new only to the report.
    since_oldest = dropwhile(lambda period: released.label_of(period) not in known, released.periods)
    periods = {p.label: p for p in since_oldest if p < first and released.label_of(p) in changed}
    rule, since = findings.study.disclosure, editions.previous.head.name
    no_new_alert = Note("already_crossed", say("thresholds.already_reported"))
    for result in assess(list(periods.values())) if periods else ():
        assert result.period
        label = released.label_of(periods[result.period])
        differing = [key for key in changed[label] if _bears_on(key, result)]
        # A suppressed count may have changed unseen, where others of its period have.
        if not differing and result.value is not None:
            continue
        note = Note("revised", say("thresholds.revised" if label in known else "thresholds.added", edition=since))
        # Under disclosure control a small revision must leave no trace, so only a changed verdict is reported.
        is_listed = bool(differing) and label in known and not (rule and rule.conceals)
        # A listed period that does not cross needs no search of the history.
        is_plain = is_listed and result.crossed is False
        old = None if is_plain else editions.last_verdict(result, periods[result.period])
        same_sizes = all(before[key][1:] == now.get(key, ())[1:] for key in differing if key in before)
        if old and same_sizes and isinstance(threshold.against, Baseline):
            result = _with_earlier_limit(result, old, threshold.against)
        if is_plain or (result.crossed != old.crossed if old else result.needs_attention):
            yield replace(result, notes=(note, *result.notes))
        elif old and is_listed:
            yield replace(result, exits=False, notes=(note, *result.notes, *[no_new_alert] * bool(result.crossed)))


def _with_earlier_limit(result: ThresholdResult, old: ThresholdResult, baseline: Baseline) -> ThresholdResult:
    """Uses an earlier edition's limit, if a span such as `last: 12` has moved on and no longer holds the baseline."""
    lacks_baseline = result.crossed is None and result.notes[0].code == "short_history"
    is_same_rule = (old.baseline, old.confidence) == (result.baseline, result.confidence)
    if not (lacks_baseline and is_same_rule) or old.threshold is None or result.value is None:
        return result
    kept = replace(result, threshold=old.threshold, expected=old.expected, dispersion=old.dispersion)
    note = Note("earlier_limit", say("thresholds.earlier_limit"))
    return apply_limit(replace(kept, notes=(note,)), baseline)


def _amounts(counts: Sequence[Count], variable: str) -> dict[CountKey, tuple[float | None, ...]]:
    return {
        key_of(count): (count.events, count.persons, count.person_time, count.expected)
        for count in counts
        if variable in count.group
    }


def _label(key: CountKey, variable: str) -> str:
    return dict(key[-1])[variable]


def _bears_on(key: CountKey, result: ThresholdResult) -> bool:
    """Whether the result is about this count, or about a sum or a comparison that it is a part of."""
    analysis, outcome, exposure, level, group = key
    return (
        (analysis, outcome, exposure) == (result.analysis, result.outcome, result.exposure)
        and (result.level is None or level in (result.level, result.reference))
        and group.issuperset(result.group.items())
    )
