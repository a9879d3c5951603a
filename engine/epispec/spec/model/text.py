"""A name or a value as the spec writes it, with its position."""

from dataclasses import field

from epispec.core.errors import Position
from epispec.frozen import frozen


@frozen
class SpecText:
    """A name or a value, with the place at which to report a mistake in it."""

    value: str
    at: Position = field(compare=False)
