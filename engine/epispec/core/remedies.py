"""Lines for a user to add to a spec, which both the readers and the planner suggest."""

import json


def yaml_key(name: str) -> str:
    """A column's or variable's name as a key under `variables`."""
    return name if name.isidentifier() else json.dumps(name, ensure_ascii=False)


def serial_date_remedy(column: str) -> str:
    """How to turn a column of serial day numbers into dates."""
    name = column if column.isidentifier() else '"' + column.replace('"', '""') + '"'
    expression = json.dumps(f"add_days(date '1899-12-30', floor({name}))", ensure_ascii=False)
    return (
        "This may be a date's serial number, but programs count from different days. Save the dates as dates, or "
        f"if the whole column is Excel's, add under 'variables': {yaml_key(column)}: {{expression: {expression}}}\n"
        "Stata and SAS count from 1960-01-01, R from 1970-01-01, and old Excel for the Mac from 1904-01-01."
    )
