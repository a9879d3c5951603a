"""What the commands have in common: options, exit statuses, and the way an error is shown."""

import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from epispec.cli.github_annotations import annotate_problem
from epispec.cli.process import MISTAKE
from epispec.core.errors import CheckError, EpispecError
from epispec.core.resource_limits import LEAST_MEMORY, ResourceLimits, using_limits
from epispec.core.text.redact_values import HIDDEN, HOW_TO_SHOW, redaction
from epispec.core.text.wording import printable

if TYPE_CHECKING:
    from epispec.results.plans import Registration
    from epispec.storage.write_options import WriteOptions

Command = TypeVar("Command", bound=Callable[..., Any])

DIFFERENT = CHECK_FAILED = 1
THRESHOLD_CROSSED = 3


def _settings(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in given]
    if not all(name and sign for name, sign, _ in pairs):
        raise click.BadParameter("write it as NAME=VALUE")
    return {name: value for name, _, value in pairs}


set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_settings,
    help="Set a parameter of the spec, overriding its default.",
)
annotations_option = click.option(
    "--annotations", is_flag=True, help="Also write each problem as an annotation for GitHub Actions."
)
PATH = click.Path(path_type=Path, readable=False)
out_option = click.option("--out", type=PATH, metavar="DIR", help="The folder to write to.  [default: out/<spec name>]")
force_option = click.option(
    "--force", is_flag=True, help="Also replace files that epispec did not write, or that were edited since."
)


def write_options(force: bool) -> "WriteOptions":
    """The options for writing files, with notices going to standard error."""
    from epispec.storage.write_options import WriteOptions

    return WriteOptions(force, notify=_notify)


def _notify(message: str) -> None:
    """Prints a notice. It cannot be a lambda, since the options are pickled for worker processes."""
    click.echo(printable(message), err=True)


def show_values_option(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --show-values, which the command's function never sees."""

    @click.option(
        "--show-values", is_flag=True, help="Show values from the data in messages, even when the output goes to a log."
    )
    @wraps(command)
    def with_option(*, show_values: bool, **arguments: Any) -> None:
        if show_values and arguments.get("quiet"):
            raise click.UsageError("Give either --show-values or --quiet-values.")
        with redaction(show=show_values, public=bool(arguments.get("annotations"))):
            command(**arguments)

    return with_option


def quiet_option(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --quiet-values and its opposite."""
    words = "Never print values from the data."
    return click.option("--quiet-values", "quiet", is_flag=True, help=words)(show_values_option(command))


def formats_option(*choices: str, default: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Adds --format with these choices."""
    kind, words = click.Choice(choices), "Write only this format. The option can be repeated."
    return click.option(
        "--format", "formats", type=kind, multiple=True, default=default, show_default=bool(default), help=words
    )


def print_error(error: EpispecError, annotated: Path | None = None) -> int:
    """Prints an error, and returns the exit status.

    `annotated` is the spec on which to show a problem that has no place of its own.
    """
    click.echo(str(error), err=True)
    if HIDDEN in str(error):
        click.echo(f"\n{HOW_TO_SHOW}", err=True)
    if annotated:
        for problem in error.problems:
            annotate_problem("error", problem, annotated)
    if len(error.problems) > 1:
        click.echo(f"\n{len(error.problems)} mistakes.", err=True)
    return CHECK_FAILED if isinstance(error, CheckError) else MISTAKE


def warn_of_departures(registration: "Registration | None", spec: Path) -> None:
    """Warns of each analysis that departs from the registered plan without an amendment."""
    for plan in registration.unamended if registration else ():
        warning = (
            f"the analysis '{plan.analysis}' was {plan.status} after registration, and no amendment covers the change"
        )
        click.echo(printable(f"Warning: {warning}. `epispec verify --plan-only {spec}` shows what to add."), err=True)


_SIZE = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([MGT])(i?)B?", re.IGNORECASE)
_MOST_BYTES = 10**15


def _bytes(context: click.Context, option: click.Parameter, given: str | None) -> int | None:
    if given is None:
        return None
    if not (size := _SIZE.fullmatch(given.strip())):
        raise click.BadParameter("write a size with its unit, as in 500MB or 4GB")
    amount = round(float(size[1]) * float(1024 if size[3] else 1000) ** (2 + "MGT".index(size[2].upper())))
    if amount < LEAST_MEMORY:
        raise click.BadParameter(f"a run needs at least {LEAST_MEMORY // 10**6}MB")
    return min(amount, _MOST_BYTES)


def limit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --threads and --memory, which the command's function never sees. It must be the innermost decorator."""

    @click.option(
        "--threads",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="The number of processor cores to use.  [default: all]",
    )
    @click.option(
        "--memory",
        metavar="SIZE",
        callback=_bytes,
        help="The most memory to use for reading the data, such as 2GB. Beyond that, temporary files are used.",
    )
    @wraps(command)
    def limited(*, threads: int | None, memory: int | None, **arguments: Any) -> None:
        with using_limits(ResourceLimits(threads, memory)):
            command(**arguments)

    return limited
