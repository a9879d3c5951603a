"""The conditions by which a code list or a window selects the rows of a related table."""

import re
from collections.abc import Iterable

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.person_time.ticks import DAY, TickClock, ticks
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Expression
from epispec.spec.model.row_selection import CodeList, EntryWindow

_PLAIN = re.compile(r"[A-Za-z0-9 ._/+-]+")
"""Text that is quoted alike in every dialect, with nothing to escape."""


@frozen
class Cutoff:
    """Limits a variable to the rows that were known when follow-up started. A row without a date is kept."""

    date: Expression
    clock: TickClock
    start: Sql
    """The person's column, in ticks."""


def is_listed(text: Sql, codes: CodeList) -> Sql:
    """Whether a code is in a list. It takes one look-up for the whole codes, and one for each length of stem."""
    stems: dict[int, list[str]] = {}
    for code in (code for code in codes.codes if code.endswith("*")):
        stems.setdefault(len(code) - 1, []).append(code[:-1])
    whole = [code for code in codes.codes if not code.endswith("*")]
    parts = [_among(sql.call("left", text, length), stems[length]) for length in sorted(stems)]
    return sql.any_of(*([_among(text, whole)] if whole else []), *parts)


def _among(text: Sql, values: Iterable[str]) -> Sql:
    """SQL's IN. The plain values form a single node, since a tree of thousands is slow to copy and to write."""
    plain, others = list[str](), list[Sql]()
    for value in sorted(values):
        if _PLAIN.fullmatch(value):
            plain.append(f"'{value}'")
        else:
            others.append(sql.of(value))
    return exp.In(this=text, expressions=[*([exp.Var(this=", ".join(plain))] if plain else []), *others])


def in_window(time: Sql, entry: Sql, window: EntryWindow) -> Sql:
    """Whether a time lies in a window around entry. Both are in ticks."""
    since = sql.apply(time, "-", entry)
    ends = ((">=", window.start), ("<=", window.end))
    return sql.all_of(*(sql.apply(since, sign, ticks(days * DAY)) for sign, days in ends if days is not None))
