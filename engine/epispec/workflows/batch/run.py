"""Runs a spec once for each value of a parameter, and writes an index of the reports."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import field, replace
from functools import partial
from pathlib import Path

from epispec.core.errors import CheckError, EpispecError, Problem, Problems
from epispec.core.progress import Progress
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import first_line
from epispec.data.backends.connect import sharing_sessions
from epispec.data.backends.source_cache import sharing_sources
from epispec.features.surveillance.threshold_labels import worded_label
from epispec.frozen import frozen
from epispec.pipeline.load_spec import load_document, read_document
from epispec.pipeline.run import run_spec
from epispec.pipeline.write_output import FORMATS
from epispec.report.index import IndexEntry, MainFigures, ReportIndex, index_files
from epispec.report.sections.balance import unmet_sentences
from epispec.report.sections.context import failed_checks
from epispec.results.study import Findings, StudyInfo
from epispec.spec.document import extends
from epispec.spec.model import Spec
from epispec.storage.folder_lock import lock_folder
from epispec.storage.folder_names import folder_names
from epispec.storage.output_folder import prepare_reports, write_index
from epispec.storage.write_options import WriteOptions
from epispec.workflows.batch.processes import WorkerPool, worker_count, write_report
from epispec.workflows.batch.values import ParameterValues, find_values
from epispec.workflows.editions.history import dates_of, earlier_editions, require_period, series_settings
from epispec.workflows.editions.publish import FiledEdition, as_edition

_FEWEST_TO_SHARE_OUT = 6
"""For fewer reports, starting processes takes longer than it saves."""


@frozen
class Batch:
    """One call of `run --each`."""

    spec: Path
    each: str
    variable: str | None
    settings: Mapping[str, str]
    folder: Path
    formats: Collection[str]
    history: Path | None
    dummy: tuple[int, int] | None
    """The size and the seed."""
    options: WriteOptions

    def load(self, document: extends.Document, setting: Mapping[str, str]) -> Spec:
        """The spec for one value.

        A real run binds the spec before it reads anything, so that need not be done here too.
        """
        problems, settings = Problems(), {**self.settings, **setting}
        if self.dummy:
            return load_document(document, settings, problems)
        spec = read_document(document, settings, problems)
        problems.raise_any()
        return spec

    def run(self, spec: Spec, parameter: str) -> Findings:
        """The findings for one value, from real or dummy data."""
        if not self.dummy:
            return run_spec(spec, None, Progress(), earlier=earlier_editions(self.history, spec, parameter))
        from epispec.dummy.run import run_dummy

        return run_dummy(spec, *self.dummy, Progress())


@frozen
class ReportStatus:
    """What became of the report for one value."""

    value: str
    error: EpispecError | None = None
    failure: str = ""
    """What the index may say of the error."""
    crossed: tuple[str, ...] = ()
    unassessed: tuple[str, ...] = ()
    """The labels of thresholds."""
    alerts: bool = False
    """Whether a threshold that sets the exit status was crossed, or not assessed because of suppressed counts."""
    warnings: tuple[str, ...] = ()
    is_blinded: bool = False
    """Whether a required balance was not reached."""
    filed: FiledEdition | None = None
    figures: MainFigures = field(default_factory=MainFigures)


Writing = deque[tuple[ReportStatus, Callable[[], tuple[MainFigures, FiledEdition | None]]]]


def run_batch(batch: Batch, progress: Progress) -> tuple[ParameterValues, list[ReportStatus]]:
    """Writes a report for each value, and their index.

    It raises only for a mistake that all values share. If no report could be made, nothing is written.
    """
    problems = Problems()
    document = extends.from_file(batch.spec, problems)
    if problems.recorded:
        load_document(document, batch.settings, problems)
    with sharing_sessions(), sharing_sources() as sources, ExitStack() as stack:
        values = find_values(batch.each, batch.variable, document, batch.settings, is_dummy=bool(batch.dummy))
        valid_spec = _first_valid_spec(batch, document, values)
        folders, jobs = folder_names(values.values), _jobs(batch, valid_spec, values)
        pool = stack.enter_context(closing(WorkerPool(jobs)))
        reports: dict[str, ReportStatus] = {}
        writing: Writing = deque()
        study: StudyInfo | None = None
        periods = set()
        # Each edition is set against the one before, and dates and labels sort as time does.
        in_turn = sorted(values.values) if batch.history else values.values
        for value in progress.track(f"A report for each {values.parameter}", in_turn):
            spec = None
            try:
                spec = replace(batch.load(document, {values.parameter: value}), each={values.parameter: values.values})
                findings, slot = as_edition(batch.run(spec, values.parameter), spec, batch.history, values.parameter)
                options = batch.options.for_spec(spec)
                if not study:
                    # Held to the end, so that the index tells of the reports beside it, and of no other run's.
                    stack.enter_context(lock_folder(batch.folder))
                    # The lock must outlast the writers.
                    stack.callback(pool.close)
                    prepare_reports(batch.folder, folders.values(), findings.study, options)
                study = findings.study
                periods.add(study.period)
                work = partial(write_report, findings, slot, batch.folder / folders[value], batch.formats, options)
                writing.append((_status(value, findings), pool.begin(work)))
            except Exception as error:
                reports[value] = ReportStatus(value, _as_mistake(error), _failure(error, spec))
            sources.close_unused()
            reports |= _await_reports(writing, leaving=4 * jobs)
        reports |= _await_reports(writing, leaving=0)
        ordered = [reports[value] for value in values.values]
        if study and not all(report.error for report in ordered):
            study = replace(study, period=study.period if len(periods) == 1 else None)
            entries = tuple(_entry(report, batch, folders[report.value]) for report in ordered)
            index = index_files(ReportIndex(values.parameter, study, entries, values.fewest))
            write_index(batch.folder, index, study, batch.options.for_spec(valid_spec))
    return values, ordered


def _first_valid_spec(batch: Batch, document: extends.Document, values: ParameterValues) -> Spec:
    errors = []
    for value in values.values:
        try:
            spec = load_document(document, {**batch.settings, values.parameter: value}, Problems())
        except EpispecError as error:
            errors.append(error)
            continue
        if batch.history:
            require_period(spec)
        return spec
    raise values.masked_error(errors[0])


def _jobs(batch: Batch, spec: Spec, values: ParameterValues) -> int:
    if batch.history and values.parameter not in series_settings(spec):
        if values.parameter not in dates_of(spec):
            remedy = "Make the parameter only a part of the file name, as in data: extracts/${district}.csv"
            message = f"'{values.parameter}' names a data file, so its reports would share one history"
            raise EpispecError(Problem(message, None, remedy, "shared_history"))
        return 1
    return min(len(values.values), worker_count()) if len(values.values) >= _FEWEST_TO_SHARE_OUT else 1


def _status(value: str, findings: Findings) -> ReportStatus:
    def labels(crossed: bool | None) -> tuple[str, ...]:
        return tuple(dict.fromkeys(result.label for result in findings.thresholds if result.crossed is crossed))

    is_real = not findings.study.synthetic
    alerts = is_real and any(result.needs_attention and result.exits for result in findings.thresholds)
    warnings = failed_checks(findings.checks) if is_real else []
    for plan in findings.registration.unamended if findings.registration else ():
        warnings.append(f"The analysis ‘{plan.analysis}’ was {plan.status} after registration, without an amendment.")
    warnings += unmet_sentences(findings)
    return ReportStatus(value, None, "", labels(True), labels(None), alerts, tuple(warnings), bool(findings.blinded))


def _await_reports(writing: Writing, leaving: int) -> Iterator[tuple[str, ReportStatus]]:
    """Waits until only `leaving` reports are being written, so that findings do not pile up in memory."""
    while len(writing) > leaving:
        report, work = writing.popleft()
        try:
            figures, filed = work()
            yield report.value, replace(report, figures=figures, filed=filed)
        except Exception as error:
            yield report.value, ReportStatus(report.value, _as_mistake(error), _failure(error, None))


def _as_mistake(error: Exception) -> EpispecError:
    """Any error as one that can be shown.

    Even a fault of ours must not cost the other values their reports.
    """
    if isinstance(error, EpispecError):
        return type(error)(*error.problems)
    reason = f"{type(error).__name__}: {from_data(first_line(str(error)))}"
    remedy = "To see the details, run this value alone with --set."
    return EpispecError(Problem(f"the run stopped unexpectedly ({reason})", None, remedy, "internal_error"))


def _entry(report: ReportStatus, batch: Batch, folder: str) -> IndexEntry:
    """A failed value links to whatever an earlier run left."""
    names = [name for kind, name in FORMATS.items() if report.error or kind in batch.formats]
    files = tuple(f"{folder}/{name}" for name in names if (batch.folder / folder / name).is_file())
    crossed, unassessed = (tuple(map(worded_label, labels)) for labels in (report.crossed, report.unassessed))
    return IndexEntry(report.value, files, report.figures, report.failure, crossed, unassessed, report.warnings)


def _failure(error: Exception, spec: Spec | None) -> str:
    """What the index says of an error. The message itself may quote a row, a path or a small count."""
    if not spec or not isinstance(error, CheckError):
        return say("index.run_failed")
    if spec.disclosure and spec.disclosure.conceals:
        return say("index.some_check_failed")
    places = {problem.position for problem in error.problems}
    checks = (check for analysis in spec.analyses for check in analysis.checks if check.condition.at in places)
    texts = dict.fromkeys(say("index.check_failed", label=check.label) for check in checks)
    return joined(texts) or say("index.some_check_failed")
