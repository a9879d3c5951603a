"""Writes an expression in one standard way, whatever its spacing, letter case, brackets and parameters."""

import math
import re

from epispec.spec.expressions.parser import Call, Literal, Name, Tree

_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=", "like", "in", "is null")
_LOOSEST_FIRST = (("or",), ("and",), ("not",), _COMPARISONS, ("+", "-"), ("*", "/", "%"))
_PRECEDENCE = {operator: rank for rank, operators in enumerate(_LOOSEST_FIRST) for operator in operators}
_BARE_NAME = re.compile(r"[^\W\d]\w*")


def canonical_text(tree: Tree) -> str:
    """Writes an expression tree as canonical text."""
    if isinstance(tree, Name):
        return tree.name if _BARE_NAME.fullmatch(tree.name) else '"{}"'.format(tree.name.replace('"', '""'))
    if isinstance(tree, Literal):
        in_quotes = "'{}'".format(tree.text.replace("'", "''"))
        spellings = {"text": in_quotes, "date": f"date {in_quotes}", "boolean": tree.text.lower()}
        return spellings.get(tree.type or "", tree.text)
    operator, texts = tree.operator, list(map(canonical_text, tree.arguments))
    if operator == "case":
        *branches, otherwise = texts
        whens = (f"when {when} then {then}" for when, then in zip(branches[::2], branches[1::2], strict=True))
        ending = "end" if otherwise == "null" else f"else {otherwise} end"
        return f"case {' '.join(whens)} {ending}"
    if operator not in _PRECEDENCE:
        return f"{operator}({', '.join(texts)})"
    first, *rest = (
        f"({text})" if _needs_brackets(operator, part, place) else text
        for place, (part, text) in enumerate(zip(tree.arguments, texts, strict=True))
    )
    # The parser reads -x as 0 - x.
    if operator == "-" and tree.arguments[0] == Literal("number", "0"):
        return f"-{texts[1]}" if isinstance(tree.arguments[1], Name) else f"-({texts[1]})"
    if operator == "in":
        return f"{first} in ({', '.join(sorted(rest))})"
    unary = {"not": f"not {first}", "is null": f"{first} is null"}
    return unary.get(operator) or f" {operator} ".join([first, *rest])


def _needs_brackets(operator: str, part: Tree, place: int) -> bool:
    outer = _PRECEDENCE[operator]
    inner = _PRECEDENCE.get(part.operator, math.inf) if isinstance(part, Call) else math.inf
    associates = operator in ("and", "or") or (operator in ("+", "-", "*", "/", "%") and place == 0)
    return inner < outer or (inner == outer and not associates)
