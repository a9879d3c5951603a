"""Rewrites code lists and windows as conditions, from which the dummy rows of a related table are then drawn."""

import math
from dataclasses import replace
from typing import TypeVar

from epispec.spec.expressions.canonical_text import canonical_text
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree
from epispec.spec.model import Episodes, RecurrentOutcome, RelatedAggregate
from epispec.spec.model.row_selection import CodeList

T = TypeVar("T", RelatedAggregate, Episodes, RecurrentOutcome)
_MOST_CODES = 5


def as_condition(part: T) -> T:
    """The same use of a related table, with a few of its codes and its window as parts of `where`."""
    conditions: list[Tree] = []
    if part.codes:
        conditions.append(_among_some(part.codes))
    if isinstance(part, RelatedAggregate) and part.date and part.window and (entry := part.window.entry):
        for sign, days in ((">=", part.window.start), ("<=", part.window.end)):
            if days is not None:
                limit = Call("add_days", (entry.tree, Literal("number", str(days))))
                conditions.append(Call(sign, (part.date.tree, limit)))
    if not conditions:
        return part
    conditions += [part.where.tree] if part.where else []
    tree = Call("and", tuple(conditions)) if conditions[1:] else conditions[0]
    return replace(part, where=Expression(canonical_text(tree), tree, part.table.source.at))


def _among_some(codes: CodeList) -> Tree:
    chosen = codes.rows[:: math.ceil(len(codes.rows) / _MOST_CODES)]
    return Call("in", (Name(codes.column), *(Literal("text", code.removesuffix("*")) for code, _ in chosen)))
