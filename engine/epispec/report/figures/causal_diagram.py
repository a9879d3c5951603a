"""Draws the causal diagram. The roles of its nodes differ in outline, shape and words, so that it needs no colour."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from epispec.core.causal_diagram import CausalDiagram, DiagramNode
from epispec.core.text.sentences import say
from epispec.report.blocks import Picture
from epispec.report.figures.canvas import ACCENT, GREY, INK, as_picture, canvas, text_width, wrap_label
from epispec.report.figures.layered_layout import Arrow, Layers, Layout, Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Turn = Callable[[Point], Point]
"""Converts between the layout's coordinates and the page's."""
# In points.
_LINE, _PADDING, _EDGE = 11.5, 5, 3
_PAGE = 500, 680
_CHARACTERS = 16
_NAMED_ROLES = ("exposure", "outcome")
_STYLES: Mapping[str, tuple[float, Mapping[str, Any]]] = {
    "exposure": (8, {"edgecolor": ACCENT, "linewidth": 2}),
    "outcome": (8, {"edgecolor": ACCENT, "linewidth": 2}),
    "adjusted": (0, {"facecolor": "#dfe3e8"}),
    "unmeasured": (8, {"linestyle": (0, (3, 2))}),
    "other": (8, {}),
}
"""The radius of the corners, and the style, for each role."""


def draw_diagram(diagram: CausalDiagram) -> Picture:
    """Draws the arrows from left to right, or from top to bottom where that fits a page better."""
    nodes, arrows = _nodes_and_arrows(diagram)
    lines = {node.name: _lines(node.label) for node in nodes}
    tags = {node.name: [say(f"causal_diagram.role_{node.role}")] for node in nodes if node.role in _NAMED_ROLES}
    texts = {name: [*label, *tags.get(name, ())] for name, label in lines.items()}
    sizes = {n: (max(map(text_width, t)) + 2 * _PADDING, _LINE * len(t) + 2 * _PADDING) for n, t in texts.items()}
    layers = Layers(list(sizes), arrows)
    turns: list[_Turn] = [lambda point: point, lambda point: (point[1], point[0])]
    options = [(layers.layout({name: turn(size) for name, size in sizes.items()}), turn) for turn in turns]
    layout, turn = min(options, key=lambda option: _shrinkage(option[1](option[0].size)))
    width, height = (side + 2 * _EDGE for side in turn(layout.size))
    with canvas(width, height) as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-_EDGE, width - _EDGE), ylim=(height - _EDGE, -_EDGE))
        axes.set_axis_off()
        causal = _causal_arrows(nodes, arrows)
        _draw_arrows(axes, layout, [arrow for arrow in arrows if arrow not in causal], turn, GREY, 0.8)
        _draw_arrows(axes, layout, causal, turn, ACCENT, 1.7)
        for node in nodes:
            first, second = map(turn, layout.boxes[node.name])
            _draw_node(axes, node.role, texts[node.name], first, second)
        return as_picture(figure)


def _lines(label: str) -> list[str]:
    """Breaks a label between its words, which in a long name are marked by underscores or capitals."""
    if len(label) > _CHARACTERS and " " not in label:
        label = re.sub("_|(?<=[a-z])(?=[A-Z])", " ", label)
    longest = max(map(len, label.split()), default=0)
    return wrap_label(label, min(max(_CHARACTERS, longest), 2 * _CHARACTERS)).split("\n")


def _shrinkage(size: Point) -> float:
    return max(1, size[0] / _PAGE[0], size[1] / _PAGE[1])


def _nodes_and_arrows(diagram: CausalDiagram) -> tuple[list[DiagramNode], list[Arrow]]:
    """Replaces each two-headed arrow by an unmeasured common cause."""
    nodes, arrows = list(diagram.nodes), list[Arrow]()
    for number, arrow in enumerate(diagram.arrows):
        if arrow.both_ways:
            nodes.append(DiagramNode(name=f"\n{number}", label=say("causal_diagram.unnamed"), role="unmeasured"))
            arrows += (nodes[-1].name, arrow.source), (nodes[-1].name, arrow.target)
        else:
            arrows.append((arrow.source, arrow.target))
    return nodes, arrows


def _causal_arrows(nodes: Sequence[DiagramNode], arrows: Sequence[Arrow]) -> list[Arrow]:
    """The arrows on directed paths from an exposure to an outcome."""
    after, before = ({node.name for node in nodes if node.role == role} for role in _NAMED_ROLES)
    for _ in nodes:
        after |= {target for source, target in arrows if source in after}
        before |= {source for source, target in arrows if target in before}
    return [(source, target) for source, target in arrows if source in after and target in before]


def _draw_arrows(axes: "Axes", layout: Layout, arrows: Sequence[Arrow], turn: _Turn, colour: str, width: float) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    routes = [layout.routes[arrow] for arrow in arrows]
    # Arrows that share a lane have pieces in common, which are drawn once. The last piece is the arrowhead.
    pieces = dict.fromkeys(piece for route in routes for piece in pairwise(route[:-1]))
    lines, heads = list[Point](), list[Point]()
    for start, end in pieces:
        bend = (end[0] - start[0]) * 0.4
        lines += start, (start[0] + bend, start[1]), (end[0] - bend, end[1]), end
    for (along, across), tip in dict.fromkeys(route[-2:] for route in routes):
        half = 1.9 + 0.7 * width
        heads += (along, across - half), tip, (along, across + half)
    for points, codes, style in (
        (lines, [Path.MOVETO, *[Path.CURVE4] * 3], {"fill": False, "linewidth": width, "capstyle": "round"}),
        (heads, [Path.MOVETO, Path.LINETO, Path.LINETO], {"linewidth": 0}),
    ):
        if points:
            path = Path(list(map(turn, points)), codes * (len(points) // len(codes)))
            axes.add_artist(PathPatch(path, color=colour, **style))


def _draw_node(axes: "Axes", role: str, lines: Sequence[str], first: Point, second: Point) -> None:
    from matplotlib.patches import FancyBboxPatch

    radius, style = _STYLES[role]
    width, height = second[0] - first[0], second[1] - first[1]
    shape = f"round,pad=0,rounding_size={radius}" if radius else "square,pad=0"
    style = {"facecolor": "white", "edgecolor": INK, "linewidth": 0.9, **style}
    axes.add_artist(FancyBboxPatch(first, width, height, shape, **style))
    for number, line in enumerate(lines):
        is_tag = role in _NAMED_ROLES and number == len(lines) - 1
        x, y = first[0] + width / 2, first[1] + height / 2 + _LINE * (number + 0.5 - len(lines) / 2)
        axes.text(x, y, line, va="center_baseline", ha="center", style="italic" if is_tag else "normal")
