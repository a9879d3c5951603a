"""Reads the columns of a source for one analysis, with their missing codes, stacking and value labels."""

from collections.abc import Collection
from dataclasses import replace

from epispec.core.text.literals import BOOLEAN_LEVELS
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowColumns, Value
from epispec.plan.catalog import UNKNOWN, Catalog, SourceField, ValueLabel
from epispec.plan.checks.letter_case import Selection, require_same_case
from epispec.plan.expressions.casts import truth_of_levels
from epispec.plan.expressions.names import Use, calls_in
from epispec.plan.expressions.recoding import MISSING_IN_ANOTHER_CASE
from epispec.spec.dependencies import find_variable
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, names_in
from epispec.spec.model import Analysis, Groups, Level, PersonOutcome, Source, SpecText, Variable, plain_levels


class SourceColumns:
    """The columns of a source, as they are after any stacking."""

    def __init__(self, analysis: Analysis, catalog: Catalog, rows: RowColumns) -> None:
        self._analysis, self._source, self._catalog, self._rows = analysis, analysis.source, catalog, rows
        self.is_lenient = False
        """Whether a column that nothing has read so far may have unreadable cells, which are then missing."""
        self._stack = self._source.stack.columns if self._source.stack else ()
        if stack := self._source.stack:
            self._level = rows.stacked_level(stack.variable, tuple(level for level, _ in stack.columns))

    def is_stacking_variable(self, header: SpecText) -> bool:
        """Whether this is the variable that tells the stacked copies of a row apart."""
        return bool(self._source.stack and self._source.stack.variable.casefold() == header.value.casefold())

    def stacked(self, header: SpecText) -> dict[str, SpecText]:
        """The original column at each level of a stacked column. Empty for any other column."""
        name = header.value.casefold()
        return {level: old for level, pairs in self._stack for new, old in pairs if new.casefold() == name}

    def originals(self, header: SpecText) -> list[SpecText]:
        """The columns that are stacked into this one, or else the column itself."""
        return list(self.stacked(header).values()) or [header]

    def _headers(self, header: SpecText) -> list[str]:
        return [column for name in self.originals(header) for column in self._catalog.matches(name.value)]

    def labels(self, header: SpecText) -> list[ValueLabel]:
        """The file's value labels for a column of numbers."""
        return [label for column in self._headers(header) for label in self._catalog.labelled_codes.get(column, ())]

    def with_file_labels(self, variable: Variable) -> Variable | None:
        """The variable with the file's labels in place of those that the spec leaves out. None if the file has none."""
        headers = self._catalog.matches(variable.origin.value) if isinstance(variable.origin, SpecText) else []
        header = headers[0] if len(headers) == 1 else ""
        levels, label = self._catalog.levels.get(header), self._catalog.labels.get(header)
        coded = [x.code for x in self._catalog.labelled_codes.get(header, ()) if x.label in variable.missing]
        if levels:
            variable = _with_value_labels(variable, levels)
        elif coded:
            variable = replace(variable, missing=(*variable.missing, *coded))
        return replace(variable, label=variable.label or label) if levels or coded or label else None

    def read_text(self, header: SpecText, missing: tuple[str, ...], *, keeps_na: bool) -> Value:
        """Reads text without declared levels, and refuses a missing code that is written in another letter case."""
        text = self.read(header, "text", missing, ["NA"] if keeps_na else [])
        # A scan without measures is made up to look through every column of a further table, used or not.
        stated = [code for code in self._source.missing if code not in Source.missing and self._analysis.measures]
        require_same_case(header, text.sql, [Selection((*stated, *missing))], MISSING_IN_ANOTHER_CASE, self._rows)
        return text

    def read(self, header: SpecText, to: str, missing: tuple[str, ...], values: Collection[str] = ()) -> Value:
        """Reads a column as a number, a date or text. A default missing code among `values` is kept as a value."""
        if self.is_stacking_variable(header):
            levels = [level for level, _ in self._stack if level not in missing]
            return Value(sql.case([(sql.among(self._level, levels), self._level)]), "category", plain_levels(levels))
        codes = tuple(code for code in self._source.missing if code not in values or code not in Source.missing)
        kind = to if to in ("number", "date") else "text"

        def field(name: SpecText) -> sql.Sql:
            column = self._catalog.header(name, list(self._analysis.variables))
            strict = SourceField(column, kind, codes + missing, name.at, with_time=to == Use.TIME)
            return self._rows.read(replace(strict, is_lenient=self.is_lenient and strict not in self._rows.fields))

        branches = [(sql.apply(self._level, "=", level), field(old)) for level, old in self.stacked(header).items()]
        column = self._rows.define(header.value, sql.case(branches)) if branches else field(header)
        initials = self._catalog.truth_initials.issuperset(self._headers(header))
        return Value(column, UNKNOWN if to == UNKNOWN else kind, truth_initials=initials)


def _with_value_labels(variable: Variable, levels: tuple[Level, ...]) -> Variable:
    """Applies a file's value labels to a declaration, which may name a value by its code or by its label."""
    lost = tuple(level.code for level in levels if {level.code, level.label} & {*variable.missing})
    kept = tuple(level for level in levels if level.code not in lost)
    variable = replace(variable, missing=variable.missing + lost)
    if variable.levels:
        codes, recoded = {level.code for level in levels}, []
        for named in variable.levels:
            by_label = [level.code for level in levels if level.label == named.code and named.code not in codes]
            recoded += [Level(code, named.label) for code in by_label or [named.code]]
        return replace(variable, levels=tuple(recoded))
    if variable.type == "boolean" and (truths := truth_of_levels(kept)):
        as_truths = (Level(level.code, BOOLEAN_LEVELS[truths[level.label]]) for level in kept)
        return replace(variable, type="category", levels=tuple(sorted(as_truths, key=lambda level: level.label)))
    if variable.type in (None, "category"):
        return replace(variable, type="category", levels=kept, has_file_labels=not variable.type)
    return variable


def variables_with_na(analysis: Analysis) -> list[str]:
    """The variables in which an analysis names NA as a value, such as Namibia's code. No use reads it as missing."""
    trees = [step.condition.tree for step in analysis.eligibility]
    named = [(e.variable.value, e.reference.value) for e in analysis.exposures if e.reference]
    for outcome in analysis.outcomes:
        if isinstance(outcome, PersonOutcome):
            codes = (*outcome.event, *outcome.competing, *outcome.non_event)
            named += ((outcome.variable.value, code.value) for code in codes)
    for variable in filter(None, analysis.variables.values()):
        named += ((variable.name.value, level.code) for level in variable.levels)
        if isinstance(origin := variable.origin, Expression):
            trees.append(origin.tree)
        elif isinstance(origin, Groups):
            named += ((origin.source.value, code.value) for _, members in origin.members for code in members)
    names = [name for name, value in named if value == "NA"]
    names += (name for tree in trees for call in calls_in(tree) if _compares_with_na(call) for name in names_in(call))
    for name in names:
        derived = find_variable(analysis, name)
        match derived.origin.tree if derived and isinstance(derived.origin, Expression) else None:
            case Name(source) | Call("upper", (Name(source),)) if source not in names:
                names.append(source)
    return names


def _compares_with_na(call: Call) -> bool:
    subject = next(iter(call.arguments), None)
    spelling = "na" if isinstance(subject, Call) and subject.operator == "lower" else "NA"
    texts = [part.text for part in call.arguments if isinstance(part, Literal)]
    return call.operator in ("=", "<>", "in") and spelling in texts
