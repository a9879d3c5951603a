"""States the rule of disclosure control."""

from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import Disclosure
from epispec.core.measures import DIAGNOSTIC, MEASURES
from epispec.core.text.sentences import joined, say
from epispec.report.blocks import Block, Heading, Paragraph
from epispec.report.tables.counts import lacks_events_in_strata
from epispec.report.view import View
from epispec.results.study import Findings

_PUBLISHERS = {"opensafely": "OpenSAFELY", "cms": "CMS", "cdc_wonder": "CDC WONDER"}


def _small(suppress_below: int) -> str:
    sentence = {2: "disclosure.one", 3: "disclosure.one_or_two"}.get(suppress_below, "disclosure.up_to")
    return say(sentence, most=suppress_below - 1)


def rule_in_brief(rule: Disclosure | None) -> list[str]:
    """The summary's sentence on suppression and rounding, if either applies."""
    if not rule or not rule.conceals:
        return []
    if not rule.suppress_below:
        return [say("disclosure.brief_rounded", base=rule.round or 0)]
    sentence = "disclosure.brief_both" if rule.round else "disclosure.brief_suppressed"
    least = rule.standardized_min_events
    of_rates = [say("disclosure.brief_min_events", least=least)] if least else []
    return [joined([say(sentence, small=_small(rule.suppress_below), base=rule.round or 0), *of_rates])]


def rule_in_full(findings: Findings, analyses: Sequence[View] = ()) -> Iterator[Block]:
    """The section that describes the disclosure control, if there is any."""
    if rule := findings.study.disclosure:
        yield Heading(say("disclosure.heading"))
        yield Paragraph(joined(_sentences(findings, rule, analyses)))


def _has_only_totals(view: View) -> bool:
    return lacks_events_in_strata(view) and any("events" not in total.withheld for total in view.totals)


def _on_strata(view: View) -> str:
    subject = view.names.subject([*view.info.by, *view.info.strata])
    return say("disclosure.no_strata", subject=subject, strata=view.names.labels(view.info.strata))


def _sentences(findings: Findings, rule: Disclosure, analyses: Sequence[View]) -> Iterator[str]:
    if rule.preset:
        yield say("disclosure.preset", publisher=_PUBLISHERS.get(rule.preset, rule.preset))
    if rule.suppress_below:
        id = "accuracy.suppressed" if findings.study.design == DIAGNOSTIC else "disclosure.suppressed"
        yield say(id, small=_small(rule.suppress_below))
        yield from (say("disclosure.secondary"), say("disclosure.derived"))
        if rule.standardized_min_events:
            yield say("disclosure.min_events", least=rule.standardized_min_events)
        else:
            yield from dict.fromkeys(map(_on_strata, filter(_has_only_totals, analyses)))
        if findings.study.period:
            yield say("disclosure.at_least")
    if rule.round:
        yield say("disclosure.rounded", base=rule.round)
        if (most_as_zero := (rule.round - 1) // 2) >= (rule.suppress_below or 1):
            yield say("disclosure.rounded_zero", most=most_as_zero)
        yield say("disclosure.from_rounded")
    if any(record.decimals is not None for record in findings.estimates):
        yield say("disclosure.digits_unrounded" if rule.round else "disclosure.digits")
    if rule.conceals and any(e.time is not None and not MEASURES[e.measure].is_at_ages for e in findings.estimates):
        yield say("disclosure.stated_times")
    if rule.conceals and any(info.numeric_tests for info in findings.study.analyses):
        yield say("accuracy.no_steps")
    if rule.unreliable_below:
        yield say("disclosure.unreliable", events=rule.unreliable_below)
