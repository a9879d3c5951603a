"""Records as one flat table, for estimates.csv and for data frames."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any, get_origin, get_type_hints

from epispec.core.stored_keys import stored_fields
from epispec.core.text.csv_injection import escape_formula
from epispec.results.formats.json import to_json_value
from epispec.results.records import Estimate

Cell = str | float | None


def flat_table(records: Sequence[Any], kind: type = Estimate, *, synthetic: bool = False) -> dict[str, list[Cell]]:
    """Returns records as columns by name. Each variable in a mapping, such as `group`, gets a column of its own."""
    table: dict[str, list[Cell]] = {"data": ["synthetic"] * len(records)} if synthetic else {}
    hints = get_type_hints(kind)
    for field, key in stored_fields(kind):
        values = [getattr(record, field.name) for record in records]
        if get_origin(hints[field.name]) in (Mapping, dict):
            for variable in dict.fromkeys(name for value in values for name in value):
                table[f"{key.name}.{variable}"] = [value.get(variable) for value in values]
        elif key.name == "notes":
            table["notes"] = [" ".join(note.message for note in notes) for notes in values]
        elif key.name != "decimals":
            table[key.name] = values
    return table


def to_csv(estimates: Sequence[Estimate], *, synthetic: bool = False) -> str:
    """Returns the text of estimates.csv."""
    table, text = flat_table(estimates, synthetic=synthetic), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    writer.writerows([escape_cell(cell) for cell in row] for row in zip(*table.values(), strict=True))
    return text.getvalue()


def escape_cell(cell: Cell) -> object:
    """Returns a value for a CSV cell, escaped so that a spreadsheet cannot run it as a formula."""
    return escape_formula(cell.replace("\r", " ")) if isinstance(cell, str) else to_json_value(cell)
