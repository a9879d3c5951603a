"""Writes an expression in one standard way, whatever its spacing, letter case, brackets and parameters."""

import re

from epispec.spec.expressions.parser import Call, Literal, Name, Tree

_PRECEDENCE = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(("=", "<>", "<", "<=", ">", ">=", "like", "in", "is null"), 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%": 6,
}
_TIGHTEST = 7
_BARE_NAME = re.compile(r"[^\W\d]\w*")


def canonical_text(tree: Tree) -> str:
    """Writes an expression tree as canonical text."""
    if isinstance(tree, Name):
        return tree.name if _BARE_NAME.fullmatch(tree.name) else '"{}"'.format(tree.name.replace('"', '""'))
    if isinstance(tree, Literal):
        in_quotes = "'{}'".format(tree.text.replace("'", "''"))
        spellings = {"text": in_quotes, "date": f"date {in_quotes}", "boolean": tree.text.lower()}
        return spellings.get(tree.type or "", tree.text)
    return _call(tree)


def _call(call: Call) -> str:
    operator, texts = call.operator, list(map(canonical_text, call.arguments))
    if operator == "case":
        *branches, otherwise = texts
        whens = (f"when {when} then {then}" for when, then in zip(branches[::2], branches[1::2], strict=True))
        ending = "end" if otherwise == "null" else f"else {otherwise} end"
        return f"case {' '.join(whens)} {ending}"
    if operator not in _PRECEDENCE:
        return f"{operator}({', '.join(texts)})"
    first, *rest = (
        f"({text})" if _needs_brackets(operator, part, place) else text
        for place, (part, text) in enumerate(zip(call.arguments, texts, strict=True))
    )
    if _is_negation(call):
        return f"-{texts[1]}" if isinstance(call.arguments[1], Name) else f"-({texts[1]})"
    if operator == "in":
        return f"{first} in ({', '.join(sorted(rest))})"
    unary = {"not": f"not {first}", "is null": f"{first} is null"}
    return unary.get(operator) or f" {operator} ".join([first, *rest])


def _is_negation(call: Call) -> bool:
    """The parser reads -x as 0 - x."""
    return call.operator == "-" and call.arguments[0] == Literal("number", "0")


def _needs_brackets(operator: str, part: Tree, place: int) -> bool:
    outer = _PRECEDENCE[operator]
    inner = _PRECEDENCE.get(part.operator, _TIGHTEST) if isinstance(part, Call) else _TIGHTEST
    if operator in ("and", "or"):
        return inner < outer
    runs_left_to_right = operator in ("+", "-", "*", "/", "%") and place == 0
    return inner < outer or (inner == outer and not runs_left_to_right)
