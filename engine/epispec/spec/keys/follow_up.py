"""Reads `follow_up`: entry, exit and censoring, and the time-varying variables from timescales and episodes."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from epispec.core.errors import map_collecting, spec_error
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words
from epispec.core.time.durations import Time, as_written, in_years, unit_of
from epispec.core.time.periods import Period
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, MapEntry, Node, as_list, as_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import parse_expression
from epispec.spec.keys.risk_windows import read_windows, windows_in_words
from epispec.spec.keys.tables import TableReader, name_or_expression
from epispec.spec.keys.variables import band_labels, labelled_bands
from epispec.spec.model import Bands, Episodes, FollowUp, SpecText, Timescale, Variable, plain_levels
from epispec.spec.model.row_selection import with_codes

UNEXPOSED = "unexposed"
STATES = (UNEXPOSED, "current", "former")
_WIDEST_DOSES = 10**12
_KINDS_OF_DOSE = (
    "A dose that builds up over a job or another period needs its 'intensity', which is the dose in one year:\n"
    "  {table: jobs, start: hired, end: ended, accumulate: dose, intensity: fibres, breaks: [10, 50]}\n"
    "A dose that is received at once needs 'dose' and 'start', and has no 'end' or 'days'."
)
_EVERY_HELP = (
    "'every' splits calendar time, and names each band after its period. For time since an origin, use 'breaks'."
)
_PERIODS_IN_A_YEAR = {"month": 12, "quarter": 4}
_ENDS = (
    'For a yes/no outcome, write exit: last_seen. For an outcome with a date, write censor: {End of study: "date '
    "'2020-12-31'\"}."
)


def read_follow_up(tables: TableReader, node: Node, parameters: Parameters) -> FollowUp:
    """Reads `follow_up`, with its timescales and episodes."""
    keys = as_map(node)
    leaving, censor = keys.get("exit"), keys.get("censor")
    if not keys.get("entry") or bool(leaving) == bool(censor):
        raise spec_error("follow-up needs 'entry', and either 'exit' or 'censor'", keys.at, _ENDS, "needs_one_key")

    def entries(key: str) -> list[MapEntry]:
        return list(as_map(section)) if (section := keys.get(key)) else []

    timescales = tuple(map_collecting(lambda entry: _timescale(entry, parameters), entries("timescales")))
    episodes = tuple(map_collecting(lambda entry: _episodes(entry, tables, parameters), entries("episodes")))
    fields.check_distinct([*(scale.name for scale in timescales), *(series.name for series in episodes)])
    start = name_or_expression(keys.get("entry"), parameters)
    end = name_or_expression(leaving, parameters) if leaving else None
    censoring = tuple((entry.key.text, name_or_expression(entry.value, parameters)) for entry in entries("censor"))
    same_day = fields.optional_value(keys, "same_day", parameters)
    has_intervals = fields.optional_value(keys, "rows", parameters) == "intervals"
    return FollowUp(start, end, censoring, same_day, timescales, episodes, keys.at, has_intervals)


def _bands(name: SpecText, node: Map, given: Sequence[SpecText]) -> Bands | None:
    if not node.get("breaks"):
        for entry in (entry for entry in node if entry.key.text in ("labels", "never", "accumulate")):
            remedy = "Add them, as in breaks: [1, 5]."
            raise spec_error(f"'{entry.key.text}' needs 'breaks'", entry.key.at, remedy, "missing_key")
        return None
    breaks = fields.rising_times(node.get("breaks"), "breaks")
    if in_years(breaks):
        return labelled_bands(name, breaks, band_labels(breaks), given)
    # A bare number beside dates is a calendar year, and beside durations a number of years.
    is_calendar = any(unit_of(time) == "date" for time in breaks)
    ends = [as_written(time, "year" if time and not is_calendar else None) for time in breaks]
    labels = (f"up to {ends[0]}", *(f">{start} to {end}" for start, end in pairwise(ends)), f"after {ends[-1]}")
    return labelled_bands(name, breaks, labels, given)


def _timescale(entry: MapEntry, parameters: Parameters) -> Timescale:
    name, node = SpecText(entry.key.text, entry.key.at), as_map(entry.value)
    if every := fields.optional_value(node, "every", parameters):
        fields.refuse_others(node, ("every", "labels", "within", "label"), "every", _EVERY_HELP)
    labels = [fields.text(label, parameters) for label in as_list(node.get("labels"))]
    origin, bands = node.get("origin"), None if every else _bands(name, node, labels)
    never = fields.optional_text(node, "never", parameters)
    if never and (not origin or not bands or never.value not in bands.labels):
        remedy = (
            "'never' names the band for persons who have no 'origin'. The bands are "
            f"{join_words(bands.labels if bands else (), 'or')}."
        )
        raise spec_error(
            f"'{never.value}' is not a band of a timescale with an origin", never.at, remedy, "unknown_level"
        )
    limits = fields.rising_times(node.get("within"), "the limits")
    zero = name_or_expression(origin, parameters) if origin else None
    within, label = (limits[0], limits[1]) if limits else None, fields.optional_value(node, "label", parameters)
    seasons = _seasons(every, labels) if every else ()
    return Timescale(name, zero, bands, within, never.value if never else None, label, every, seasons)


def _seasons(every: str, labels: Sequence[SpecText]) -> tuple[str, ...]:
    if labels and len(labels) != _PERIODS_IN_A_YEAR.get(every):
        remedy = "For seasons, write every: month with 12 labels or every: quarter with 4, starting from January."
        message = f"'every: {every}' cannot take {len(labels)} labels"
        raise spec_error(message, labels[0].at, remedy, "label_count")
    return tuple(label.value for label in labels)


def split_by_periods(scale: Timescale, periods: Sequence[Period]) -> Timescale:
    """A calendar timescale with a band for each of these consecutive periods."""
    breaks = tuple(Time.of_date(period.first_day) for period in periods[1:])
    seasons = scale.seasons
    labels = tuple(seasons[(p.first_day.month - 1) * len(seasons) // 12] if seasons else p.label for p in periods)
    return replace(scale, bands=Bands(scale.name, breaks, labels, has_custom_labels=True))


def _episodes(entry: MapEntry, tables: TableReader, parameters: Parameters) -> Episodes:
    name, node = SpecText(entry.key.text, entry.key.at), as_map(entry.value)
    start, end, days, dose, intensity = (
        name_or_expression(value, parameters) if (value := node.get(key)) else None
        for key in ("start", "end", "days", "dose", "intensity")
    )
    windows = read_windows(node, UNEXPOSED, parameters)
    cumulative = fields.optional_value(node, "accumulate", parameters)
    bands = _bands(name, node, fields.texts(node.get("labels"), parameters))
    _check_dose(node, cumulative)
    if bool(cumulative) != bool(bands) or (cumulative == "dose") != bool(dose or intensity):
        remedy = "Write accumulate: duration with 'breaks' in years, or accumulate: dose with 'dose' and 'breaks'."
        raise spec_error(
            "this combination of 'accumulate', 'breaks' and 'dose' is not valid", node.at, remedy, "key_conflict"
        )
    if cumulative == "dose" and bands and any(map(unit_of, bands.breaks)):
        remedy = "Write them as numbers, in the unit of 'dose', or of 'intensity' multiplied by years."
        raise spec_error("the breaks of a cumulative dose cannot be durations", node.at, remedy, "wrong_unit")
    if not start or (not dose and not windows and bool(end) == bool(days)):
        remedy = "Name the columns that hold them, as in {start: dispensed, days: supply}."
        raise spec_error("an episode needs 'start', and either 'end' or 'days'", node.at, remedy, "needs_one_key")
    if bands and (bands.breaks[0] <= 0 or UNEXPOSED in bands.labels):
        remedy = f"Time before the first episode is always the level '{UNEXPOSED}', and the bands come after it."
        raise spec_error("the breaks of a cumulative exposure must be above zero", node.at, remedy, "out_of_range")
    if bands and bands.breaks[-1] > (_WIDEST_DOSES * bands.breaks[0] if dose or intensity else fields.MOST_YEARS):
        remedy = f"They may go up to {fields.MOST_YEARS:,} years, or to {_WIDEST_DOSES:,} times the first dose."
        raise spec_error("the last of these breaks is too high", node.at, remedy, "out_of_range")
    lag, grace = (fields.read_time(value, "day") if (value := node.get(key)) else 0.0 for key in ("lag", "grace"))
    where = parse_expression(value, parameters) if (value := node.get("where")) else None
    table, label = tables.read_keyed(node.get("table"), parameters), fields.optional_value(node, "label", parameters)
    codes = tables.codes(node, parameters)
    return Episodes(
        name, table, where, start, end, days, dose, lag, grace, bands, label, intensity, windows=windows, codes=codes
    )


def _check_dose(node: Map, cumulative: str | None) -> None:
    """Refuses a mixture of the keys for a dose that accrues and for one that is received at once."""
    keys = node.entries.keys()
    if intensity := node.get("intensity"):
        fields.refuse_others(node, keys - {"dose"}, "intensity", _KINDS_OF_DOSE)
        remedy = "A dose accrues only between the start and the end. To delay it, use 'lag'."
        fields.refuse_others(node, keys - {"grace"}, "intensity", remedy)
        if cumulative != "dose":
            raise spec_error("'intensity' needs 'accumulate: dose'", intensity.at, _KINDS_OF_DOSE, "key_conflict")
    elif cumulative == "dose":
        for entry in (entry for entry in node if entry.key.text in ("end", "days")):
            message = f"'accumulate: dose' with '{entry.key.text}' needs 'intensity'"
            raise spec_error(message, entry.key.at, _KINDS_OF_DOSE, "key_conflict")
        fields.refuse_others(node, keys - {"grace"}, "dose", "A dose counts in full from its start. Remove 'grace'.")


def time_varying_variables(follow_up: FollowUp, declared: Mapping[str, Variable | None]) -> Iterator[Variable]:
    """Yields a variable for each timescale and set of episodes, so that tables and the report can refer to them."""
    for new in (*(scale.name for scale in follow_up.timescales), *(series.name for series in follow_up.episodes)):
        if any(new.value.casefold() == name.casefold() for name in declared):
            remedy = "A time-varying variable cannot have the same name as a fixed one. Rename one of them."
            raise spec_error(f"'{new.value}' is also declared under 'variables'", new.at, remedy, "name_clash")
    yield from map(timescale_variable, follow_up.timescales)
    for episodes in follow_up.episodes:
        levels, words = plain_levels(episode_levels(episodes)), _episodes_in_words(episodes)
        yield Variable(episodes.name, episodes.name, "category", episodes.label, levels=levels, time_varying=words)


def timescale_variable(scale: Timescale) -> Variable:
    """The categorical variable whose levels are the bands of a timescale."""
    bands, words = scale.bands, _scale_in_words(scale)
    # A level that several bands share is no range of the scale.
    if scale.every or (bands and scale.levels != bands.labels):
        levels = plain_levels(scale.levels)
        return Variable(scale.name, scale.name, "category", scale.label, levels=levels, time_varying=words)
    is_in_years = scale.origin and not (bands and (bands.has_custom_labels or not in_years(bands.breaks)))
    origin = _closed_bands(scale, bands) if bands else scale.name
    unit = say("names.units_year") if is_in_years else None
    return Variable(scale.name, origin, "category", scale.label, unit, time_varying=words)


def episode_levels(episodes: Episodes) -> tuple[str, ...]:
    """The levels of an exposure from episodes: its windows or cumulative bands, or unexposed, current and former."""
    if episodes.windows:
        return (UNEXPOSED, *(window.name for window in episodes.windows))
    return (UNEXPOSED, *episodes.bands.labels) if episodes.bands else STATES


def _closed_bands(scale: Timescale, bands: Bands) -> Bands:
    """Closes the open bands at the limits of `within`, so that a standard or a table of rates ends there too."""
    if not scale.within:
        return bands
    (low, high), breaks = scale.within, sorted({*bands.breaks, *scale.within})
    labels = [
        bands.labels[bisect_right(bands.breaks, start)] if low <= start < high else f"not followed, to {end:g}"
        for start, end in pairwise([-math.inf, *breaks, math.inf])
    ]
    return Bands(bands.source, tuple(breaks), tuple(labels), bands.has_custom_labels)


def _scale_in_words(scale: Timescale) -> str:
    is_in_years = in_years([*(scale.bands.breaks if scale.bands else ()), *(scale.within or ())])
    parts = [say("time_varying.calendar_time")]
    if scale.origin:
        parts = [
            say("time_varying.years_since" if is_in_years else "time_varying.time_since", origin=scale.origin.text)
        ]

    def time_label(time: float) -> str:
        return as_written(time, "year" if time and scale.origin and not is_in_years else None)

    if scale.every:
        parts.append(say(f"time_varying.every_{scale.every}"))
        parts += [say("time_varying.seasons", bands=join_words(scale.seasons))] if scale.seasons else []
    elif scale.bands:
        breaks, labels = [time_label(time) for time in scale.bands.breaks], scale.bands.labels
        # Labels such as 5-9 already give the cut-points.
        starts = [re.split("[-+]", label)[0] for label in labels[1:]]
        id = "time_varying.split_into_named" if starts == breaks else "time_varying.split_into"
        parts.append(say(id, breaks=join_words(breaks), bands=join_words(labels)))
    if scale.within:
        parts.append(say("time_varying.within", start=time_label(scale.within[0]), end=time_label(scale.within[1])))
    if scale.never:
        parts.append(say("time_varying.never", level=scale.never))
    return joined(parts, "; ")


def _episodes_in_words(episodes: Episodes) -> str:
    table, start = episodes.table.name, episodes.start.text
    rows = say("time_varying.records", table=table)
    if condition := with_codes(episodes.where.text if episodes.where else "", episodes.codes):
        rows = say("time_varying.records_where", table=table, condition=condition)
    if episodes.windows:
        lag = [say("time_varying.lag", duration=as_written(episodes.lag, "day"))] if episodes.lag else []
        return joined([*windows_in_words(episodes.windows, rows, start, UNEXPOSED), *lag], "; ")
    if episodes.dose:
        parts = [say("time_varying.cumulative_dose", dose=episodes.dose.text, records=rows, start=start)]
    elif episodes.intensity and (until := episodes.end or episodes.days):
        id = "time_varying.accrued_to" if episodes.end else "time_varying.accrued_for"
        parts = [say(id, intensity=episodes.intensity.text, records=rows, start=start, until=until.text)]
    else:
        parts = [say("time_varying.cumulative_duration" if episodes.bands else "time_varying.current_former")]
        if episodes.end:
            parts.append(say("time_varying.episodes_to", records=rows, start=start, end=episodes.end.text))
        elif episodes.days:
            parts.append(say("time_varying.episodes_for", records=rows, start=start, days=episodes.days.text))
    if episodes.grace:
        parts.append(say("time_varying.grace", duration=as_written(episodes.grace, "day")))
    if episodes.lag:
        parts.append(say("time_varying.lag", duration=as_written(episodes.lag, "day")))
    if episodes.bands:
        bare_unit = None if in_years(episodes.bands.breaks) else "year"
        breaks = join_words(as_written(time, bare_unit) for time in episodes.bands.breaks)
        parts.append(say("time_varying.split_at", breaks=breaks))
    before = "time_varying.before_any_dose" if episodes.intensity else "time_varying.before_first"
    return joined([*parts, say(before, level=UNEXPOSED)], "; ")
