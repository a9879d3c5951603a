"""The commands. Each imports its stages itself, so that none pays for another's libraries."""

import json
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from epispec.cli import options, study
from epispec.cli.github_annotations import annotate_problem
from epispec.cli.options import PATH
from epispec.cli.process import INTERRUPTED
from epispec.cli.run import run
from epispec.cli.streams import guarded_streams
from epispec.core.errors import EpispecError, Problem
from epispec.core.measures import DESIGNS
from epispec.core.method.registry import Method
from epispec.core.package_data import LAYOUTS
from epispec.core.text.redact_secrets import redact
from epispec.core.text.redact_values import counted_from_data, redaction
from epispec.core.text.sentences import topic_text, topics
from epispec.core.text.wording import join_words, pluralise
from epispec.core.version import __version__

if TYPE_CHECKING:
    from epispec.spec.model import Spec


class _Commands(click.Group):
    """Guards what every command prints, and shows its errors."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        with guarded_streams():
            return super().main(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except EpispecError as error:
            sys.exit(options.print_error(error))
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            sys.exit(INTERRUPTED)
        except click.UsageError as error:
            # It quotes a stray argument, which may be an address.
            if (message := redact(error.format_message())) != error.format_message():
                raise click.UsageError(message, error.ctx) from None
            raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="epispec", message="%(prog)s %(version)s")
def commands() -> None:
    """Epidemiological analyses as short YAML specs."""


for _command in (run, study.protocol, study.lock, study.verify, study.diff):
    commands.add_command(_command)


@commands.command()
@click.argument("results", type=PATH)
@click.option("--out", type=PATH, metavar="DIR", help="The folder to write to.  [default: the folder of RESULTS]")
@options.formats_option("html", "md", "csv", "docx", "xlsx", default=("html", "md"))
@click.option(
    "--template", type=PATH, metavar="DIR", help="The house style to use instead of the one stored in RESULTS."
)
@click.option("--layout", type=click.Choice(LAYOUTS), help="The layout to use instead of the one stored in RESULTS.")
@options.force_option
def render(
    results: Path, out: Path | None, formats: tuple[str, ...], template: Path | None, layout: str | None, force: bool
) -> None:
    """Produce the report again from a results.json, without the spec or the data."""
    from epispec.workflows.render import render_stored

    written = render_stored(results, out or results.parent, formats, template, layout, options.write_options(force))
    click.echo(f"Wrote {join_words(path.name for path in written)} to {out or results.parent}")


@commands.command()
def sentences() -> None:
    """Print every sentence of the reports and protocols, in the form of a house style's sentences.toml."""
    click.echo("\n".join(f"[{topic}]\n{topic_text(topic)}" for topic in topics()), nl=False)


@commands.command()
@click.argument("specs", nargs=-1, required=True, type=PATH)
@click.option("--data", "with_data", is_flag=True, help="Also read the data, and list every problem in them.")
@options.annotations_option
@options.set_option
@options.quiet_option
@options.limit_options
def check(specs: tuple[Path, ...], with_data: bool, annotations: bool, settings: dict[str, str], quiet: bool) -> None:
    """Check specs, or folders of specs, for mistakes. With --data, also check their data."""
    from epispec.pipeline.load_spec import load_to_check
    from epispec.workflows.discover_specs import find_specs

    status = 0
    for path in find_specs(specs):
        with redaction(hide=quiet):
            try:
                if with_data:
                    (spec, warnings), assumed = _check_with_data(path, settings), dict[str, str]()
                else:
                    (spec, assumed), warnings = load_to_check(path, settings), []
            except EpispecError as error:
                status = max(status, options.print_error(error, path if annotations else None))
                continue
        warnings = [*spec.warnings, *warnings]
        for warning in warnings:
            click.echo(f"Warning: {warning}\n", err=True)
            if annotations:
                annotate_problem("warning", warning, path)
        checked = pluralise(len(spec.analyses), "analysis", "analyses") + " or the data" * with_data
        if assumed:
            placeholders = join_words(f"{name} = {value}" for name, value in assumed.items())
            checked += f", assuming {placeholders} for the parameters that must be set"
        click.echo(f"{path}: no mistakes in {checked}" + f"; {pluralise(len(warnings), 'warning')}" * bool(warnings))
    sys.exit(status)


def _check_with_data(path: Path, settings: dict[str, str]) -> tuple["Spec", list[Problem]]:
    from epispec.cli.progress import progress_display
    from epispec.pipeline.check_spec import check_with_data

    with progress_display() as progress:
        return check_with_data(path, settings, progress)


@commands.command()
@click.argument("spec", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The file to write, ending in .csv or .parquet.")
@click.option(
    "--rows",
    type=click.Choice(["analysed", "excluded", "failed"]),
    default="analysed",
    show_default=True,
    help=(
        "Which rows to export: those analysed, with their variables, or those that were excluded or failed a "
        "check, with the reason."
    ),
)
@click.option("--analysis", metavar="ID", help="The analysis to export, if the spec has several.")
@click.option("--outcome", metavar="NAME", help="The outcome to export, if the analysis has several.")
@click.option("--exposure", metavar="NAME", help="The exposure to export, if the analysis has several.")
@options.force_option
@options.set_option
@options.quiet_option
@options.limit_options
def export(
    spec: Path, out: Path, rows: str, force: bool, settings: dict[str, str], quiet: bool, **choices: str | None
) -> None:
    """Export the rows of an analysis to a file. No other command writes individual-level data."""
    from epispec.pipeline.load_spec import load_spec
    from epispec.workflows.export import export_rows

    with redaction(hide=quiet):
        loaded = load_spec(spec, settings)
        with redaction(rule=loaded.disclosure):
            count = export_rows(loaded, out, rows, choices, options.write_options(force))
            click.echo(f"Wrote {counted_from_data(count, 'row')} to {out}")


@commands.command()
@click.argument("data", type=PATH, required=False)
@click.option("--design", type=click.Choice(list(DESIGNS)), default="cohort", show_default=True)
@click.option("--sheet", metavar="NAME", help="The sheet to read, if the data are in a workbook.")
@click.option("--out", type=PATH, metavar="FILE", help="The spec to write.  [default: <data name>.yaml, or study.yaml]")
@options.show_values_option
def init(data: Path | None, design: str, sheet: str | None, out: Path | None) -> None:
    """Write a commented spec for the columns of DATA. Without DATA, write an example that is ready to run."""
    from epispec.workflows.init import write_first_spec

    out = out or Path(f"{data.name.partition('.')[0] or 'study'}.yaml" if data else "study.yaml")
    write_first_spec(out, design, data, sheet)
    click.echo(f"Wrote {out}. Edit it, and then run: epispec run {shlex.quote(str(out))}")


@commands.command()
@click.argument("spec", type=PATH)
@options.set_option
@options.quiet_option
@options.limit_options
def explain(spec: Path, settings: dict[str, str], quiet: bool) -> None:
    """Show the steps of a spec and the SQL that carries them out."""
    from epispec.pipeline.load_spec import load_spec
    from epispec.workflows.explain import explain as explain_spec

    with redaction(hide=quiet):
        loaded = load_spec(spec, settings)
        with redaction(rule=loaded.disclosure):
            click.echo(explain_spec(loaded))


def _describe(method: Method) -> str:
    rows = [(measure, ", ".join(intervals)) for measure, intervals in method.intervals.items()]
    for test in dict.fromkeys(test for test, _ in method.tests):
        rows.append((f"{test} tests", ", ".join(kind for name, kind in method.tests if name == test)))
    rows += [(f"option {name}", schema.get("description", "")) for name, schema in method.options.items()]
    if variant := method.in_survey:
        rows += [(f"with survey: {measure}", ", ".join(intervals)) for measure, intervals in variant.intervals.items()]
    width = max(len(name) for name, _ in rows)
    heading = [
        method.name,
        f"  {method.sentence.text}",
        "  Measures and their confidence intervals, with the default first:",
    ]
    return "\n".join(heading + [f"    {name:{width}}  {text}" for name, text in rows])


@commands.command()
def methods() -> None:
    """List the installed methods, with their measures, intervals, tests and options."""
    from epispec.pipeline.load_spec import registry

    click.echo("\n\n".join(map(_describe, registry().values())))


@commands.command()
@click.option("--results", is_flag=True, help="Print the schema of results.json instead.")
def schema(results: bool) -> None:
    """Print the JSON Schema of a spec, for editors."""
    from epispec.core.package_data import resource_folder
    from epispec.pipeline.load_spec import registry
    from epispec.spec.document.schema import spec_schema

    if results:
        click.echo((resource_folder("schemas") / "results.schema.json").read_text(encoding="utf-8"), nl=False)
    else:
        click.echo(json.dumps(spec_schema(registry()), indent=2))
