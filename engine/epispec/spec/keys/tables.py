"""Reads the entries of `tables` and the keys that use them: `denominator`, and variables taken from related rows."""

import re
from dataclasses import replace
from functools import partial

from epispec.core.errors import SpecError, did_you_mean, spec_error
from epispec.frozen import frozen
from epispec.spec.document import fields
from epispec.spec.document.extends import Document
from epispec.spec.document.nodes import Map, Node, Scalar, as_map, as_scalar
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import Expression, Name, parse_expression
from epispec.spec.keys.data import read_source
from epispec.spec.keys.outcome_exposure import read_outcome, read_person_time
from epispec.spec.keys.row_selection import read_code_list, read_window
from epispec.spec.model import Denominator, Outcome, RecurrentOutcome, RelatedAggregate, RelatedTable, SpecText
from epispec.spec.model.row_selection import CodeList, EntryWindow

_SUMMARY = re.compile(r"(min|max|sum|mean)\s*\((.*)\)", re.IGNORECASE | re.DOTALL)
_TAKES = "Write count, exists, min(…), max(…), sum(…), mean(…), {first: …, by: …} or {last: …, by: …}."
_RECURRENT_FORMS = (
    "To count every event in a table, write {table: infections, date: date, recurrent: true}. List a competing event "
    "under 'censor' in 'follow_up'.\n"
    "For the first event only, declare first: {table: infections, take: min(date)} under 'variables', and write "
    "{date: first}.\n"
    "If the data have several rows for each person, use a yes/no outcome, and add rows: intervals to 'follow_up'."
)


@frozen
class TableReader:
    """The `tables` section of a spec, whose entries are read when they are used."""

    node: Node | None
    document: Document
    follow_up: Node | None = None
    """That of the analysis, whose entry places every window."""

    def codes(self, owner: Map, parameters: Parameters) -> CodeList | None:
        """Reads the code list by which a variable, an outcome or episodes select their rows, if they have one."""
        return read_code_list(owner, self.document, parameters)

    def window(self, variable: Map, parameters: Parameters) -> EntryWindow | None:
        """Reads a variable's window, if it has one."""
        has_entry = variable.get("window") and self.follow_up
        entry = name_or_expression(as_map(self.follow_up).get("entry"), parameters) if has_entry else None
        return read_window(variable, entry, parameters)

    def read(self, name: SpecText, parameters: Parameters) -> RelatedTable:
        """Reads the table of that name."""
        known = as_map(self.node) if self.node else Map(name.at, {})
        table = known.given(name.value)
        if not table:
            remedy = f"Name its source at the top level: tables: {{{name.value}: {name.value}.csv}}"
            message = f"unknown table '{name.value}'{did_you_mean(name.value, known.entries)}"
            raise spec_error(message, name.at, remedy, "unknown_table")
        key = fields.texts(table.get("key"), parameters) if isinstance(table, Map) else ()
        return RelatedTable(
            name.value, read_source(table, parameters, self.document.folder, f"the table {name.value}"), key
        )

    def read_keyed(self, node: Node | None, parameters: Parameters) -> RelatedTable:
        """Reads the table that a node names, which must have a `key` to join it by."""
        name = fields.text(node, parameters)
        table = self.read(name, parameters)
        if not table.key:
            remedy = f"Name the columns that it shares with the data: {name.value}: {{file: …, key: id}}"
            raise spec_error(f"the table '{name.value}' needs a 'key'", name.at, remedy, "missing_key")
        return table


def name_or_expression(node: Node | None, parameters: Parameters) -> Expression:
    """Parses an expression, or else a bare column name, which may have spaces or be an SQL word such as `end`."""
    try:
        return parse_expression(node, parameters)
    except SpecError:
        if isinstance(node, Scalar) and re.fullmatch(r"[^\W\d][\w. ]*", text := node.text.strip()):
            return Expression(text, Name(text), node.at)
        raise


def read_related_aggregate(variable: Map, tables: TableReader, parameters: Parameters) -> RelatedAggregate:
    """Reads a variable that aggregates a person's rows in a related table."""
    take = variable.get("take")
    if not take or not variable.get("table"):
        message = "a variable from another table needs both 'table' and 'take'"
        raise spec_error(message, variable.at, _TAKES, "missing_key")
    table = tables.read_keyed(variable.get("table"), parameters)
    where = parse_expression(condition, parameters) if (condition := variable.get("where")) else None
    date = name_or_expression(node, parameters) if (node := variable.get("date")) else None
    window, codes = tables.window(variable, parameters), tables.codes(variable, parameters)
    aggregate = partial(RelatedAggregate, table, where, date=date, window=window, codes=codes)
    if isinstance(take, Map):
        ends = [end for end in ("first", "last") if take.get(end)]
        if len(ends) != 1 or not take.get("by"):
            raise spec_error("'take' needs 'by', and either 'first' or 'last'", take.at, _TAKES, "invalid_take")
        value, by = (name_or_expression(take.get(key), parameters) for key in (ends[0], "by"))
        return aggregate(ends[0], value, by)
    text = as_scalar(take).text.strip()
    if (word := text.lower().replace(" ", "").removesuffix("(*)")) in ("count", "exists"):
        return aggregate(word)
    if not (match := _SUMMARY.fullmatch(text)):
        raise spec_error(f"'{text}' is not supported under 'take'", take.at, _TAKES, "invalid_take")
    value = name_or_expression(replace(as_scalar(take), text=match[2]), parameters)
    return aggregate(match[1].lower(), value)


def read_any_outcome(tables: TableReader, node: Node, parameters: Parameters) -> Outcome:
    """Reads an outcome, whose events may be the rows of a related table."""
    if not isinstance(node, Map) or not (node.get("table") or node.get("codes") or fields.flag(node, "recurrent")):
        return read_outcome(node, parameters)
    if not (node.get("table") and node.get("date") and fields.flag(node, "recurrent")):
        message = "recurrent events need 'table', 'date' and 'recurrent: true'"
        raise spec_error(message, node.at, _RECURRENT_FORMS, "missing_key")
    fields.refuse_others(node, ("table", "date", "recurrent", "where", "codes"), "table", _RECURRENT_FORMS)
    name, table = fields.text(node.get("table"), parameters), tables.read_keyed(node.get("table"), parameters)
    where = parse_expression(condition, parameters) if (condition := node.get("where")) else None
    date = name_or_expression(node.get("date"), parameters)
    return RecurrentOutcome(name, table, date, where, tables.codes(node, parameters))


def read_denominator(tables: TableReader, node: Node, parameters: Parameters) -> Denominator:
    """Reads `denominator`: the table of population or person-time, and its columns."""
    denominator = as_map(node)
    table = tables.read(fields.text(denominator.get("table"), parameters), parameters)
    population, years = denominator.get("population"), denominator.get("years")
    time = denominator.get("person_time") or population
    persons = fields.optional_text(denominator, "persons", parameters)
    if population:
        remedy = "The person-time is calculated from 'population' and the length of each period."
        allowed = ("table", "population", "years", "carry_forward", "cases_only")
        fields.refuse_others(denominator, allowed, "population", remedy)
    if not time and (years or not persons):
        remedy = "Name the table's column: person_time: population for rates, or persons: population for risks."
        needs = "'years' scales person-time, and needs" if years else "a denominator needs 'persons' or"
        raise spec_error(f"{needs} 'person_time'", (years or node).at, remedy, "missing_key")
    return Denominator(
        table.source,
        table.key,
        read_person_time(time, parameters) if time else None,
        persons,
        fields.number_or(denominator, "years", 1.0),
        node.at,
        is_population=bool(population),
        has_stated_years=bool(years),
        carry_forward=fields.flag(denominator, "carry_forward"),
        table=table.name,
        cases_only=fields.texts(denominator.get("cases_only"), parameters),
    )
