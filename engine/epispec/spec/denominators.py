"""Reads `denominator`, with the entry of `tables` that it names."""

from epispec.core.errors import mistake
from epispec.spec import fields
from epispec.spec.model import Denominator
from epispec.spec.nodes import Node, as_map
from epispec.spec.parameters import Parameters
from epispec.spec.related import Tables
from epispec.spec.roles import read_person_time


def read_denominator(node: Node, tables: Tables, parameters: Parameters) -> Denominator:
    denominator = as_map(node)
    table = tables.named(fields.text(denominator.get("table"), parameters), parameters)
    time, years = denominator.get("person_time"), denominator.get("years")
    persons = fields.optional(denominator, "persons", parameters)
    if population := denominator.get("population"):
        remedy = "It gives the person-time, by the length of each period."
        allowed = ("table", "population", "years", "carry_forward", "cases_only")
        fields.refuse_others(denominator, allowed, "population", remedy)
    time = time or population
    if not time and (years or not persons):
        remedy = "Name the table's column: person_time: population for rates, or persons: population for risks."
        needs = "'years' scales person-time, and needs" if years else "a denominator needs 'persons' or"
        raise mistake(f"{needs} 'person_time'", (years or node).at, remedy)
    return Denominator(
        table.source,
        table.key,
        read_person_time(time, parameters) if time else None,
        persons,
        fields.number_or(denominator, "years", 1.0),
        node.at,
        bool(population),
        bool(years),
        fields.flag(denominator, "carry_forward"),
        table.name,
        fields.texts(denominator.get("cases_only"), parameters),
    )
