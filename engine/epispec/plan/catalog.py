"""What planning knows of a source, and what it asks of it."""

from collections.abc import Mapping
from dataclasses import field

from epispec.core.errors import Position, did_you_mean, spec_error
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.spelling import MOST_LISTED, nearest_first
from epispec.core.text.wording import quote_list
from epispec.frozen import frozen
from epispec.spec.model import Level, Source, SpecText

UNKNOWN = "unknown"
"""The type of whatever depends on data that have not been seen. It fits every use."""


@frozen
class ValueLabel(Level):
    """A file's label for a code. Unlike a declared level, it does not say that codes with one label are one level."""

    occurs: bool = field(default=True, compare=False)


@frozen
class Catalog:
    """What is known of a source before its rows are read: its columns, their apparent types and its labels."""

    source: str
    columns: tuple[str, ...] | None = None
    """None where the spec is checked without its data."""
    kinds: Mapping[str, str] = field(default_factory=dict)
    """Whether a column looks like number, date or text. It decides only where an expression gives no clue."""
    levels: Mapping[str, tuple[ValueLabel, ...]] = field(default_factory=dict)
    """A file's value labels, for each column in which every value has one. Codes are the column's text."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """A file's own descriptions of its columns."""
    related: Mapping[Source, "Catalog"] = field(default_factory=dict)
    labelled_codes: Mapping[str, tuple[ValueLabel, ...]] = field(default_factory=dict)
    """A file's value labels for each column of numbers, whether all its values have one or only some."""
    truth_initials: frozenset[str] = frozenset()
    """The columns that start with nothing but t and f, as PostgreSQL writes true and false."""
    weight: str | None = None
    """The column that an SPSS file was weighted by when it was saved."""
    period_kinds: Mapping[str, str] = field(default_factory=dict)
    """Whether a column seems to hold the labels of weeks, months, quarters or years."""

    def matches(self, name: str) -> list[str]:
        """The headers that a name could mean: in any letter case, an exact match first."""
        columns = (name,) if self.columns is None else self.columns
        return [c for c in columns if c == name] or [c for c in columns if c.casefold() == name.casefold()]

    def header(self, name: SpecText, variables: list[str]) -> str:
        """The one column that a name means. `variables` are further names to suggest if there is none."""
        headers, columns = self.matches(name.value), [column for column in self.columns or () if column]
        if not headers:
            hint = did_you_mean(name.value, [*columns, *(v for v in variables if v != name.value)])
            # A file without a header has cells in its place.
            remedy = f"Its columns are {values_from_data(nearest_first(name.value, columns), MOST_LISTED)}."
            message = f"{self.source} has no column '{name.value}'{from_data(hint, '')}"
            raise spec_error(message, name.at, remedy, "unknown_column")
        if len(headers) > 1:
            message = f"'{name.value}' matches several columns of {self.source}: {quote_list(headers)}"
            raise spec_error(message, name.at, "Give each column a unique name in the file.", "ambiguous_column")
        return headers[0]

    def kind(self, name: str) -> str | None:
        """Whether a column looks like number, date or text."""
        return UNKNOWN if self.columns is None else self.kinds.get(next(iter(self.matches(name)), ""))


@frozen
class SourceField:
    """A column of the source, read as text, number or date, with its missing codes as null."""

    column: str
    type: str
    missing: tuple[str, ...]
    at: Position = field(compare=False)
    with_time: bool = field(default=False, kw_only=True)
    """Whether text keeps the time of day even from a file whose moments are otherwise read as days."""
    is_lenient: bool = field(default=False, kw_only=True)
    """Whether a number or a date that cannot be read is null, instead of an error."""
