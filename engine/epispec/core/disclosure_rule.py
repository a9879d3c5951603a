"""The rule for what may be published, and the mark of what may not."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import Key

WITHHELD = Note("withheld", "Withheld, so that no small count can be read or worked out.")
"""The same for a small count and for a figure that would give one back, so that the note tells nothing itself."""


@dataclass(frozen=True, kw_only=True)
class Disclosure:
    suppress_below: Annotated[int | None, Key("suppress_below")] = None
    """Counts from 1 to one less than this are withheld."""
    round: Annotated[int | None, Key("round")] = None
    """Counts are rounded to the nearest multiple of this."""
    unreliable_below: Annotated[int | None, Key("unreliable_below")] = None
    """Estimates that rest on fewer events are flagged."""
    preset: Annotated[str | None, Key("preset")] = None
    """The publisher's rule that it meets."""

    @property
    def conceals(self) -> bool:
        """Rather than only flag."""
        return bool(self.suppress_below or self.round)

    def is_small(self, count: int) -> bool:
        return 0 < count < (self.suppress_below or 0)

    def rounded(self, count: int) -> int:
        """To the nearest multiple, and halves upwards."""
        return (count + self.round // 2) // self.round * self.round if self.round else count


PRESETS = {
    "opensafely": Disclosure(suppress_below=8, round=5, preset="opensafely"),
    "cms": Disclosure(suppress_below=11, preset="cms"),
    "cdc_wonder": Disclosure(suppress_below=10, preset="cdc_wonder"),
}


def is_withheld(notes: Iterable[Note]) -> bool:
    return any(note.code == WITHHELD.code for note in notes)
