"""Estimates as one flat table, for estimates.csv and for data frames."""

import csv
import io
from collections.abc import Sequence

from epispec.core.stored_keys import stored_fields
from epispec.core.text.csv_injection import escape_formula
from epispec.results.formats.json import to_json_value
from epispec.results.records import Estimate

Cell = str | float | None


def flat_table(estimates: Sequence[Estimate], *, synthetic: bool = False) -> dict[str, list[Cell]]:
    """Returns the estimates as columns by name. Each variable in `group` gets a column of its own."""
    table: dict[str, list[Cell]] = {"data": ["synthetic"] * len(estimates)} if synthetic else {}
    for field, key in stored_fields(Estimate):
        if key.name == "group":
            for variable in dict.fromkeys(name for record in estimates for name in record.group):
                table[f"group.{variable}"] = [record.group.get(variable) for record in estimates]
        elif key.name == "notes":
            table["notes"] = [" ".join(note.message for note in record.notes) for record in estimates]
        elif key.name != "decimals":
            table[key.name] = [getattr(record, field.name) for record in estimates]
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
