"""Words and numbers that the text, table and figure of a planned size share."""

from epispec.report.text.numbers import Scale, as_written, figure
from epispec.results.study_size import StudySize


def scale_of(measure: str, row: StudySize) -> Scale:
    return Scale.of(measure, row.per, ())


def assumed(row: StudySize) -> str:
    scale = scale_of(row.measure, row)
    return scale.with_unit(as_written(scale.factor * row.assumed))


def amount(size: int, row: StudySize) -> str:
    unit = row.unit.replace("_", "-")
    return f"{figure(size, 0)} {unit.removesuffix('s') if size == 1 else unit}"


def size_title(row: StudySize) -> str:
    unit = row.unit.replace("_", "-")
    return unit if row.layout == "single" else f"{unit} in all"


def caption_end(row: StudySize) -> str:
    return f": {row.title}" if row.title else ""
