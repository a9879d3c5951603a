"""Table cells that hold several figures, such as an estimate with its interval. A workbook gives each a column."""

from collections.abc import Mapping

from epispec.core.text.sentences import Sentence

ROLES = ("value", "denominator", "percent", "sd", "lower", "upper", "lower_quartile", "upper_quartile")
"""What a figure can be within its cell, in the order of a workbook's columns."""


class Compound(str):
    """The text of a cell, which remembers its formatted figures by their roles."""

    figures: Mapping[str, str]


def compound(text: str, **figures: str) -> str:
    """Marks a text as made of these figures, each named by one of `ROLES`."""
    marked = Compound(text)
    marked.figures = {role: figure for role, figure in figures.items() if figure}
    return marked


def with_aside(value: str, aside: str, role: str) -> str:
    """A figure with another in brackets, as in "12 (4.0%)"."""
    return compound(f"{value} ({aside})", value=value, **{role: aside})


def with_range(value: str, span: str, roles: tuple[str, str] = ("lower", "upper")) -> str:
    """A figure with a range from `numbers.span` in brackets, as in "1.5 (1.1 to 2.0)"."""
    ends = figures_in(span)
    # Anything but a plain range, such as one through infinity, stays whole.
    figures = dict(zip(roles, ends.values(), strict=False))
    return compound(f"{value} ({span})", value=value, **figures)


def with_quartiles(median: str, span: str) -> str:
    """A median with its interquartile range."""
    return with_range(median, span, ("lower_quartile", "upper_quartile"))


def figures_in(text: str) -> Mapping[str, str]:
    """The figures in a cell by their roles. Any other text is a value by itself."""
    if isinstance(text, Compound):
        return text.figures
    if isinstance(text, Sentence) and text.id == "numbers.range":
        return {end: text.slots[end] for end in ("lower", "upper")}
    return {"value": text} if text else {}
