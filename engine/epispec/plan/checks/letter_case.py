"""Refuses data that hold, in another letter case, a value that the spec compares with them.

Text is compared exactly, so `status = 'confirmed'` would pass over `Confirmed` without a word.
"""

import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from operator import ge, gt, le, lt
from typing import Any

from epispec.core.text.wording import quote_list
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.expressions import functions
from epispec.plan.sql import Sql
from epispec.spec.model import SpecText

ORDERS: dict[str, Callable[[Any, Any], bool]] = {"<": lt, "<=": le, ">": gt, ">=": ge}


def lower_case(text: str) -> str:
    """Text in lower case as SQL's `lower` gives it, which changes each letter separately."""
    return "".join(letter.lower()[0] for letter in text)


def is_like(text: str, pattern: str) -> bool:
    """SQL's `like`. fnmatch, unlike a plain regular expression, stays quick with many wildcards."""
    return fnmatchcase(text, re.sub(r"[*?\[]", r"[\g<0>]", pattern).replace("%", "*").replace("_", "?"))


@frozen
class Selection:
    """The values that one comparison, or one group of codes, selects."""

    values: tuple[str, ...] = ()
    prefixes: tuple[str, ...] = ()
    patterns: tuple[str, ...] = ()
    """Patterns for `like`."""
    bounds: tuple[tuple[str, str], ...] = ()
    """The operators and limits of one alphabetical range."""

    @property
    def texts(self) -> tuple[str, ...]:
        """Every value, prefix, pattern and limit that it names."""
        return (*self.values, *self.prefixes, *self.patterns, *(limit for _, limit in self.bounds))

    def condition(self, text: Sql) -> Sql:
        """The SQL for whether it selects a value."""
        parts = [sql.among(text, self.values)] if self.values else []
        for length in sorted(set(map(len, self.prefixes))):
            parts.append(sql.among(sql.call("left", text, length), [p for p in self.prefixes if len(p) == length]))
        parts += (functions.like(text, pattern) for pattern in self.patterns)
        if self.bounds:
            parts.append(sql.all_of(*(sql.apply(text, *bound) for bound in self.bounds)))
        return sql.any_of(*parts)

    def selects(self, text: str) -> bool:
        """Whether it selects a value."""
        return (
            text in self.values
            or text.startswith(self.prefixes)
            or any(is_like(text, pattern) for pattern in self.patterns)
            or (bool(self.bounds) and all(ORDERS[sign](text, limit) for sign, limit in self.bounds))
        )

    def in_lower_case(self) -> "Selection":
        """The same selection, written in lower case."""
        values, prefixes, patterns = (tuple(map(lower_case, x)) for x in (self.values, self.prefixes, self.patterns))
        return Selection(values, prefixes, patterns, tuple((sign, lower_case(limit)) for sign, limit in self.bounds))

    def inside(self, lowered: "Selection") -> "Selection":
        """The parts of this selection that, in lower case, are selected by `lowered`."""

        def kept(texts: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(text for text in texts if lowered.selects(lower_case(text)))

        has_range = kept(tuple(limit for _, limit in self.bounds))
        return Selection(kept(self.values), kept(self.prefixes), kept(self.patterns), self.bounds if has_range else ())


def require_same_case(name: SpecText, text: Sql, selections: list[Selection], remedy: str, rows: RowColumns) -> None:
    """Refuses a value that one of the selections would treat differently if letter case were ignored.

    A spelling that another of the selections names is kept apart on purpose, and passes.
    """
    cased = [selection for selection in selections if any(word.lower() != word.upper() for word in selection.texts)]
    if not cased:
        return
    lowered, misses = sql.call("lower", text), []
    for selection in cased:
        any_case = selection.in_lower_case()
        missed = sql.apply(any_case.condition(lowered), "<>", selection.condition(text))
        named = [part for other in cased if other is not selection and (part := other.inside(any_case)).texts]
        misses.append(sql.all_of(missed, *(sql.negated(part.condition(text)) for part in named)))
    words = [word for selection in cased for word in selection.texts]
    condition = sql.any_of(*misses)
    # Where the spec keeps to one case, a value in that case is spared a second pass through every code.
    cases = (case for case in ("upper", "lower") if all(word == getattr(word, case)() for word in words))
    if len(words) > 1 and (case := next(cases, None)):
        condition = sql.case([(sql.apply(text, "<>", sql.call(case, text)), condition)], False)
    shown = [f"{word}*" if word in selection.prefixes else word for selection in cased for word in selection.texts]
    listed = quote_list(dict.fromkeys(shown), 6)
    problem = f"'{name.value}' is compared with {listed}, and has a match in another letter case"
    rows.refuse(condition, problem, {name: text}, remedy, "letter_case")
