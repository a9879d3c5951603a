"""The records of how a study selects rows from related tables: its code lists, and any use of dates after entry."""

from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.frozen import frozen


@frozen(kw_only=True)
class CodeListInfo:
    """A code list, in full."""

    file: Annotated[str, Key("file")]
    """The name of its file."""
    defines: Annotated[tuple[str, ...], Key("defines")]
    """The labels of the variables and outcomes that it defines."""
    codes: Annotated[tuple[str, ...], Key("codes")]
    """Its codes, in order. A final * stands for any ending."""
    terms: Annotated[tuple[str, ...], Key("terms")]
    """The term for each code, or none at all if the list has no terms."""
    matches_nothing: Annotated[bool, Key("matches_nothing")] = False
    """Whether no row of a table has any of its codes. Under disclosure control, this is always false."""


@frozen(kw_only=True)
class AfterEntryInfo:
    """A fixed variable or an eligibility step that can use a record dated after entry."""

    role: Annotated[str, Key("role", ("exposure", "covariate", "stratum", "subgroup", "eligibility"))]
    """Its part in the analysis."""
    name: Annotated[str, Key("name")]
    """The variable, or the label of the step."""
    allowed: Annotated[bool, Key("allowed")]
    """Whether the spec says that this is intended."""
    persons: Annotated[int | None, Key("persons")] = None
    """The number of persons for whom it would differ without those records. Null if it is not known or not shown."""
