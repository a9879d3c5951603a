"""What spreadsheets and exports do to cells, and what to tell the user about it.

The patterns are written in what Python's `re` and DuckDB's RE2 share.
"""

import json
import re
from collections.abc import Collection

from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import quote_list, serial_date_remedy, yaml_key
from epispec.data.files.workbook_details import UNCALCULATED

ERROR_CELL = "#(N/[ABD]|NV|I/T|SAKNAS|###*|[¡¿]?[A-ZÄÅÖÜÆØ/0_.]+[!?])"
NOT_NUMBERS = ("NaN", "nan")
BAND = "[0-9]{1,3} ?[-–] ?[0-9]{1,3}|[0-9]{1,3} ?[+]|[<>≤≥]=? ?[0-9]{1,3}"
_MONTH = (
    "(?i:jan|ene|gen|f[eé][bv]|m[aä]r|mrz|mrt|a[pbv]r|m[ae][yij]|mag|ju[nli]|giu|lug|aug|ago|ao[uû]|se[pt]|o[cktu]t"
    "|nov|d[eéi][czs])[a-zé]{0,6}[.]?"
)
FORMER_BAND = (
    f"[0-9]{{1,2}}[-./ ] ?{_MONTH}([-./ ][0-9]{{2,4}})?|{_MONTH}[-./ ][0-9]{{1,2}}"
    "|[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{1,4}([ T][0-9:]+)?|[34][0-9]{4}"
)
"""What 5-9 and 10-14 become: 5-Sep, Oct-14, a whole date, or its serial number."""
SERIAL = "[1-7][0-9]{4}([.,][0-9]+)?"
"""From 1927 to 2119. A smaller number could as well be a year or a code."""
_FLAGGED = r"[-+]?[0-9]([0-9.,\s]*[0-9])?\s*([A-Za-z]{1,5}( [a-z]){0,3}|[(\[][A-Za-z0-9, ]{1,12}[)\]]|[*†‡§#¹²³]+)"
"""A number with a flag or a footnote mark, such as `227 p`, `227 [e]` or `227*`."""
_DATE_RULE = "Dates must be valid, have a four-digit year, and be in the same format throughout the column"
_NUMBER_RULE = "Numbers must be finite, have no unit, and use the same decimal mark throughout the column"


def any_matches(pattern: str, values: Collection[str]) -> bool:
    """Whether any value matches the pattern in full."""
    return any(map(re.compile(pattern).fullmatch, values))


def missing_code_remedy(column: str, value: str) -> str:
    """The advice to declare a value as a missing-value code."""
    line = f"{yaml_key(column)}: {{missing: [{_yaml(value)}]}}"
    return f"If it stands for an unknown value, add under 'variables': {line}"


def former_band_remedy(column: str, value: str) -> str:
    """The advice for a band, such as 5-9, that a spreadsheet turned into a date."""
    return (
        "A spreadsheet turns bands such as 5-9 and 10-14 into dates. Type them again in cells formatted as text, "
        f"or list all the levels under 'variables': {yaml_key(column)}: {{levels: {{{_yaml(value)}: 5-9, …}}}}"
    )


def general_remedy(kind: str, column: str, value: str, stated_format: str | None) -> str:
    """The advice for a value that is not of its `kind`, number or date, where nothing tells why."""
    rule = _DATE_RULE if kind == "date" else _NUMBER_RULE
    rule += f" (the spec says {quote_list([stated_format])})" if stated_format else ""
    advice = f"{rule}. Correct the data. If the column holds codes, declare 'type: text'."
    return f"{advice}\n{missing_code_remedy(column, value)}"


def explain_value(kind: str, column: str, value: str, *, is_first_row: bool, in_workbook: bool) -> str | None:
    """Why a value is not of its `kind`, number or date, where the value itself tells."""
    if value == UNCALCULATED:
        return "This formula was saved without its result. Open the workbook in a spreadsheet and save it again."
    if re.fullmatch(ERROR_CELL, value):
        return (
            "This is an error value from a spreadsheet. Correct the formula in that cell.\n"
            f"{missing_code_remedy(column, value)}"
        )
    if re.fullmatch("(?i)[+-]?(nan|inf(inity)?)", value):
        return f"This is the result of a failed calculation. Correct the data.\n{missing_code_remedy(column, value)}"
    if value.casefold() == column.casefold() and not is_first_row:
        return (
            "The header is repeated among the data rows. Delete the repetition, or keep each table in a separate file."
        )
    if in_workbook and kind == "date" and re.fullmatch("[0-9]{2}:[0-9:.]+", value):
        return "This is a time of day, or a date before 1900, which Excel cannot hold. Write it as text, as 1899-12-31."
    if is_first_row and not re.match("[-+<>=]* ?[0-9]", value):
        return f"If this row holds units or a second header, delete it.\n{missing_code_remedy(column, value)}"
    if kind == "number":
        if re.fullmatch(FORMER_BAND, value):
            return (
                "A spreadsheet may have turned a number such as 1.5 into a date. Enter it again from the original "
                "source."
            )
        if re.fullmatch(_FLAGGED, value):
            return (
                "This number is followed by a flag or a unit, such as p for provisional or e for estimated. It is not "
                "an unknown value, so do not list it under 'missing'.\n"
                "Download the table without flags or with the flags in a separate column, or remove them."
            )
        return None
    if re.fullmatch(rf"[0-9]{{1,2}}[-./ ]?([0-9]{{1,2}}[-./]|{_MONTH}[-./ ]?)[0-9]{{2}}([ T].*)?", value):
        return "A two-digit year does not show the century. Save the dates with a four-digit year."
    if re.fullmatch("[0-9]{4,5}([.,][0-9]+)?", value):
        if in_workbook:
            return f"If it is a date's serial number, format the cell as a date.\n{missing_code_remedy(column, value)}"
        return serial_date_remedy(column)
    return None


def _yaml(value: str) -> str:
    return from_data(json.dumps(value[:60], ensure_ascii=False))
