"""Runs a spec on dummy data. Every source is replaced before the run begins, so no real one can be opened."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from types import UnionType
from typing import Any

from epispec.core.errors import EpispecError, spec_error
from epispec.core.progress import Progress
from epispec.dummy.row_selection import as_condition
from epispec.dummy.tables import DummyTables, generate_tables
from epispec.pipeline.run import run_spec
from epispec.results.formats.json import read_findings
from epispec.results.study import Findings, Synthetic
from epispec.spec.model import DataCheck, Episodes, RecurrentOutcome, RelatedAggregate, Source, Spec

FEWEST, MOST = 20, 100_000


def run_dummy(spec: Spec, size: int, seed: int, progress: Progress) -> Findings:
    """Generates about `size` rows of dummy data for a spec, and runs it on them."""
    if not FEWEST <= size <= MOST:
        remedy = "A few thousand rows are enough to fill most reports."
        message = f"dummy data can have from {FEWEST} to {MOST:,} rows, not {size:,}"
        raise spec_error(message, None, remedy, "dummy_size")
    with progress.stage("Generating dummy data"):
        plain = _replace_all(spec.analyses, RelatedAggregate | Episodes | RecurrentOutcome, as_condition)
        tables = generate_tables(replace(spec, analyses=plain), size, seed)
    synthetic = Synthetic(size=size, seed=seed, notes=tables.notes)
    with tempfile.TemporaryDirectory(prefix="epispec-") as folder:
        paths = {source: Path(folder, f"dummy-{place}.csv") for place, source in enumerate(tables.texts)}
        for source, path in paths.items():
            path.write_text(tables.texts[source], encoding="utf-8", errors="replace", newline="")
        analyses = _replace_all(spec.analyses, Source, lambda source: _stand_in(source, paths[source]))
        analyses = _replace_all(analyses, DataCheck, lambda check: replace(check, severity="warning"))
        try:
            findings = run_spec(replace(spec, analyses=analyses), None, progress, written=spec, synthetic=synthetic)
        except EpispecError as error:
            raise _with_hint(error, spec, tables) from None
    severities = {(c.label, c.condition.text): c.severity for analysis in spec.analyses for c in analysis.checks}
    checks = tuple(replace(check, severity=severities[check.label, check.condition]) for check in findings.checks)
    return replace(findings, checks=checks)


def _with_hint(error: EpispecError, spec: Spec, tables: DummyTables) -> EpispecError:
    """Adds a hint to an error about rows or a variable, since the dummy data may be its cause."""
    names = {header for text in tables.texts.values() for header in text.partition("\n")[0].split(",")}
    names.update(name for analysis in spec.analyses for name in analysis.variables)
    signs = [" row", "dummy data", *(f"'{name}'" for name in names)]
    if not any(sign in problem.message for problem in error.problems for sign in signs):
        return error
    hint = "This run was on dummy data. If the spec is right, try more rows, or declare 'levels' or 'range'."
    *others, last = error.problems
    return type(error)(*others, replace(last, remedy="\n".join(filter(None, [last.remedy, hint, *tables.notes]))))


def default_folder(spec: Path) -> Path:
    """The output folder of a dummy run, which must not hold real results."""
    folder = Path("out", f"{spec.stem}-dummy")
    try:
        is_real = not read_findings(folder / "results.json").study.synthetic
    except EpispecError:
        is_real = False
    if is_real:
        message = f"{folder} holds the results of a real run"
        raise spec_error(message, None, "Choose another folder with --out.", "real_results")
    return folder


def _stand_in(source: Source, path: Path) -> Source:
    """A source for the dummy file. It is built anew, so that nothing of where the real data lie is carried over."""
    name = "dummy data" if source.inline is not None else f"dummy data for {source.name}"
    return Source(
        name, source.at, path, stack=source.stack, delimiter=",", decimal=".", encoding="utf-8",
        missing=source.missing, where=source.where, id=source.id, is_dummy=True,
    )  # fmt: skip


def _replace_all(value: Any, kind: type | UnionType, change: Callable[[Any], Any]) -> Any:
    """A copy in which every instance of `kind` is changed, however deep it lies."""
    if isinstance(value, kind):
        return change(value)
    if type(value) in (tuple, list):
        items = [_replace_all(item, kind, change) for item in value]
        return value if all(a is b for a, b in zip(items, value, strict=True)) else type(value)(items)
    if isinstance(value, Mapping):
        entries = {key: _replace_all(item, kind, change) for key, item in value.items()}
        return value if all(entries[key] is item for key, item in value.items()) else entries
    if is_dataclass(value) and not isinstance(value, type):
        parts = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        changed = _replace_all(parts, kind, change)
        return value if changed is parts else replace(value, **changed)
    return value
