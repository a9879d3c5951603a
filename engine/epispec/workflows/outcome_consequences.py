"""Finds the columns that seem to follow from an outcome, which a first spec must not offer as causes of it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from epispec.core.text.literals import truth_of
from epispec.data.backends.protocol import Backend
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, RowColumns
from epispec.plan.catalog import SourceField
from epispec.plan.queries.scan import COLLAPSED, make_scan
from epispec.spec.model import Source

_LATER = re.compile(
    r"die[ds]|dead|death\w*|dod|cod|cause|fatal\w*|alive|vital|surviv\w*|outcome|events?|cases?|censor\w*|exit|dox"
    r"|onset\w*|incubation|follow\w*|fu|futime|time|duration|ill|illness|sick|symptom\w*|sever\w*|diarrh\w*|vomit\w*"
    r"|fever|nausea|cramps?|hospitali[sz]\w*|admitted|icu|discharge\w*|recover\w*|relapse\w*|complications?"
)
_BIRTH_WEIGHT = re.compile(r"(?i)(?<![a-z])(low|v?lbw|(low_?)?(bwt?|b_?weight|birth.?w(eigh)?t))(?![a-z])")
_MANY = 10
"""So many persons at one level, all of them cases, are unlikely to be so by chance."""


def named_as_consequence(column: str, outcome: str) -> bool:
    """Whether a column's name suggests that it describes the outcome, or something that happens after it."""
    words, own = _words(column), _words(outcome)
    if words == ["status"] or any(map(_LATER.fullmatch, words)):
        return True
    is_weight = _BIRTH_WEIGHT.search(column) and _BIRTH_WEIGHT.search(outcome)
    return bool(is_weight) or any(len(word) > 2 and word in words for word in own)


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def consequences_in_data(outcome: str, candidates: Sequence[str], source: Source, backend: Backend) -> set[str]:
    """The candidates whose values give away a binary outcome."""
    rows = RowColumns()
    event, *columns = (rows.read(SourceField(x, "text", source.missing, source.at)) for x in (outcome, *candidates))
    backend.collapse(make_scan(rows, [event, *columns], [], COLLAPSED))
    found = set()
    for name, column in zip(candidates, columns, strict=True):
        query = sql.select(event, column, sql.summed(sql.column(RECORDS)), source=COLLAPSED).group_by(event, column)
        if _gives_away(backend.fetch(query)):
            found.add(name)
    return found


def _gives_away(table: Iterable[Sequence[str | None]]) -> bool:
    """Whether only cases or only non-cases have a value, only cases vary, or the level determines the outcome."""
    cases, others = Counter[str | None](), Counter[str | None]()
    for event, level, count in table:
        if event is not None and (is_case := truth_of(event)) is not None:
            (cases if is_case else others)[level] += int(count or 0)
    if not (cases and others):
        return False
    missing = [group[None] / group.total() for group in (cases, others)]
    overlap = (cases & others).total() / min(cases.total(), others.total())
    only_cases_vary = others.total() >= _MANY and len(others.keys() - {None}) <= 1 and len(cases.keys() - {None}) > 1
    has_pure_level = any(count >= _MANY and level not in others for level, count in cases.items())
    return max(missing) - min(missing) > 0.5 or overlap <= 0.02 or only_cases_vary or has_pure_level
