"""Writes rows: the only place where they leave the database for a file."""

import mmap
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from sqlglot import exp

from epispec.core.errors import UnreadableValuesError, did_you_mean, spec_error
from epispec.core.text.csv_injection import FORMULA_START, SIGNED_NUMBER, escape_formula
from epispec.core.text.wording import quote_list
from epispec.data.backends.added_columns import Arrays, with_added_columns
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.data.fetch.related import read_related
from epispec.data.fetch.tabulate import is_same, tabulate
from epispec.data.open_and_plan import PlannedSource, open_and_plan
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.scope import Scope
from epispec.plan.catalog import SourceField
from epispec.plan.queries import export as exporting
from epispec.plan.queries.scan import make_plan
from epispec.plan.sql import Sql
from epispec.spec.model import Spec
from epispec.storage.manifest import EXPORT, FileOrigin
from epispec.storage.output_folder import update_folder
from epispec.storage.write_options import WriteOptions
from epispec.workflows.export_scores import RowScores, score_keys

T = TypeVar("T")
_KINDS = {".csv": "csv", ".parquet": "parquet"}
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]|\xc2[\x80-\x9f]|\xe2\x80[\xa8-\xae]")
"""In UTF-8. Tabs and line breaks stay in a cell."""


def export_rows(spec: Spec, out: Path, rows: str, choices: dict[str, str | None], options: WriteOptions) -> int:
    """Writes rows to a file, and returns their number.

    `rows` is analysed, excluded or failed. `choices` holds any analysis, outcome and exposure that the call names.
    """
    if not (kind := _KINDS.get(out.suffix.lower())):
        message = f"the format of {out} cannot be determined from its name"
        raise spec_error(message, None, "End its name in .csv or .parquet.", "unknown_format")
    # A row fails a check whichever analysis reads it, so those of one source are checked together.
    analyses = spec.analyses
    if rows != "failed" or choices["analysis"] or len({analysis.source for analysis in analyses}) > 1:
        analyses = (_choose("analysis", {analysis.id: analysis for analysis in analyses}, choices),)
    if options.for_spec(spec).is_input(out):
        message = f"{out} is, or would become, one of this spec's sources"
        raise spec_error(message, None, "Choose another name.", "output_is_input")
    with open_and_plan(analyses[0].source, analyses) as work:
        comparison = None if rows == "failed" else _comparison(work, choices)
        study = work.study
        scope = Scope(work.analyses[0], work.catalog, study.rows, {related.table: related for related in study.related})
        values = exporting.values_used(study, comparison, scope) if comparison and rows == "analysed" else _cells(work)
        # Under imputation, a person has other scores in each data set.
        keys = (
            score_keys(comparison, study.rows)
            if comparison and rows == "analysed" and not comparison.imputation
            else {}
        )
        plan = make_plan(study)
        if not comparison:
            read_related(plan, work.backend)
            with suppress(UnreadableValuesError):
                work.backend.collapse(plan.scan)
            query, extra, order = exporting.failed_rows(plan.scan, study)
        else:
            tabulated = tabulate(plan, work.source, work.backend).comparisons
            query, extra, order = (
                exporting.analysed_rows(plan.scan, comparison, values | keys)
                if rows == "analysed"
                else exporting.excluded_rows(plan.scan, comparison)
            )
        (number, record), *columns = exporting.unique_names(values, extra)
        ((count,),) = work.backend.search(plan.scan, query.select(exp.Count(this=exp.Star())))
        outputs = [
            _escape_formula_sql(*column) if kind == "csv" else sql.named(column[1], column[0]) for column in columns
        ]
        outputs.insert(0, sql.named(record, number))
        # By position, since a variable may have the name of one of the query's own columns.
        rest = (exp.Literal.number(place) for place in range(2, len(outputs) + 1))
        selected = query.select(*outputs, *(sql.named(key, name) for name, key in keys.items()))
        ordered = selected.order_by(exp.Literal.number(1), *order, *rest)
        saved = work.backend.save(plan.scan, ordered, "parquet" if keys else kind)
        if comparison and keys:
            data = next(data for data in tabulated if is_same(data.comparison, comparison))
            saved = with_added_columns(saved, keys, partial(_scores, data, [number, *dict(columns)]), kind)
        if kind == "csv":
            _blank_control_characters(saved)
        update_folder(out.parent, {out.name: saved}, FileOrigin(EXPORT), options)
    return int(count)


def _scores(data: ComparisonData, taken: list[str], keys: Arrays) -> Arrays:
    """The scores, weights and matched sets of the rows. A name that is taken gets underscores."""
    named, used = {}, set(map(str.casefold, taken))
    for name, values in RowScores(data, keys).columns().items():
        while name.casefold() in used:
            name += "_"
        used.add(name.casefold())
        named[escape_formula(name)] = values
    return named


def _choose(what: str, known: dict[str, T], choices: dict[str, str | None]) -> T:
    wanted = choices[what]
    if wanted in known or (not wanted and len(known) == 1):
        return known[wanted] if wanted else next(iter(known.values()))
    message = (
        f"there is no {what} '{wanted}'{did_you_mean(wanted, known)}"
        if wanted
        else f"the {what} to export must be named, because there are several"
    )
    raise spec_error(message, None, f"Give --{what} one of {quote_list(known)}.", "export_choice")


def _comparison(work: PlannedSource, choices: dict[str, str | None]) -> Comparison:
    comparisons = [comparison for comparison in work.study.comparisons if not comparison.whole]
    outcomes = {comparison.outcome.name.value: comparison.outcome for comparison in comparisons}
    outcome = _choose("outcome", outcomes, choices)
    of_outcome = (comparison for comparison in comparisons if comparison.outcome == outcome)
    return _choose("exposure", {c.exposure.variable.value if c.exposure else "": c for c in of_outcome}, choices)


def _cells(work: PlannedSource) -> exporting.Columns:
    """Every column as it is written in the source, for cleaning."""
    headers, at = work.catalog.columns or (), work.source.at
    single = (header for header in headers if header and headers.count(header) == 1)
    return {header: work.study.rows.read(SourceField(header, "text", (), at)) for header in single}


def _escape_formula_sql(name: str, value: Sql) -> Sql:
    """Does in SQL what `escape_formula` does, so that a spreadsheet cannot run a cell."""
    text = sql.cast(value, "text")
    runs, is_number = (
        exp.RegexpLike(this=text, expression=sql.of(pattern)) for pattern in (FORMULA_START, SIGNED_NUMBER)
    )
    quoted_text = exp.DPipe(this=sql.of("'"), expression=text)
    safe = sql.case([(sql.all_of(runs, sql.negated(is_number)), quoted_text)], text)
    return sql.named(safe, escape_formula(name))


def _blank_control_characters(csv_file: Path) -> None:
    with csv_file.open("r+b") as file, mmap.mmap(file.fileno(), 0) as content:
        for start, end in (found.span() for found in _CONTROL_CHARACTER.finditer(content)):
            content[start:end] = b" " * (end - start)
