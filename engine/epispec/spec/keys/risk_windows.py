"""Reads the `windows` of a set of episodes, and puts them into words."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from epispec.core.errors import map_collecting, spec_error
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.core.time.durations import as_written, unit_of
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, MapEntry, as_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import parse_expression
from epispec.spec.model.risk_window import RiskWindow

_BESIDE_WINDOWS = ("table", "where", "codes", "start", "windows", "lag", "label")


def read_windows(episodes: Map, unexposed: str, parameters: Parameters) -> tuple[RiskWindow, ...]:
    """Reads the windows of a set of episodes, if it has any. `unexposed` is the level of all other time."""
    if not (node := episodes.get("windows")):
        return ()
    fields.refuse_others(episodes, _BESIDE_WINDOWS, "windows", "Each window has its own length, counted from 'start'.")
    if not episodes.get("start"):
        remedy = "Name the column that holds the date of exposure, as in start: vaccinated"
        raise spec_error("'windows' needs 'start'", episodes.at, remedy, "missing_key")
    entries = list(as_map(node))
    for key in (entry.key for entry in entries if entry.key.text == unexposed):
        remedy = "All time outside the windows has this level. Give the window another name."
        raise spec_error(f"a window cannot be called '{unexposed}'", key.at, remedy, "name_clash")
    windows = tuple(map_collecting(lambda entry: _window(entry, parameters), entries))
    for (_, first), (entry, second) in combinations(zip(entries, windows, strict=True), 2):
        conditions = {window.where.text for window in (first, second) if window.where}
        if len(conditions) < 2 and first.during[0] < second.during[1] and second.during[0] < first.during[1]:
            remedy = "A window is (from, to], so one may begin where another ends, as in [0 days, 14 days] and "
            remedy += "[14 days, 28 days]. To compare two definitions, give each its own entry under 'episodes'."
            message = f"the windows '{first.name}' and '{second.name}' overlap"
            raise spec_error(message, entry.key.at, remedy, "overlapping_windows")
    return windows


def _window(entry: MapEntry, parameters: Parameters) -> RiskWindow:
    node = entry.value
    during, where = (node.get("during"), node.get("where")) if isinstance(node, Map) else (node, None)
    opens, closes = fields.rising_times(during, "the limits of a window")
    if "date" in (unit_of(opens), unit_of(closes)):
        remedy = "Write times since 'start', as in [0 days, 14 days]."
        raise spec_error(f"the window '{entry.key.text}' cannot begin or end at a date", node.at, remedy, "wrong_unit")
    return RiskWindow(entry.key.text, (opens, closes), parse_expression(where, parameters) if where else None)


def windows_in_words(windows: Sequence[RiskWindow], records: str, start: str, unexposed: str) -> Iterator[str]:
    """The clauses that define an exposure by its windows."""

    def in_words(window: RiskWindow) -> str:
        opens, closes = (as_written(time, "year" if time else None) for time in window.during)
        if window.where:
            return say("time_varying.window_where", name=window.name, start=opens, end=closes, rows=window.where.text)
        return say("time_varying.window", name=window.name, start=opens, end=closes)

    yield say("time_varying.windows", start=start, records=records, windows=join_words(map(in_words, windows)))
    precedes = any(window.precedes_exposure for window in windows)
    yield say("time_varying.windows_overlap_before" if precedes else "time_varying.windows_overlap")
    yield say("time_varying.outside_windows", level=unexposed)
