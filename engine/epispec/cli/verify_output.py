"""What `verify` found of one spec, as blocks, as JSON and as annotations."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from epispec.cli.github_annotations import annotate
from epispec.core.errors import Position
from epispec.core.text.redact_values import values_are_hidden
from epispec.core.text.wording import capitalise, join_words, pluralise
from epispec.frozen import frozen
from epispec.report.blocks import Block, Bullets, Heading, Paragraph, Prose
from epispec.report.diff import differences
from epispec.report.formats.plain_text import as_text
from epispec.report.sections.registration import version_statement
from epispec.results.formats.diff import PlanChange, ResultsComparison
from epispec.results.formats.json import to_json_value
from epispec.results.plans import PlanStatus
from epispec.spec.document.nodes import Map
from epispec.storage.sidecar_files import LOCK, sidecar_path
from epispec.workflows.lock import Verification

MOST_ROWS = {"text": 12, "markdown": 30}
_NOW_SUPPRESSED = Paragraph("The lock has counts that are now suppressed or rounded. --show-values lists them.")


@frozen
class VerificationOutput:
    """Presents the verification of one spec."""

    path: Path
    verdict: Verification
    plan_only: bool
    quiet: bool

    @property
    def _is_quiet(self) -> bool:
        return self.quiet or self.verdict.hides_figures

    @property
    def _uncovered(self) -> list[PlanStatus]:
        return self.verdict.registration.unamended if self.verdict.registration else []

    @property
    def _results_fail(self) -> bool:
        comparison = self.verdict.comparison
        differs = bool(comparison.record_changes) if comparison else not self.plan_only
        return self.verdict.registration_replaced or differs

    @property
    def passed(self) -> bool:
        """Whether the results agree with the lock, and every departure from the plan has an amendment."""
        return not (self._uncovered or self._results_fail)

    def blocks(self, style: str) -> Iterator[Block]:
        """The heading and the details, for text or Markdown."""
        yield Heading(f"{self.path.as_posix()}: {'; '.join(self._clauses())}")
        yield from self._of_results(style)
        yield from self._of_version()
        yield from self._of_plan()

    def _clauses(self) -> Iterator[str]:
        comparison, registration = self.verdict.comparison, self.verdict.registration
        if comparison:
            yield differences.changes_since(comparison, "the lock")
        elif not self.plan_only:
            yield "not locked"
        if self.verdict.registration_replaced:
            yield "the registered plan is not the one that was locked"
        if self._uncovered:
            yield f"no amendment covers {pluralise(len(self._uncovered), 'departure')} from the registered plan"
        elif self.verdict.registration_replaced:
            return
        elif registration:
            yield "as registered" + " and amended" * any(plan.amended_on for plan in registration.analyses)
        elif self.plan_only:
            yield "no mistakes, and no registered plan"

    def _of_results(self, style: str) -> Iterator[Block]:
        comparison = self.verdict.comparison
        if comparison:
            if self.verdict.hides_figures:
                yield _NOW_SUPPRESSED
            yield from () if self._is_quiet else differences.moves_table(comparison, MOST_ROWS[style])
            yield from differences.causes(comparison, only_changed=not comparison.record_changes)
        if self._results_fail:
            file = sidecar_path(self.path, LOCK)
            opening = "If these changes are intended, run" if file.exists() else f"There is no {file.name}. Run"
            yield Paragraph(f"{opening}: epispec lock {self.path.as_posix()}")

    def _of_version(self) -> Iterator[Block]:
        """What a new version changed since the registration, unless the comparison with the lock has said it."""
        comparison, registration = self.verdict.comparison, self.verdict.registration
        if not (registration and registration.engine):
            return
        told = comparison.causes.changed_defaults if comparison else ()
        plans = (
            PlanChange(analysis=plan.analysis, status="changed", changes=plan.changed_defaults)
            for plan in registration.analyses
        )
        yield Paragraph(version_statement(registration.engine))
        yield from differences.defaults_table(plan for plan in plans if plan not in told)

    def _of_plan(self) -> Iterator[Block]:
        if not self._uncovered:
            return
        yield Bullets(tuple(map(_departure, self._uncovered)))
        comparison = self.verdict.comparison
        told = {(plan.analysis, plan.changes) for plan in (comparison.causes.plans or ())} if comparison else set()
        yield from differences.plan_table(plan for plan in self._uncovered if (plan.analysis, plan.changes) not in told)
        yield Paragraph("Undo the change, or record it as an amendment in the spec:")
        yield Prose(f"```yaml\n{amendment_for(self._uncovered)}\n```")

    def as_json(self) -> dict[str, Any]:
        """The entry of this spec in the output of --format json."""
        comparison = self.verdict.comparison
        return {
            "spec": self.path.as_posix(),
            "passed": self.passed,
            "locked": sidecar_path(self.path, LOCK).exists(),
            "comparison": comparison and comparison_as_json(comparison, self._is_quiet),
            "registration_replaced": self.verdict.registration_replaced,
            "registration": to_json_value(self.verdict.registration),
        }

    def annotate(self) -> None:
        """Shows each failure on the spec's lines in a pull request."""
        if self._results_fail:
            title = capitalise(next(self._clauses()))
            annotate("error", title, as_text(self._of_results("text")), self._place("data"))
        for plan in self._uncovered:
            alone = [Paragraph(_departure(plan)), *differences.plan_table([plan]), Prose(amendment_for([plan]))]
            annotate("error", "No amendment covers this change", as_text(alone), self._place("analyses", plan.analysis))

    def _place(self, *keys: str) -> Position:
        """The line of the innermost of these keys that the spec's own file has."""
        document = self.verdict.spec.document
        at, node = Position(document.file, 1, 1), document.root
        for key in keys:
            entry = node.entries.get(key)
            at = entry.key.at if entry and entry.key.at.file == document.file else at
            node = entry.value if entry and isinstance(entry.value, Map) else Map(at, {})
        return at


def comparison_blocks(comparison: ResultsComparison, style: str, quiet: bool) -> list[Block]:
    """What `diff` shows of two sets of results."""
    if values_are_hidden() and comparison.reveals_suppressed:
        return [_NOW_SUPPRESSED, *differences.causes(comparison)]
    moves = () if quiet else differences.moves_table(comparison, 4 * MOST_ROWS[style])
    return [*moves, *differences.causes(comparison)]


def comparison_as_json(comparison: ResultsComparison, quiet: bool) -> dict[str, Any]:
    """What `diff` and `verify` give as JSON for two sets of results."""
    hides_moves = quiet or (values_are_hidden() and comparison.reveals_suppressed)
    return dict(to_json_value(replace(comparison, record_changes=()) if hides_moves else comparison))


def _departure(plan: PlanStatus) -> str:
    return f"The analysis ‘{plan.analysis}’ was {plan.status} after registration."


def amendment_for(plans: Sequence[PlanStatus]) -> str:
    """The lines to add to the spec to record these departures."""
    covers = ", ".join(f"{_as_yaml(plan.analysis)}: {_as_yaml(plan.fingerprint)}" for plan in plans)
    reason = f"What was {join_words(dict.fromkeys(plan.status for plan in plans), 'or')}, and why."
    return f"amendments:\n  - date: YYYY-MM-DD\n    covers: {{{covers}}}\n    reason: {reason}"


def _as_yaml(word: str) -> str:
    """A program that rewrites the spec would take 00123456 or 1234e567 for a number."""
    return word if re.fullmatch(r"[A-Za-z]\w*", word) else json.dumps(word, ensure_ascii=False)
