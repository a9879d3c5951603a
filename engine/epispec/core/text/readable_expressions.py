"""Writes a spec's expression for a reader, with the variables' labels and the usual mathematical signs."""

import re
from collections.abc import Callable

_TOKEN = re.compile(r"""(?:\bdate\s+)?'(?:[^']|'')*'|"(?:[^"]|"")*"|[<>!]=|<>|(?<![\w.])[^\W\d]\w*\b(?!\s*\()""")
_SIGNS = {">=": "≥", "<=": "≤", "<>": "≠", "!=": "≠"}


def readable(expression: str, label: Callable[[str], str]) -> str:
    """Turns `bweight >= 2500` into "birth weight ≥ 2500". `label` returns any word that it does not know unchanged."""

    def word(match: re.Match[str]) -> str:
        token = match[0]
        if token[0] == "'":
            return "‘" + token[1:-1].replace("''", "'") + "’"
        if token[-1] == "'":
            return token.split("'")[1]
        if token[0] == '"':
            return label(token[1:-1].replace('""', '"'))
        return _SIGNS.get(token) or label(token)

    return _TOKEN.sub(word, expression)
