"""The windows and code lists that select a person's rows in a related table."""

import hashlib
import json
from dataclasses import field
from typing import Annotated

from epispec.core.errors import Position
from epispec.core.stored_keys import NO_KEY, Entries, PlanKey
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Expression

_MOST_IN_PLAN = 20
"""A plan holds a list of up to this many codes itself, and the hash of a longer one."""


@frozen
class EntryWindow:
    """The days around entry in which a row must be dated. Both ends are included, and None is an open end."""

    start: Annotated[int | None, NO_KEY]
    end: Annotated[int | None, NO_KEY]
    entry: Annotated[Expression | None, PlanKey("entry")]
    """The entry of the analysis. None where it has no follow-up, and so cannot use the variable."""
    at: Position = field(compare=False)

    def stored_entries(self) -> Entries:
        return {"days": ["open" if day is None else day for day in (self.start, self.end)]}


@frozen
class CodeList:
    """The codes of a file, and the column of a related table that is compared with them."""

    column: Annotated[str, PlanKey("column")]
    name: Annotated[str, NO_KEY]
    """The file, as reports name it."""
    codes: Annotated[frozenset[str], NO_KEY] = field(repr=False)
    """A final * stands for any ending."""
    rows: Annotated[tuple[tuple[str, str], ...], NO_KEY] = field(compare=False, repr=False)
    """Each code with its term, in the order of the codes."""
    at: Position = field(compare=False)

    def stored_entries(self) -> Entries:
        """Stores the set of codes. Their order, their terms and the file's name and format decide no result."""
        listed = json.dumps(sorted(self.codes), ensure_ascii=False)
        digest = f"{len(self.codes)} codes whose SHA-256 begins {hashlib.sha256(listed.encode()).hexdigest()[:16]}"
        return {"list": digest if len(self.codes) > _MOST_IN_PLAN else listed}


def with_codes(condition: str, codes: CodeList | None) -> str:
    """The words for a condition on a table's rows, which may be empty, together with those for its code list."""
    if not codes:
        return condition
    if not condition:
        return say("related_rows.listed", column=codes.column, file=codes.name)
    grouped = f"({condition})" if " or " in condition.lower() else condition
    return say("related_rows.listed_and", column=codes.column, file=codes.name, condition=grouped)
