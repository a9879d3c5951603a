"""Where in a history folder an edition belongs, and which editions came before it."""

import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from pathlib import Path

from epispec.core.errors import spec_error
from epispec.core.text.literals import date_of
from epispec.frozen import frozen
from epispec.results.study import Findings
from epispec.spec.document.nodes import Map, Scalar
from epispec.spec.model import Spec
from epispec.storage.edition_file import EditionHeader, read_edition
from epispec.storage.folder_names import hashed_name
from epispec.storage.time_coverage import timing_of

_FILE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})_[-0-9QW]+\.json")


@frozen
class EditionSeries:
    """The editions of one spec with the same settings."""

    folder: Path
    inherited: tuple[Path, ...] = ()
    """Its editions from before it had a folder of its own."""

    def before(self, last_day: str) -> list[Path]:
        """The editions of earlier periods, the latest first."""
        return [path for path in reversed(self.editions()) if _last_day(path) < last_day]

    def editions(self) -> list[Path]:
        """All its editions, the earliest first."""
        by_name = {path.name: path for path in (*self.inherited, *_editions_in(self.folder))}
        return [by_name[name] for name in sorted(by_name)]


@frozen
class EditionSlot:
    """An edition's place in its series."""

    series: EditionSeries
    path: Path
    head: EditionHeader

    def earlier(self) -> list[Path]:
        """The editions of earlier periods, the latest first."""
        return self.series.before(_last_day(self.path))

    def later(self) -> list[Path]:
        """The editions of later periods."""
        return [path for path in self.series.editions() if _last_day(path) > _last_day(self.path)]


def _editions_in(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if _FILE.fullmatch(path.name)]
    except FileNotFoundError:
        return []
    except OSError as error:
        message = f"cannot read {folder}: {error.strerror}"
        raise spec_error(message, None, "Check --history.", "unreadable_file") from None


def _last_day(path: Path) -> str:
    return path.name.partition("_")[0]


def require_period(spec: Spec) -> None:
    """Refuses a history for a spec without a reporting period."""
    if not spec.period:
        remedy = "Declare it at the top of the spec, as in period: {unit: iso_week, before: $as_of}"
        message = "a history keeps an edition for each reporting period, but this spec declares no 'period'"
        raise spec_error(message, None, remedy, "needs_period")


def series_of(history: Path, spec: Spec, each: str | None = None) -> EditionSeries:
    """The series to which a spec's edition belongs.

    `each` is the parameter of --each, whose values have a series each unless they date the reporting period.

    Any other date may move from one edition to the next, unless --each has already given its value a series.
    """
    settings, dates = series_settings(spec), dates_of(spec)
    shared = _folder(history, spec, settings)
    for name in sorted(dates.keys() - _in_period(spec, but="unit"), key=lambda name: (name != each, name)):
        folder = _folder(history, spec, {**settings, name: dates[name]})
        if name == each or folder.is_dir():
            alike = (path for path in _editions_in(shared) if read_edition(path).head.dates.get(name) == dates[name])
            return EditionSeries(folder, tuple(alike))
    return EditionSeries(shared)


def _folder(history: Path, spec: Spec, settings: Mapping[str, str]) -> Path:
    folder, name = history / Path(spec.document.file).stem, ", ".join(f"{k}={v}" for k, v in sorted(settings.items()))
    return folder / hashed_name(name) if settings else folder


def earlier_editions(history: Path | None, spec: Spec, each: str | None = None) -> list[Path]:
    """The editions of the periods before the spec's, the latest first."""
    if not history:
        return []
    require_period(spec)
    assert spec.period
    return series_of(history, spec, each).before(spec.period.date_range.last_day.isoformat())


def slot_of(history: Path, spec: Spec, findings: Findings, each: str | None = None) -> EditionSlot:
    """The place of a run's edition in a history."""
    assert spec.period
    period, last_day = spec.period.period, spec.period.date_range.last_day
    through = datetime.combine((spec.period.named_by or last_day) + timedelta(days=1), time())
    name = period.label + f" to {last_day}" * (last_day != period.last_day)
    timing = {analysis.id: timing_of(analysis, findings) for analysis in spec.analyses}
    series, head = series_of(history, spec, each), EditionHeader(name, through.isoformat(), dates_of(spec), timing)
    return EditionSlot(series, series.folder / f"{last_day}_{period.label}.json", head)


def dates_of(spec: Spec) -> dict[str, str]:
    """The parameters that hold a date, or name the reporting period."""
    named = _in_period(spec)
    return {name: value.strip() for name, value in spec.parameters.items() if name in named or date_of(value.strip())}


def _in_period(spec: Spec, but: str | None = None) -> set[str]:
    """The parameters that the keys of `period` use."""
    period = spec.document.root.given("period")
    nodes = [entry.value for entry in period if entry.key.text != but] if isinstance(period, Map) else []
    return {name for node in nodes if isinstance(node, Scalar) for name in re.findall(r"\$\{?(\w+)", node.text)}


def series_settings(spec: Spec) -> Mapping[str, str]:
    """What was set in the call, other than dates and the names of data files. A password is masked."""
    sources = (source for analysis in spec.analyses for source in analysis.sources)
    files = {path.name for source in sources for path in (source.path, *source.more_paths) if path}
    dates = dates_of(spec)
    return {
        name: spec.parameters[name].strip()
        for name, value in spec.overrides.items()
        if name not in dates and Path(value.strip()).name not in files
    }
