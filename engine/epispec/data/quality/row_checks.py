"""Reports the rows that fail a check, whether it is built in or one of the spec's own, with their places and values."""

import json
from collections.abc import Iterator

from epispec.core.errors import DataError, Problem, data_error
from epispec.core.text.literals import number_label
from epispec.core.text.redact_values import count_is_hidden, counted_from_data, from_data
from epispec.core.text.wording import quote_list
from epispec.data.backends.protocol import Backend
from epispec.frozen import frozen
from epispec.plan.binding.row_columns import FAULT, RowCheck
from epispec.plan.checks.user_checks import PerRowCheck
from epispec.plan.queries.scan import Plan, Scan, examples_query, failures_query, faults_query
from epispec.spec.expressions.canonical_text import canonical_text
from epispec.spec.model import CheckAggregate, DataCheck, Source

_MOST_FAULTS = 40


def count_valid_rows(scan: Scan, source: Source, backend: Backend) -> int:
    """The number of rows in a collapsed source. Raises if there are none, or if any failed a check."""
    rows = refuse_faults(scan, source, backend)
    if not rows and source.where:
        remedy = "Check the condition against the table's values."
        raise data_error(f"no row of {source.name} meets its 'where'", source.where.at, remedy, "no_rows_left")
    if not rows:
        remedy = "It needs at least one row below its header."
        raise data_error(f"{source.name} has no rows", source.at, remedy, "no_rows")
    return rows // (len(source.stack.columns) if source.stack else 1)


def refuse_faults(scan: Scan, source: Source, backend: Backend) -> int:
    """The number of rows, if none failed a check."""
    faults = {row[0]: row[1] for row in backend.fetch(faults_query(scan, FAULT))}
    if all(number is None for number in faults):
        return int(faults.get(None, 0))
    (failing,) = backend.search(scan, failures_query(scan))
    failed = [check for check, fails in zip(scan.checks, failing, strict=True) if fails]
    failed = [check for check in failed if not (check.unless and backend.search(scan, check.unless)[0][0])]
    if not failed:
        return int(sum(faults.values()))
    problems = [_describe_failure(scan, check, source, backend) for check in failed[:_MOST_FAULTS]]
    for check in failed[_MOST_FAULTS:]:
        problems.append(Problem(f"{source.name}: {check.problem}", check.at, check.remedy, check.code))
    raise DataError(*problems)


def _describe_failure(scan: Scan, check: RowCheck, source: Source, backend: Backend) -> Problem:
    rows = backend.search(scan, examples_query(scan, check))
    count = rows[0][1]
    # The number of examples would give a small count away.
    rows = rows[:1] if count_is_hidden(count) else rows
    cells = (", ".join(f"{name} = {_show_value(row[n])}" for n, (name, _) in enumerate(check.shown, 2)) for row in rows)
    examples = map("{}: {}".format, backend.locate_rows([row[0] for row in rows]), cells)
    message = f"{source.name}: {check.problem}, in {counted_from_data(count, 'row')}"
    remedy = check.remedy
    if check.example:
        codes = ", ".join(dict.fromkeys(json.dumps(str(row[2]), ensure_ascii=False) for row in rows))
        remedy = remedy.replace(f"{check.example}]", f"{from_data(codes, check.example)}]")
    return Problem(message, check.at, "\n".join([*examples, remedy]), check.code)


def _show_value(value: object) -> str:
    if isinstance(value, float) and abs(value) < 1e300:
        return from_data(number_label(value))
    return from_data("missing" if value is None else quote_list([value]) if isinstance(value, str) else str(value))


@frozen
class CheckOutcome:
    """The outcome of one of the spec's checks."""

    check: DataCheck
    passed: bool
    failed: int | None = None
    unknown: int | None = None
    problem: Problem | None = None

    @property
    def stops(self) -> bool:
        """Whether the check failed, and is severe enough to stop the run."""
        return not self.passed and self.check.severity == "error"


def run_checks(plan: Plan, source: Source, backend: Backend, *, explain_warnings: bool) -> Iterator[CheckOutcome]:
    """Runs the spec's own checks on a scanned source.

    Finding the rows that fail reads the source again, so a mere warning is spared that unless it is asked for.
    """
    for bound in plan.checks:
        check, (row,) = bound.check, backend.fetch(bound.query(plan.scan.relation))
        explained = explain_warnings or check.severity == "error"
        if isinstance(bound, PerRowCheck):
            failed, unknown = (int(count or 0) for count in row)
            problem = _describe_failure(plan.scan, bound.failure, source, backend) if failed and explained else None
            yield CheckOutcome(check, not failed, failed, unknown, problem)
            continue
        values = dict(zip(map(_as_written, check.summaries), row[1:], strict=True))
        summary = ", ".join(f"{name} = {_show_value(value)}" for name, value in values.items())
        remedy = f"Found: {summary}.\nCorrect or update the data, or give the check 'severity: warning'."
        problem = Problem(f"{source.name}: the check '{check.label}' fails", check.condition.at, remedy, "check_failed")
        yield CheckOutcome(check, bool(row[0]), problem=None if row[0] else problem)


def _as_written(summary: CheckAggregate) -> str:
    argument = canonical_text(summary.argument.tree) if summary.argument else "*"
    return f"count(distinct {argument})" if summary.function == "count_distinct" else f"{summary.function}({argument})"
