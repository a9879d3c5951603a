"""The shared style and helpers of all figures. Text stays text in SVG, and every run gives the same bytes."""

import io
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from epispec.core.text.wording import printable
from epispec.report.blocks import Picture
from epispec.report.figures.axes import PlotAxis
from epispec.report.formats.watermark import RED, STAMP, STAMPING

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, ACCENT, GREY = "#1c2430", "#0b5394", "#6b7480"
# Told apart by their dashes, so that they survive grey print and any colour vision.
STYLES = ((ACCENT, "-"), (INK, "--"), ("#b35900", "-."), (GREY, ":"), ("#007a5e", (0, (6, 1, 1, 1, 1, 1))), (INK, "-"))
LEGEND_KEY = 44
FONT_SIZE = 9.5
_PLOT_WIDTH, _PLOT_HEIGHT = 420, 270
_LEFT, _BOTTOM, _MARGIN = 56, 42, 12
_DPI, _MOST_PIXELS = 300, 12_000
_PNG: dict[str, Any] = {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}}
_FONTS = "Helvetica, Arial, 'Liberation Sans', sans-serif"


@contextmanager
def canvas(width: float, height: float) -> Iterator["Figure"]:
    """A blank figure of this size in points, with the report's style in force."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with _style():
        yield FigureCanvasAgg(Figure(figsize=(width / 72, height / 72))).figure


@contextmanager
def _style() -> Iterator[None]:
    """Applies the report's style, whatever the user's own matplotlib settings."""
    import matplotlib

    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rc("svg", fonttype="none", hashsalt="epispec")
        matplotlib.rc("text", parse_math=False, color=INK)
        matplotlib.rc("font", size=FONT_SIZE, family="DejaVu Sans")
        matplotlib.rc("axes", edgecolor=GREY, labelcolor=INK)
        matplotlib.rc("xtick", color=GREY, labelcolor=INK)
        matplotlib.rc("ytick", color=GREY, labelcolor=INK)
        # In SVG the reader's fonts draw the text, so a glyph that matplotlib's lacks is no loss.
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently does not support) ")
        yield


@contextmanager
def xy_plot(
    x_axis: PlotAxis, x_title: str, y_axis: PlotAxis | None, y_title: str, *, right: float = 0, below: float = 0
) -> Iterator[tuple["Figure", "Axes"]]:
    """A figure with one plot of the usual size, and further room in points to its right and below it.

    Without a `y_axis`, matplotlib chooses the vertical ticks.
    """
    with canvas(_PLOT_WIDTH + right, _PLOT_HEIGHT + below) as figure:
        width, height = 72 * figure.get_figwidth(), 72 * figure.get_figheight()
        across, up = _PLOT_WIDTH - _LEFT - _MARGIN, _PLOT_HEIGHT - _BOTTOM - _MARGIN
        axes = figure.add_axes((_LEFT / width, 1 - (_PLOT_HEIGHT - _BOTTOM) / height, across / width, up / height))
        axes.spines[["right", "top"]].set_visible(False)
        axes.set(xlabel=x_title, ylabel=y_title)
        set_axes(axes, x_axis, y_axis)
        yield figure, axes


def set_axes(axes: "Axes", x_axis: PlotAxis, y_axis: PlotAxis | None = None) -> None:
    """Gives a plot the ticks and ranges of these axes."""
    for axis, target, set_range in ((x_axis, axes.xaxis, axes.set_xlim), (y_axis, axes.yaxis, axes.set_ylim)):
        if axis:
            ticks = axis.ticks()
            target.set_ticks(list(ticks), list(ticks.values()))
            set_range(axis.low, axis.high)


def legend_beside(axes: "Axes", lines: Sequence["Artist"], labels: Sequence[str], title: str | None = None) -> None:
    """Adds a legend to the right of the plot."""
    # matplotlib hides a label that starts with an underscore.
    shown = [f" {label}" for label in labels]
    axes.legend(lines, shown, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def as_picture(figure: "Figure") -> Picture:
    """Renders a figure as SVG, and as PNG on demand. The picture grows to hold any label that overhangs."""
    from matplotlib.transforms import Bbox

    if STAMPING.get():
        top = max(figure.get_tightbbox().y1, figure.get_figheight()) + 4 / 72
        style = {"color": RED, "weight": "bold", "ha": "center", "va": "bottom"}
        figure.text(figure.get_figwidth() / 2, top, STAMP, style, transform=figure.dpi_scale_trans)
    box, text = Bbox.union([figure.bbox_inches, figure.get_tightbbox().padded(2 / 72)]), io.StringIO()
    figure.savefig(text, format="svg", bbox_inches=box, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = text.getvalue()
    svg = re.sub(r"(<text style=\"[^\"]*)'DejaVu Sans'", rf"\1{_FONTS}", svg[svg.index("<svg") :])

    @cache
    def png() -> bytes:
        content, dpi = io.BytesIO(), min(_DPI, _MOST_PIXELS / max(box.size))
        with _style():
            figure.savefig(content, format="png", dpi=dpi, bbox_inches=box, **_PNG)
        return content.getvalue()

    return Picture(svg, 72 * box.width, 72 * box.height, png)


def wrap_label(label: str, characters: int) -> str:
    """Breaks a label into lines of at most so many characters."""
    return textwrap.fill(printable(label), characters)


def text_width(text: str) -> float:
    """A generous estimate of the width of a text in points, since the reader's font is not known."""

    def ems(character: str) -> float:
        if unicodedata.east_asian_width(character) in "WF" or character in "MWmw@%∞":
            return 1.0
        return 0.36 if character in " .,()ijlt-" else 0.76 if character.isupper() else 0.6

    return FONT_SIZE * max(sum(map(ems, line)) for line in text.split("\n"))
