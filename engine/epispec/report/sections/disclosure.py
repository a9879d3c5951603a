"""States the rule of disclosure control."""

from collections.abc import Iterator

from epispec.core.disclosure_rule import Disclosure
from epispec.report.blocks import Block, Heading, Paragraph
from epispec.results.study import Findings

_PUBLISHERS = {"opensafely": "OpenSAFELY", "cms": "CMS", "cdc_wonder": "CDC WONDER"}


def _small(suppress_below: int) -> str:
    return {2: "of 1", 3: "of 1 or 2"}.get(suppress_below, f"from 1 to {suppress_below - 1:,}")


def rule_in_brief(rule: Disclosure | None) -> list[str]:
    """The summary's sentence on suppression and rounding, if either applies."""
    if not rule or not rule.conceals:
        return []
    parts = []
    if rule.suppress_below:
        parts.append(f"counts {_small(rule.suppress_below)} are suppressed, with secondary suppression")
    if rule.round:
        parts.append(f"{'all other counts' if parts else 'counts'} are rounded to the nearest {rule.round:,}")
    return [f"To protect confidentiality, {', and '.join(parts)}."]


def rule_in_full(findings: Findings) -> Iterator[Block]:
    """The section that describes the disclosure control, if there is any."""
    if not (rule := findings.study.disclosure):
        return
    yield Heading("Disclosure control")
    sentences = [f"The thresholds meet those of {_PUBLISHERS.get(rule.preset, rule.preset)}."] if rule.preset else []
    if rule.suppress_below:
        sentences += _suppression(findings, rule.suppress_below)
    if rule.round:
        sentences.append(
            f"Each count is rounded to the nearest {rule.round:,} by itself, so parts may not add up to their total."
        )
        if (most_as_zero := (rule.round - 1) // 2) >= (rule.suppress_below or 1):
            sentences.append(f"A count of 0 may stand for up to {most_as_zero:,}.")
        sentences.append(
            "Percentages, and every estimate and test that a table of counts determines, are computed from the "
            "rounded counts."
        )
    if any(record.decimals is not None for record in findings.estimates):
        unrounded = "are computed from the unrounded data, and " * bool(rule.round)
        sentences.append(
            f"Estimates whose further digits could reveal a count {unrounded}are given with only the printed digits, "
            "also in the stored results."
        )
    if rule.conceals and any(record.time is not None for record in findings.estimates):
        sentences.append("Risks are given only at stated times, since each step of a curve would show an event.")
    if rule.unreliable_below:
        sentences.append(f"An estimate based on fewer than {rule.unreliable_below:,} events is marked unreliable.")
    yield Paragraph(" ".join(sentences))


def _suppression(findings: Findings, threshold: int) -> Iterator[str]:
    yield (
        f"Counts {_small(threshold)} are suppressed, whether of events, of persons without the event, or of all "
        "persons. A suppressed figure is shown as ‘withheld’, and zeros are shown."
    )
    yield (
        "Further counts are suppressed wherever sums or differences would reveal a small one (secondary suppression), "
        "so a suppressed count need not be small."
    )
    yield "Any estimate, percentage or test that would reveal a suppressed count is suppressed too."
    if findings.study.period:
        yield (
            "A total over periods that would reveal a suppressed count when compared with another edition is given as "
            "‘at least’ the sum of its published parts."
        )
