"""Reads a further table, such as a census, in terms of an analysis's own variables.

It is tabulated like the data, by an analysis made up for the purpose. A variable may stand in it ready-made, under
other spellings of its labels, or be derived from its columns as it is from the data's.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import field, replace

from sqlglot import exp

from epispec.core.errors import Position, Problems, SpecError, spec_error
from epispec.core.text.literals import natural_order, number_of
from epispec.core.text.redact_values import values_from_data
from epispec.data.backends.connect import open_backend
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.data.fetch.tabulate import tabulate
from epispec.frozen import frozen
from epispec.lookups.match_labels import ColumnValues, as_bands, as_levels, as_months, as_named
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison, bind, passes_all
from epispec.plan.catalog import Catalog
from epispec.plan.checks.file_weight import require_weight_used
from epispec.plan.queries.scan import COLLAPSED, Plan, Scan, make_plan, values_query
from epispec.spec import model
from epispec.spec.dependencies import find_variable, inputs_of, labels_named, levels_of, share_name, trace_inputs
from epispec.spec.expressions.parser import Expression, names_in
from epispec.spec.model import Analysis, EligibilityStep, Source, SpecText, Variable


@frozen
class LookupRequest:
    """What to sum from the table, by which of an analysis's variables, after which of its steps."""

    analysis: Analysis
    by: tuple[SpecText, ...]
    outcome: model.Outcome
    person_time: model.PersonTime | None
    steps: tuple[EligibilityStep, ...] = ()
    lenient: bool = False
    """Whether rows with a level that the analysis does not declare are passed over."""
    watched: tuple[str, ...] = ()
    """Columns whose text is to be kept for a later look, whether or not the analysis uses them."""


@frozen
class LookupReply:
    """A table's sums for one request. Its queries read the eligible rows, and can run until the next scan."""

    sums: ComparisonData
    spellings: Mapping[str, ColumnValues]
    """The table's values for each variable whose labels the spec declares or names."""
    watched: Comparison
    """The same rows, by the watched columns."""
    columns: Mapping[str, exp.Column]
    """The text of each watched column, by its header."""
    scan: Scan
    backend: Backend

    def query_by(self, headers: Iterable[str], *outputs: sql.Sql) -> exp.Select:
        """A query of the eligible rows, grouped by some watched columns."""
        query = sql.select(*outputs, source=COLLAPSED).where(passes_all(self.watched.steps))
        return query.group_by(*(self.columns[header] for header in headers))

    def varies_within(self, header: str, others: Iterable[str], among: Sequence[str] = ()) -> bool:
        """Whether rows that agree in the other columns differ in this one. `among` limits it to some of its labels."""
        column = self.columns[header]
        differs = sql.apply(sql.call("min", column), "<>", sql.call("max", column))
        query = self.query_by((other for other in others if other != header), differs)
        return any(row[0] for row in self.backend.fetch(query.where(sql.among(column, among)) if among else query))


@frozen
class _Need:
    """A variable that a request reaches."""

    name: str
    variable: Variable
    column: SpecText | None
    """Where it stands ready-made. Without one, it is derived."""
    named: tuple[str, ...]
    """Its labels that conditions and groups name."""

    @property
    def has_months(self) -> bool:
        return isinstance(self.variable.origin, model.Calendar) and self.variable.origin.unit == "month"

    @property
    def has_labels(self) -> bool:
        named_text = self.named and self.variable.type in (None, "text", "category")
        return bool(levels_of(self.variable) or named_text or self.has_months)


@contextmanager
def open_table(source: Source, analyses: Sequence[Analysis], columns: Sequence[str]) -> Iterator["LookupTable"]:
    """Opens a further table. `columns` are those that it may have besides the analyses' variables."""
    used = bind(analyses, Catalog(source.name), Problems()).columns
    variables = [name for analysis in analyses for name in analysis.variables]
    used += sorted(names_in(source.where.tree)) if source.where else []
    with open_backend(source) as backend:
        yield LookupTable(source, backend, backend.inspect([*columns, *source.stacked_from, *used, *variables]))


def text_aliases(headers: Iterable[str], at: Position) -> dict[str, Variable]:
    """A variable for the text of each column, under a name that no declaration recodes."""
    aliases = (Variable(SpecText(f"text of {header}", at), SpecText(header, at)) for header in headers)
    return {alias.name.value: alias for alias in aliases}


@frozen
class LookupTable:
    """An open census or table of rates, which can be summed by the variables of an analysis."""

    source: Source
    backend: Backend
    catalog: Catalog
    _values: dict[str, list[str]] = field(default_factory=dict)
    """The distinct values of the columns listed so far, by their headers."""

    @property
    def columns(self) -> list[str]:
        """Its columns, as they are after any stacking."""
        return self.source.after_stacking(self.catalog.columns or ())

    def columns_besides(self, names: Sequence[str]) -> tuple[str, ...]:
        """Its other columns, leaving out any header that occurs twice."""
        columns = self.columns
        return tuple(header for header in columns if columns.count(header) == 1 and not share_name([header], names))

    @property
    def columns_in_words(self) -> str:
        """The sentence that lists its columns in a remedy."""
        return f"Its columns are {values_from_data(self.columns)}."

    def no_column(self, name: str, at: Position, advice: str = "") -> SpecError:
        """The refusal of a table that lacks a column."""
        message, remedy = f"{self.source.name} has no column '{name}'", f"{self.columns_in_words} {advice}".rstrip()
        return spec_error(message, at, remedy, "unknown_column")

    def header(self, name: SpecText) -> str:
        """The column of this name, in any letter case."""
        if header := next((header for header in self.columns if share_name([header], [name.value])), None):
            return header
        raise self.no_column(name.value, name.at)

    def has_column(self, name: str) -> bool:
        """Whether the table has a column of this name, in any letter case."""
        return share_name([name], self.columns)

    def holds(self, analysis: Analysis, name: str) -> bool:
        """Whether the variable stands in the table ready-made, or is recoded from its namesake there."""
        variable = find_variable(analysis, name)
        if not variable:
            return self.has_column(name)
        return bool(self._column_for(variable, analysis)) or (inputs_of(variable) == [name] and self.has_column(name))

    def has(self, analysis: Analysis, name: str) -> bool:
        """Whether the table holds the variable, or all that it is derived from."""
        for needed in trace_inputs(analysis, [name], stop=lambda name: self.holds(analysis, name)):
            inputs = inputs_of(find_variable(analysis, needed))
            derivable = inputs and (needed not in inputs or self.has_column(needed))
            if not derivable and not self.holds(analysis, needed):
                return False
        return True

    def answer(self, requests: Sequence[LookupRequest]) -> tuple[int, list[LookupReply]]:
        """The number of rows, and the replies. Two scans serve all: one for spellings, if any matter, one for sums."""
        needs = [self._needs(request) for request in requests]
        labelled = [need.column for listed in needs for need in listed if need.column and need.has_labels]
        columns = self.values_in(list(dict.fromkeys(labelled)), requests[0].analysis)
        summing, watching, spellings = [], [], []
        for request, listed in zip(requests, needs, strict=True):
            spelled = {need.name: columns[need.column] for need in listed if need.column and need.has_labels}
            variables = {need.name: _restate(need, spelled.get(need.name), request) for need in listed}
            aliases = text_aliases(request.watched, self.source.at)
            summing.append(self._analysis(request, variables))
            by_alias = replace(request, by=tuple(alias.name for alias in aliases.values()))
            watching.append(self._analysis(by_alias, variables | aliases))
            spellings.append(spelled)
        require_weight_used(self.source, self.catalog, summing, is_the_data=False)
        plan, replies = self._plan([*summing, *watching]), []
        sums = tabulate(Plan(plan.scan, plan.tabulations[: len(requests)]), self.source, self.backend)
        watches = (tabulation.comparison for tabulation in plan.tabulations[len(requests) :])
        for request, totals, spelled, watched in zip(requests, sums.comparisons, spellings, watches, strict=True):
            texts = dict(zip(request.watched, (factor.column for factor in watched.by), strict=True))
            replies.append(LookupReply(totals, spelled, watched, texts, plan.scan, self.backend))
        return sums.rows, replies

    def _plan(self, analyses: Sequence[Analysis]) -> Plan:
        problems = Problems()
        study = bind(analyses, self.catalog, problems)
        problems.raise_any()
        return make_plan(study)

    def _analysis(self, request: LookupRequest, variables: Mapping[str, Variable]) -> Analysis:
        denominator = request.analysis.denominator
        return replace(
            request.analysis.reduced_to(request.outcome),
            source=self.source,
            variables={name: replace(v, inherited=True, time_varying=None) for name, v in variables.items()},
            eligibility=request.steps,
            person_time=request.person_time,
            by=request.by,
            frequency=None,
            # An analysis with a denominator may end with no rows, which leaves it to the caller to say why.
            denominator=denominator and replace(denominator, key=()),
        )

    def _column_for(self, variable: Variable, analysis: Analysis) -> SpecText | None:
        """The column that holds the variable's values or, for bands, values or narrower bands to gather."""
        origin = variable.origin
        if isinstance(origin, Expression | model.Groups) and variable.name.value in inputs_of(variable):
            return None
        if isinstance(origin, model.Calendar) and origin.columns and all(map(self.has_column, inputs_of(variable))):
            return None
        headers = [origin, variable.name] if isinstance(origin, SpecText) else [variable.name]
        if isinstance(origin, model.Bands):
            number = find_variable(analysis, origin.source.value)
            if number and isinstance(number.origin, SpecText):
                headers.append(number.origin)
            headers.append(origin.source)
        return next((header for header in headers if self.has_column(header.value)), None)

    def _needs(self, request: LookupRequest) -> list[_Need]:
        analysis, at = request.analysis, self.source.at
        asked = [name.value for name in request.by]
        asked += [name for step in request.steps for name in sorted(names_in(step.condition.tree))]
        names = trace_inputs(analysis, asked, stop=lambda name: self.holds(analysis, name))
        variables = [find_variable(analysis, n) or Variable(SpecText(n, at), SpecText(n, at)) for n in names]
        columns = [(variable, self._column_for(variable, analysis)) for variable in variables]
        derived = [variable for variable, column in columns if not column]
        return [_Need(v.name.value, v, column, _labels_named(v, request.steps, derived)) for v, column in columns]

    def values_in(self, headers: Sequence[SpecText], analysis: Analysis) -> dict[SpecText, ColumnValues]:
        """The distinct values of some columns, as they are written. One scan lists all that are new."""
        if new := tuple(header for header in headers if header.value not in self._values):
            plan = self._plan([self._analysis(LookupRequest(analysis, new, model.RowOutcome(new[0]), None), {})])
            self.backend.collapse(plan.scan)
            for factor in plan.tabulations[0].comparison.by:
                values = (text for (text,) in self.backend.fetch(values_query(factor.column)))
                self._values[factor.name.value] = sorted(values, key=natural_order)
        return {header: ColumnValues(self.source.name, header, self._values[header.value]) for header in headers}


def _labels_named(subject: Variable, steps: Sequence[EligibilityStep], derived: Sequence[Variable]) -> tuple[str, ...]:
    """The labels of a variable that some steps and derived variables name."""
    pairs = [pair for step in steps for pair in labels_named(step.condition.tree)]
    for origin in (variable.origin for variable in derived):
        if isinstance(origin, Expression):
            pairs += labels_named(origin.tree)
        elif isinstance(origin, model.Groups):
            codes = [code.value for _, members in origin.members for code in members]
            pairs += [(origin.source.value, code) for code in codes if not code.endswith("*")]
    return tuple(label for name, label in dict.fromkeys(pairs) if name.casefold() == subject.name.value.casefold())


def _restate(need: _Need, column: ColumnValues | None, request: LookupRequest) -> Variable:
    """The variable as it is to be read from the table."""
    variable = need.variable
    if isinstance(variable.origin, model.Calendar) and variable.origin.columns:
        # The table's own years are shared out among the pooled periods.
        variable = replace(variable, origin=replace(variable.origin, pool=None))
    unchanged = replace(variable, origin=need.column or variable.origin)
    if not column:
        return unchanged
    # A timescale's labels such as 20 and 25 say how the table names its bands, and are no values to gather.
    if isinstance(bands := variable.origin, model.Bands):
        is_numbered = bands.has_custom_labels and any(number_of(label) is not None for label in bands.labels)
        if not (variable.time_varying and is_numbered):
            number = find_variable(request.analysis, bands.source.value)
            return as_bands(variable, bands, column, number.missing if number else ())
    if levels_of(variable):
        return as_levels(variable, column, lenient=request.lenient)
    return (need.has_months and as_months(variable, column)) or as_named(variable, column, need.named) or unchanged
