"""Parses the inline results that authors quote in their prose, such as {{ estimate(measure='rate_ratio') }}.

A quote is one call with literal arguments. It is parsed and never evaluated, so it cannot run code.
"""

import ast
import re
from collections.abc import Callable, Mapping

from epispec.core.errors import did_you_mean
from epispec.core.text.literals import number_label
from epispec.core.text.wording import join_words
from epispec.frozen import frozen

_ANALYSIS = ("analysis", "outcome", "exposure")
_FIT = (*_ANALYSIS, "level", "group", "method", "measure")
_ESTIMATE = (*_FIT, "interval", "term", "time")
FUNCTIONS = {
    **dict.fromkeys(("estimate", "value", "limits"), _ESTIMATE),
    "p_value": (*_FIT, "test", "kind"),
    **dict.fromkeys(("events", "persons", "person_years"), (*_ANALYSIS, "level", "group")),
    "analysed": _ANALYSIS,
}
_CODE_OR_QUOTE = re.compile(r"(?P<fence>`+).*?(?P=fence)|\{\{\s*(?P<call>\w+\s*\([^\n]{0,1000}?\))\s*\}\}", re.DOTALL)


class QuoteError(Exception):
    """A quote is malformed, or does not identify exactly one result."""

    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message)
        self.message, self.remedy = message, remedy


@frozen
class Quote:
    """One quoted result: the function that is called, and the filters that select its record."""

    text: str
    function: str
    filters: Mapping[str, str]
    group: Mapping[str, str]


def fill_quotes(prose: str, answer: Callable[[Quote], str]) -> str:
    """Replaces each quote in the prose by its answer. Quotes inside Markdown code are left as they are."""
    return _CODE_OR_QUOTE.sub(lambda match: answer(_parse_quote(match["call"])) if match["call"] else match[0], prose)


def _parse_quote(text: str) -> Quote:
    remedy = "Write one call with named values in quotes, as in {{ estimate(measure='rate_ratio', level='yes') }}."
    try:
        call = ast.parse(text.replace("\\", "\\\\"), mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
            raise ValueError
        given = {keyword.arg or "**": ast.literal_eval(keyword.value) for keyword in call.keywords}
        group = {_label(name): _label(level) for name, level in dict(given.pop("group", {})).items()}
        filters = {key: _label(value) for key, value in given.items()}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError, OverflowError):
        raise QuoteError(f"cannot read the inline result {text}", remedy) from None
    if (name := call.func.id) not in FUNCTIONS:
        message = f"unknown function '{name}' in an inline result{did_you_mean(name, FUNCTIONS)}"
        raise QuoteError(message, f"Use {join_words(FUNCTIONS, 'or')}.")
    for key in (*filters, *["group"] * bool(group)):
        if key not in FUNCTIONS[name]:
            message = f"{name}() takes no '{key}'{did_you_mean(key, FUNCTIONS[name])}"
            raise QuoteError(message, f"It takes {join_words(FUNCTIONS[name])}.")
    return Quote(text, name, filters, group)


def _label(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise TypeError
    return value if isinstance(value, str) else number_label(value)
