"""The commands of a study under version control: protocol, lock, verify and diff."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from epispec.cli import options
from epispec.cli.options import DIFFERENT, PATH, Command
from epispec.core.errors import EpispecError, Problem, spec_error
from epispec.core.text.redact_values import redaction
from epispec.core.text.wording import join_words, pluralise
from epispec.core.version import SEE_CHANGELOG

if TYPE_CHECKING:
    from epispec.report.blocks import Block
    from epispec.results.formats.diff import Tolerance


def _distance(context: click.Context, option: click.Parameter, given: float | None) -> float | None:
    if given is not None and not 0 <= given < 1:
        raise click.BadParameter("give a number that is at least 0 and less than 1, such as 1e-6")
    return given


def _tolerance_options(command: Command) -> Command:
    for flag, name, words in (
        (
            "--absolute-tolerance",
            "absolute",
            "The absolute tolerance: two figures agree if they differ by no more than this.  [default: 1e-12]",
        ),
        (
            "--tolerance",
            "relative",
            (
                "The relative tolerance: two figures agree if they differ by no more than this proportion.  [default: "
                "1e-6]"
            ),
        ),
    ):
        command = click.option(flag, name, type=float, callback=_distance, metavar="X", help=words)(command)
    return command


def _given(distances: dict[str, float | None]) -> dict[str, float]:
    return {name: value for name, value in distances.items() if value is not None}


_format_option = click.option(
    "--format",
    "style",
    type=click.Choice(["text", "markdown", "md", "json"]),
    default="text",
    show_default=True,
    callback=lambda context, option, given: "markdown" if given == "md" else given,
    help="The format of the output.",
)


def _show(blocks: Sequence["Block"], style: str) -> None:
    from epispec.report.formats.plain_text import as_markdown, as_text

    click.echo(as_markdown(blocks) + "\n" if style == "markdown" else as_text(blocks) + "\n" * (len(blocks) > 1))


def _show_json(**entries: object) -> None:
    click.echo(json.dumps(entries, ensure_ascii=False, indent=1))


@click.command()
@click.argument("spec", type=PATH)
@options.out_option
@options.formats_option("html", "md", "docx", default=("html", "md"))
@click.option(
    "--register",
    is_flag=True,
    help="Also register the analysis plan in a file beside the spec. Later runs are compared with it.",
)
@options.force_option
@options.set_option
def protocol(
    spec: Path, out: Path | None, formats: tuple[str, ...], register: bool, force: bool, settings: dict[str, str]
) -> None:
    """Write the statistical analysis plan, with shell tables. No data are needed."""
    from epispec.pipeline import registration
    from epispec.pipeline.load_spec import load_spec
    from epispec.storage.sidecar_files import LOCK, sidecar_path
    from epispec.workflows.lock import attributing_refusals
    from epispec.workflows.protocol import outline_of, write_protocol

    folder = out or Path("out", spec.stem)
    with attributing_refusals(spec):
        loaded = load_spec(spec, settings)
        if register:
            # A plan that cannot be worked out must not be registered.
            outline_of(loaded)
            path, is_new = registration.register(loaded)
            click.echo(
                f"Registered the plan in {path}. Commit that file."
                if is_new
                else f"This plan is already registered in {path}."
            )
            if is_new and (locked := sidecar_path(spec, LOCK)).exists():
                warning = (
                    f"Warning: {locked} already holds results, but the report will describe the analyses as "
                    "‘prespecified’."
                )
                click.echo(f"{warning} If you have seen those results, say so under 'amendments'.", err=True)
        written = write_protocol(loaded, folder, formats, options.write_options(force))
    click.echo(f"Wrote {join_words(path.name for path in written)} to {folder}")


def _with_remedy(problem: Problem) -> str:
    return " ".join([problem.message + "." * bool(problem.remedy), *problem.remedy.splitlines()])


class _Failures:
    """Reports the error of one spec, so that the others can still be run."""

    def __init__(self, annotations: bool, style: str = "text") -> None:
        self.status, self.entries = 0, list[dict[str, object]]()
        self._annotations, self._style = annotations, style

    @contextmanager
    def of(self, path: Path) -> Iterator[None]:
        from epispec.workflows.lock import attributing_refusals

        try:
            with attributing_refusals(path):
                yield
        except EpispecError as error:
            self.status = max(self.status, options.print_error(error, path if self._annotations else None))
            self.entries.append({"spec": path.as_posix(), "passed": False, "errors": list(map(str, error.problems))})
            if self._style == "markdown":
                from epispec.report.blocks import Bullets, Heading

                problems = Bullets(tuple(_with_remedy(problem) for problem in error.problems))
                _show([Heading(f"{path.as_posix()}: could not be verified"), problems], self._style)


@click.command()
@click.argument("specs", nargs=-1, required=True, type=PATH)
@_tolerance_options
@options.set_option
@options.quiet_option
@options.limit_options
def lock(specs: tuple[Path, ...], settings: dict[str, str], quiet: bool, **distances: float | None) -> None:
    """Store the results of each spec in a lock file beside it. SPECS may be files or folders."""
    from epispec.cli.progress import progress_display
    from epispec.report.diff.differences import changes_since
    from epispec.storage.sidecar_files import LOCK, sidecar_path
    from epispec.workflows import lock as locking
    from epispec.workflows.discover_specs import find_specs

    request, failures = locking.LockOptions(settings, _given(distances)), _Failures(False)
    with redaction(hide=quiet):
        for path in find_specs(specs):
            with failures.of(path):
                with progress_display() as progress:
                    verdict = locking.lock(path, request, progress)
                comparison = verdict.comparison
                since = f": {changes_since(comparison, 'the last lock')}" if comparison else ""
                if comparison and comparison.record_changes and (upgrade := comparison.causes.upgrade):
                    since += f", which epispec {upgrade.before} wrote. {SEE_CHANGELOG}"
                kept = join_words(f"{name}={verdict.spec.parameters.get(name)}" for name in verdict.spec.overrides)
                click.echo(f"Wrote {sidecar_path(path, LOCK)}{f', with {kept}' * bool(kept)}{since}")
                options.warn_of_departures(verdict.registration, path)
    sys.exit(failures.status)


@click.command()
@click.argument("specs", nargs=-1, required=True, type=PATH)
@click.option(
    "--plan-only", is_flag=True, help="Only compare each spec with its registered plan, without reading any data."
)
@_format_option
@options.annotations_option
@_tolerance_options
@options.set_option
@options.quiet_option
@options.limit_options
def verify(
    specs: tuple[Path, ...],
    plan_only: bool,
    style: str,
    annotations: bool,
    settings: dict[str, str],
    quiet: bool,
    **distances: float | None,
) -> None:
    """Compare each spec with its locked results and its registered plan. SPECS may be files or folders."""
    from epispec.cli.progress import progress_display
    from epispec.cli.verify_output import VerificationOutput
    from epispec.workflows.discover_specs import find_specs, orphaned_sidecars
    from epispec.workflows.lock import LockOptions, verify_plan, verify_results

    request = LockOptions(settings, _given(distances))
    failures = _Failures(annotations, style)
    with redaction(hide=quiet):
        for path in orphaned_sidecars(specs):
            with failures.of(path):
                message = f"{path} has no spec beside it"
                raise spec_error(message, None, "Rename the file to match its spec, or delete it.", "orphaned_file")
        for path in find_specs(specs):
            with failures.of(path):
                with progress_display() as progress:
                    verdict = verify_plan(path, request) if plan_only else verify_results(path, request, progress)
                output = VerificationOutput(path, verdict, plan_only, quiet)
                failures.status = max(failures.status, DIFFERENT * (not output.passed))
                failures.entries.append(output.as_json())
                if style != "json":
                    _show(list(output.blocks(style)), style)
                if annotations:
                    output.annotate()
    failed = sum(not entry["passed"] for entry in failures.entries)
    if style == "json":
        _show_json(passed=not failed, specs=failures.entries)
    elif len(failures.entries) > 1:
        click.echo(f"{len(failures.entries) - failed} of {pluralise(len(failures.entries), 'spec')} passed.")
    sys.exit(failures.status)


@click.command()
@click.argument("paths", nargs=-1, required=True, type=PATH, metavar="BEFORE AFTER")
@click.option(
    "--base",
    metavar="REVISION",
    help="Compare the locks of any number of specs or folders with those on this Git branch or commit.",
)
@_format_option
@_tolerance_options
@options.quiet_option
def diff(paths: tuple[Path, ...], base: str | None, style: str, quiet: bool, **distances: float | None) -> None:
    """Show the differences between two specs, or between two files of results or locks."""
    from epispec.results.formats.diff import Tolerance

    if base is None and len(paths) != 2:
        raise click.UsageError("Give two files to compare, or --base and the specs.")
    tolerance = Tolerance(**_given(distances))
    if base is None:
        differs = _diff_files(paths[0], paths[1], tolerance, style, quiet)
    else:
        differs = _diff_with_base(base, paths, tolerance, style, quiet)
    sys.exit(DIFFERENT * differs)


def _diff_files(before: Path, after: Path, tolerance: "Tolerance", style: str, quiet: bool) -> bool:
    from epispec.cli.verify_output import comparison_as_json, comparison_blocks
    from epispec.report.blocks import Heading
    from epispec.report.diff import differences
    from epispec.results.formats.diff import ResultsComparison
    from epispec.results.formats.json import to_json_value
    from epispec.workflows.diff import compare_files

    compared = compare_files(before, after, tolerance)
    if isinstance(compared, ResultsComparison):
        differs, entries = bool(compared.record_changes), comparison_as_json(compared, quiet)
    else:
        differs, entries = bool(compared.plans or compared.other), to_json_value(compared)
    if style == "json":
        _show_json(differs=differs, **entries)
        return differs
    if isinstance(compared, ResultsComparison):
        verdict, blocks = differences.changes_clause(compared), comparison_blocks(compared, style, quiet)
    else:
        verdict = "the plans differ" if compared.plans else "the same plan" if differs else "the same spec"
        blocks = list(differences.spec_differences(compared))
    _show([Heading(f"From {before.as_posix()} to {after.as_posix()}: {verdict}"), *blocks], style)
    return differs


def _diff_with_base(base: str, specs: Sequence[Path], tolerance: "Tolerance", style: str, quiet: bool) -> bool:
    from epispec.cli.verify_output import comparison_as_json, comparison_blocks
    from epispec.report.blocks import Heading
    from epispec.report.diff.differences import changes_since
    from epispec.workflows.diff_base import changed_locks

    locks = list(changed_locks(base, specs, tolerance))
    differs = any(not lock.comparison or lock.comparison.record_changes for lock in locks)
    if style == "json":
        entries = [
            vars(lock) | {"comparison": lock.comparison and comparison_as_json(lock.comparison, quiet)}
            for lock in locks
        ]
        _show_json(differs=differs, locks=entries)
        return differs
    if not locks:
        _show([Heading("No lock differs from the base")], style)
    for lock in locks:
        if lock.comparison:
            name = f"{lock.after}{f' (was {lock.before})' * (lock.before != lock.after)}"
            heading = Heading(f"{name}: {changes_since(lock.comparison, 'the base')}")
            _show([heading, *comparison_blocks(lock.comparison, style, quiet)], style)
        else:
            _show([Heading(f"{lock.after}: added since the base" if lock.after else f"{lock.before}: deleted")], style)
    return differs
