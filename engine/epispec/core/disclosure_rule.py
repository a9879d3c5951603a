"""The rule for statistical disclosure control, its presets, and the note that marks a suppressed value."""

from collections.abc import Iterable
from typing import Annotated

from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import Key
from epispec.core.text.sentences import say
from epispec.frozen import frozen

WITHHELD = Note("withheld", say("suppression.suppressed"))
"""Primary and secondary suppressions have the same note, so that the note itself discloses nothing."""
MOST_AREAS_BY_STRATUM = 500
"""SMRs for more areas than this are published without the events by area and stratum."""


@frozen(kw_only=True)
class Disclosure:
    """The thresholds for suppressing, rounding and flagging small counts."""

    suppress_below: Annotated[int | None, Key("suppress_below")] = None
    """Counts from 1 to one less than this are suppressed."""
    round: Annotated[int | None, Key("round")] = None
    """Counts are rounded to the nearest multiple of this."""
    unreliable_below: Annotated[int | None, Key("unreliable_below")] = None
    """Estimates that are based on fewer events than this are flagged as unreliable."""
    standardized_min_events: Annotated[int | None, Key("standardized_min_events")] = None
    """A standardised rate is published if it has this many events, and the events in its strata are not."""
    preset: Annotated[str | None, Key("preset")] = None
    """The name of the publisher's rule that these thresholds come from."""

    @property
    def conceals(self) -> bool:
        """Whether it suppresses or rounds counts, rather than only flagging them as unreliable."""
        return bool(self.suppress_below or self.round)

    @property
    def rounding_error(self) -> int:
        """The most by which a published count differs from the true one."""
        return (self.round or 0) // 2

    def is_small(self, count: int) -> bool:
        """Whether a count needs primary suppression. Zero never does."""
        return 0 < count < (self.suppress_below or 0)

    def rounded(self, count: int) -> int:
        """Rounds a count to the nearest multiple of `round`, with halves rounded up."""
        return (count + self.round // 2) // self.round * self.round if self.round else count


PRESETS = {
    "opensafely": Disclosure(suppress_below=8, round=5, preset="opensafely"),
    "cms": Disclosure(suppress_below=11, preset="cms"),
    "cdc_wonder": Disclosure(suppress_below=10, preset="cdc_wonder"),
}


def is_withheld(notes: Iterable[Note]) -> bool:
    """Whether the notes mark a value as suppressed."""
    return any(note.code == WITHHELD.code for note in notes)
