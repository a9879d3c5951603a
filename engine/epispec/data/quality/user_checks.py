"""Runs the spec's own checks on a collapsed source."""

from collections.abc import Iterator
from dataclasses import dataclass

from epispec.core.errors import Problem
from epispec.data.backends.protocol import Backend
from epispec.data.quality.failed_rows import fault, shown
from epispec.plan.checks.user_checks import EachCheck
from epispec.plan.queries.scan import Plan
from epispec.spec.expressions.canonical_text import standard_text
from epispec.spec.model import DataCheck, Source, Summary


@dataclass(frozen=True)
class Verdict:
    check: DataCheck
    passed: bool
    failed: int | None = None
    unknown: int | None = None
    problem: Problem | None = None

    @property
    def stops(self) -> bool:
        return not self.passed and self.check.severity == "error"


def verdicts(plan: Plan, source: Source, backend: Backend, *, explain_warnings: bool) -> Iterator[Verdict]:
    """Finding the rows that fail reads the source again, so a mere warning is spared that unless it is asked for."""
    for bound in plan.checks:
        check, (row,) = bound.check, backend.fetch(bound.query(plan.scan.relation))
        explained = explain_warnings or check.severity == "error"
        if isinstance(bound, EachCheck):
            failed, unknown = (int(count or 0) for count in row)
            problem = fault(plan.scan, bound.failure, source, backend) if failed and explained else None
            yield Verdict(check, not failed, failed, unknown, problem)
            continue
        values = dict(zip(map(_as_written, check.summaries), row[1:], strict=True))
        found = ", ".join(f"{name} = {shown(value)}" for name, value in values.items())
        remedy = f"Found: {found}.\nMend or renew the data, or give the check 'severity: warning'."
        problem = Problem(f"{source.name}: the check '{check.label}' fails", check.condition.at, remedy)
        yield Verdict(check, bool(row[0]), problem=None if row[0] else problem)


def _as_written(summary: Summary) -> str:
    argument = standard_text(summary.argument.tree) if summary.argument else "*"
    return f"count(distinct {argument})" if summary.function == "count_distinct" else f"{summary.function}({argument})"
