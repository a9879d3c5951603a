"""Finds the time that each level of a variable derived from a calendar covers, as with bands of years."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from epispec.core.stretches import Stretch
from epispec.core.tables import Labels
from epispec.data.tallies import Frame
from epispec.pipeline.lookups.other_tables import Request, open_table
from epispec.spec.model import Analysis, RowOutcome, Source, Text

_PART = "number of the part"


def time_by_level(
    analysis: Analysis, frame: Frame, derived: Sequence[Text], units: Collection[str]
) -> dict[Labels, list[Stretch]]:
    """The stretches of time, by the frame's periods and then by the levels of `derived`.

    No level changes within a period of each of the `units`, so the variables are derived for the first day of each.
    """
    if not derived:
        return {labels: [piece] for labels, piece in frame.pieces.items()}
    parts = list(frame.pieces.items())
    for unit in units:
        parts = [(labels, part) for labels, piece in parts for _, part in piece.cut(unit)]
    at = derived[0].at
    rows = "".join(f"{number},{part.start.date()}\n" for number, (_, part) in enumerate(parts))
    days = Source(f"the span of '{frame.date}'", at, inline=f'{_PART},"{frame.date}"\n{rows}', delimiter=",")
    with open_table(days, [analysis], [_PART]) as table:
        _, (reply,) = table.answer([Request(analysis, (Text(_PART, at), *derived), RowOutcome(Text("rows", at)), None)])
    found = defaultdict(list)
    for number, levels in sorted((int(labels[0]), labels[1:]) for labels, _, _ in reply.tally.cells):
        periods, part = parts[number]
        found[*periods, *levels].append(part)
    return dict(found)
