"""The plan of a spec as text: its steps, the SQL that carries them out, and what leaves a database server."""

from collections.abc import Iterable, Iterator

from epispec.core.text.wording import join_words, printable, quote_list
from epispec.data.backends.connect import render_sql
from epispec.data.open_and_plan import open_and_plan
from epispec.pipeline.load_spec import analyses_by_source
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.model_inputs import ModelInput
from epispec.plan.binding.row_columns import FAULT, SOURCE, UNREAD
from epispec.plan.person_time.ticks import DAY
from epispec.plan.queries.patterns import counts_query, is_quantity, keys_of, patterns_query
from epispec.plan.queries.scan import Scan
from epispec.plan.queries.survey import design_query
from epispec.plan.sql import with_layers
from epispec.spec.model import Source, Spec


def _storage_line(relation: str, source: Source, data: Source) -> str:
    """The line above the query whose result is called `relation`."""
    if not data.server:
        return f"CREATE TEMPORARY TABLE {relation} AS"
    if not source.server:
        return f"-- The file is read on this machine, and these rows are sent to the server as `{relation}`."
    if data.server.engine == "spark":
        return f"-- Spark keeps the result as `{relation}`."
    return (
        f"-- Nothing is created in PostgreSQL. Each query below that reads `{relation}` includes this one as a "
        "subquery."
    )


def _describe_transfer(comparison: Comparison) -> Iterator[str]:
    """Yields a line for each kind of data that leaves the server, if the source is on one."""
    if not comparison.analysis.source.server:
        return
    by_model = {name: _reasons_for_rows(comparison, model) for name, model in comparison.models.items()}
    lines = [
        (
            f"  ROWS LEAVE THE SERVER: {name} fetches up to one row for each person, because it needs "
            f"{join_words(reasons)}"
        )
        for name, reasons in by_model.items()
        if reasons and not comparison.analysis.denominator
    ]
    if comparison.amounts.value:
        lines.append(f"  Each distinct value of {comparison.outcome.name.value} leaves the server, with its count")
    yield from lines or ["  Only counts and sums leave the server"]


def _reasons_for_rows(comparison: Comparison, model: ModelInput) -> list[str]:
    """Names what may give each person a row of their own in the data that a model fetches."""
    reasons = [factor.name.value for part, factor in model.variables if is_quantity(part.kind, factor)]
    reasons += [factor.name.value for factor in (model.dose, *model.roles.values()) if factor]
    reasons += ["the matched sets"] * bool(comparison.sets) + ["the survey weights"] * bool(comparison.survey)
    has_person_times = model.row_values and (comparison.amounts.spans or comparison.amounts.person_time)
    return list(dict.fromkeys(reasons + ["each person's own time"] * bool(model.over_time or has_person_times)))


def explain(spec: Spec) -> str:
    """Returns the SQL of a spec, with its steps as comments."""
    parts = []
    for source, analyses in analyses_by_source(spec).items():
        with open_and_plan(source, analyses) as work:
            dialect = work.backend.dialect
            for table, scan in (*((r.table.source, scan) for r, scan in work.plan.related), (source, work.plan.scan)):
                collapse = render_sql(with_layers(scan.collapse, scan.layers), dialect)
                parts.append(_comment(_describe_scan(scan, table.name, [analysis.id for analysis in analyses])))
                parts.append(f"{_storage_line(scan.relation, table, source)}\n{collapse};")
            for tabulation in work.plan.tabulations:
                comparison = tabulation.comparison
                parts.append(_comment([*_describe_steps(comparison), *_describe_transfer(comparison)]))
                queries = [tabulation.flow] if comparison.sets else [tabulation.flow, tabulation.cells]
                if comparison.survey and not comparison.survey.replicates:
                    queries.append(design_query(comparison))
                if not comparison.analysis.denominator:
                    queries += [patterns_query(comparison, keys_of(comparison, m)) for m in comparison.models.values()]
                    splines = (pair for m in comparison.models.values() for pair in m.open_splines(comparison.exposure))
                    columns = dict.fromkeys(factor.column for factor, _ in splines)
                    queries += [counts_query(comparison, column, None) for column in columns]
                parts += [f"{render_sql(query, dialect)};" for query in queries]
    return "\n\n".join(parts)


def _comment(lines: Iterable[str]) -> str:
    return "\n".join(f"-- {printable(line)}" for line in lines)


def _describe_scan(scan: Scan, source: str, analyses: list[str]) -> Iterator[str]:
    """Describes a scan in words, since the SQL that parses cells is long and tells nothing of the study."""
    yield f"One scan of {source} serves {join_words(analyses)}. It reads the table `{SOURCE}`:"
    for field, name in scan.fields.items():
        yield f"  {name}: the column '{field.column}' as {field.type}, null where {quote_list(['', *field.missing])}"
    yield f"  {UNREAD}: null, unless the row cannot be read"
    if scan.checks:
        yield f"The run stops at a row with a `{FAULT}`:"
    for number, check in enumerate(scan.checks):
        yield f"  {number}: {check.problem}"


def _describe_steps(comparison: Comparison) -> Iterator[str]:
    analysis = comparison.analysis
    exposure = f" by {comparison.exposure.variable.value}" if comparison.exposure else ""
    yield f"Analysis {analysis.id}: {comparison.outcome.name.value}{exposure}"
    if analysis.whole:
        yield f"  Repeat it within the subgroups of {analysis.by[0].value}"
    for step, _ in comparison.steps:
        yield f"  {'Include' if step.includes else 'Exclude'} where {step.condition.text}"
    if comparison.missing:
        yield f"  Exclude rows with a missing {join_words((name for name, _ in comparison.missing), 'or')}"
    if (imputation := analysis.imputation) and imputation.column:
        yield f"  Copy the rows to a local table, and run these queries on each data set in {imputation.column.value}"
    elif imputation:
        yield f"  Copy the rows to a local table, impute {imputation.m} data sets, and run these queries on each"
    if comparison.amounts.spans:
        yield f"  Count time in ticks ({DAY:,} per day), and exclude rows with no follow-up time"
    if changing := join_words(comparison.time_varying):
        yield f"  Split each person's time wherever {changing} changes"
    yield f"  Sum by {join_words(factor.name.value for factor in comparison.factors) or 'nothing: one cell'}"
    if survey := comparison.survey:
        yield f"  Keep rows apart that differ in the survey's {join_words(survey.named_columns)}, and weight them"
        yield from ["  Count the PSUs of each stratum in the whole source"] * (not survey.replicates)
    if analysis.matching:
        yield (
            f"  Reduce the matched sets of {analysis.matching.set.value} to distinct patterns, with a query "
            "that depends on the levels found"
        )
    if analysis.denominator:
        yield f"  Scan {analysis.denominator.source.name} in the same way, and join its denominators by label"
    for use in analysis.methods:
        for rates in use.inputs("rates").values():
            yield f"  Scan {rates.source.name} in the same way, and apply its {rates.role} by label"
        if use.name in comparison.models:
            yield f"  Fetch the distinct patterns of the variables of {use.name}, which may be one for each row"
        if use.bootstrap:
            yield f"  Resample the distinct persons of {use.name} {use.bootstrap.replicates:,} times, for the bootstrap"
        measures = (f"{wanted.measure.name} ({', '.join(names)})" for wanted, names in use.intervals.items())
        yield f"  {use.name}: {'; '.join(measures)}"
