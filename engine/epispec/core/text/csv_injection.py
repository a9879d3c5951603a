"""Prevents CSV injection, in which a spreadsheet runs text as a formula. The patterns work in Python and DuckDB."""

import re

FORMULA_START = r"^[ \t\n\v\f\r\xa0]*[-+=@]"
SIGNED_NUMBER = "^[-+][0-9.,]+([eE][-+]?[0-9]+)?$"
"""With either decimal mark. It starts like a formula, and must stay a number."""
_FORMULA_START, _SIGNED_NUMBER = re.compile(FORMULA_START), re.compile(SIGNED_NUMBER)


def escape_formula(text: str) -> str:
    """Prefixes an apostrophe to text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text
