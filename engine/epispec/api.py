"""The Python interface. Each function imports its stages itself, so that `import epispec` stays quick."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epispec.pipeline.load_spec import SpecLike
    from epispec.results.study import Findings
    from epispec.spec.model import Spec


def load(path_or_dict: str | PathLike[str] | Mapping[str, Any]) -> Spec:
    """Reads and checks a spec, without its data. Raises SpecError with every mistake found."""
    from epispec.pipeline.load_spec import load_spec

    return load_spec(path_or_dict, {})


def run(
    spec: SpecLike,
    data: object = None,
    parameters: Mapping[str, object] | None = None,
    *,
    tables: Mapping[str, object] | None = None,
    show_values: bool = False,
) -> Results:
    """Runs a spec: a path, a dict or what `load` returned.

    `data`, a path or a pandas, Polars or Arrow table, takes the place of the spec's file.
    `tables` does the same for the entries of the spec's `tables`, by name, and for tables of rates, by file name.
    `show_values` lets an error quote the data, even in CI or under disclosure control.
    """
    from epispec.core.progress import Progress
    from epispec.core.text.redact_values import redaction
    from epispec.pipeline.load_spec import load_spec
    from epispec.pipeline.run import run_spec
    from epispec.storage.write_options import WriteOptions

    loaded = load_spec(spec, parameters or {}, data_supplied=data is not None, tables=tables)
    options = WriteOptions().for_spec(loaded).reading(*[Path(data)] if isinstance(data, str | PathLike) else [])
    with redaction(show=show_values):
        return Results(run_spec(loaded, data, Progress()), options.inputs)


class Results:
    """The records of a run. Their fields are those of results.json, with infinity as a float."""

    def __init__(self, findings: Findings, inputs: tuple[Path, ...] = ()) -> None:
        self._findings, self._inputs = findings, inputs
        self.estimates = findings.estimates
        self.tests = findings.tests
        self.counts = findings.counts
        self.by_stratum = findings.by_stratum
        self.matched_sets = findings.matched_sets
        self.curves = findings.curves
        self.descriptives = findings.descriptives
        self.checks = findings.checks
        self.annual_changes = findings.annual_changes
        self.joinpoint_fits = findings.joinpoint_fits
        self.excesses = findings.excesses
        self.funnels = findings.funnels
        self.areas = findings.areas
        self.thresholds = findings.thresholds
        self.bias = findings.bias
        self.bias_counts = findings.bias_counts
        self.flow = findings.flow
        self.unmet_balance = findings.unmet_balance

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Results:
        """Opens a stored results.json."""
        from epispec.results.formats.json import read_findings

        return cls(read_findings(Path(path)))

    def to_pandas(self, records: str = "estimates") -> Any:
        """A list of records, such as "counts", as a data frame. The estimates have the columns of estimates.csv."""
        from epispec.results.formats.data_frames import to_data_frame

        return to_data_frame(self._findings, records)

    def write(
        self, dir: str | PathLike[str], formats: str | Collection[str] | None = None, *, force: bool = False
    ) -> list[Path]:
        """Writes these formats (html, md, json and csv by default; also docx and xlsx), and returns their paths.

        `force` also replaces files that epispec did not write, or that were edited since.
        """
        from epispec.pipeline.write_output import DEFAULT_FORMATS, write_findings
        from epispec.storage.write_options import WriteOptions

        wanted = [formats] if isinstance(formats, str) else formats or DEFAULT_FORMATS
        return write_findings(self._findings, Path(dir), wanted, WriteOptions(force, self._inputs))

    def __repr__(self) -> str:
        from epispec.features.registry import feature_reports
        from epispec.report.analysis_views import views
        from epispec.report.terminal import main_estimates

        return main_estimates(self._findings, feature_reports(self._findings), views(self._findings))

    def _repr_html_(self) -> str:
        """In a frame of its own, so that the report's style stays out of the notebook's."""
        import html

        from epispec.pipeline.write_output import build_report
        from epispec.report.formats.jinja import to_html

        page = html.escape(to_html(build_report(self._findings)))
        style = "width:100%;height:45em;border:0"
        return f'<iframe title="epispec report" sandbox srcdoc="{page}" style="{style}"></iframe>'
