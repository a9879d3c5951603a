"""The map of the areas, shaded by their estimates or by their positions against the overall value."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise, printable
from epispec.features.areas.area_sets import Area, AreaSet, named, subject
from epispec.frozen import frozen
from epispec.report.blocks import Figure, Picture
from epispec.report.figures.canvas import GREY, INK, as_picture, canvas
from epispec.report.grouping import group_by
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.areas import MAP_SIZE, POSITIONS, AreaMap, AreaOutline

# Both schemes differ in lightness, so that they survive grey print and any colour vision.
_BLUES = ("#dcebf7", "#a3c9e5", "#5b9fd0", "#2369ad", "#0a3263")
_OF_POSITIONS = {"above": "#e8912d", "around": "#ececec", "below": "#174f8f"}
_DARK = (*_BLUES[-2:], _OF_POSITIONS["below"])
"""The fills against which a dark boundary could not be seen."""
_SIDE, _WIDE_SIDE, _MARGIN = 340, 460, 12
"""The longer side in points of a map, and of one that is wide, and the room around it in the map's units."""
_MOST_ABSENT_NAMED = 40
_PATH = re.compile(r'(?<= d=")[^"]*')


@frozen
class MapClass:
    """One entry of a map's legend, with the keys of the outlines that it fills."""

    label: str
    keys: Sequence[str]
    colour: str = "white"
    hatch: str = ""

    @property
    def edge(self) -> str:
        """The colour of the boundaries of its areas."""
        return GREY if self.hatch else "white" if self.colour in _DARK else INK


def choropleth(view: View, areas: AreaSet, drawn: AreaMap, description: str) -> Figure:
    """The map of one set of areas."""
    scale, slots = view.scales[areas.sample.measure], subject(view, areas)
    classes = map_classes(view, areas, drawn)
    if drawn.shades[view.info.id] == "estimate":
        caption, title = say("areas.map_of_estimates", **slots), capitalise(scale.titled(slots["measure"]))
    else:
        caption = say("areas.map_of_positions", **slots, level=view.confidence_level)
        title = say("areas.column_position")
    key = joined((say("areas.map_class", label=each.label, count=len(each.keys)) for each in classes), "; ")
    alternative = joined([say("areas.map_kind", title=title, classes=key), description])
    mismatches = unmatched_sentences(areas.areas, drawn, _MOST_ABSENT_NAMED)
    picture = _draw(drawn.outlines, classes, title, _tooltips(view, areas, classes))
    return Figure("area_map", joined([caption, *mismatches]), alternative, picture)


def _tooltips(view: View, areas: AreaSet, classes: Sequence[MapClass]) -> dict[str, str]:
    """By the key of each outline, the area's name with its published estimate, or else with its class in the legend."""
    mapped, scale = {area.comparison.outline: area for area in areas.areas}, view.scales[areas.sample.measure]
    tooltips: dict[str, str] = {}
    for each in classes:
        for key in each.keys:
            area = mapped.get(key)
            value = scale.phrase(area.record) if area and area.record.estimate is not None else each.label
            tooltips[key] = say("areas.map_tooltip", area=area.label if area else key, value=value)
    return tooltips


def unmatched_sentences(areas: Sequence[Area], drawn: AreaMap, most: int) -> list[str]:
    """Names the areas of the data that the map lacks, and those of the map that the data lack."""
    found = {area.comparison.outline for area in areas}
    absent = {
        "areas.absent_from_map": list(dict.fromkeys(area.label for area in areas if not area.comparison.outline)),
        "areas.absent_from_data": [outline.key for outline in drawn.outlines if outline.key not in found],
    }
    return [say(id, areas=named(labels, most), count=len(labels)) for id, labels in absent.items() if labels]


def map_classes(view: View, areas: AreaSet, drawn: AreaMap) -> list[MapClass]:
    """The classes that have any area. A suppressed area is in none of the shaded ones."""
    mapped = [area for area in areas.areas if area.comparison.outline]
    if drawn.shades[view.info.id] == "estimate":
        shaded = _quantile_classes(view, [area for area in areas.ranked if area.comparison.outline])
    else:
        shaded = [MapClass(say(f"areas.key_{p}"), _keys(areas.lying(p)), _OF_POSITIONS[p]) for p in POSITIONS]
    taken = {key for each in shaded for key in each.keys}
    others = group_by((a for a in mapped if a.comparison.outline not in taken), lambda area: area.is_suppressed)
    unshaded = "areas.key_not_estimable" if drawn.shades[view.info.id] == "estimate" else "areas.key_uncompared"
    classes = [
        *shaded,
        MapClass(say("areas.key_suppressed"), _keys(others[True]), hatch="//////"),
        MapClass(say(unshaded), _keys(others[False]), hatch="xxxx"),
        MapClass(say("areas.key_no_data"), sorted({o.key for o in drawn.outlines} - {*_keys(mapped)}), hatch="...."),
    ]
    return [each for each in classes if each.keys]


def _keys(areas: Sequence[Area]) -> list[str]:
    return [area.comparison.outline for area in areas if area.comparison.outline]


def _quantile_classes(view: View, ranked: Sequence[Area]) -> list[MapClass]:
    """Up to five classes with about as many areas each, the highest first. Values that print alike share a class."""

    def printed(area: Area) -> str:
        return view.scales[area.record.measure].parts(area.record)[0]

    groups: dict[int, list[Area]] = {}
    before = 0
    for tied in group_by(ranked, printed).values():
        groups.setdefault(len(_BLUES) * (2 * before + len(tied)) // (2 * len(ranked)), []).extend(tied)
        before += len(tied)
    classes = []
    for place, members in groups.items():
        lowest, highest = printed(members[-1]), printed(members[0])
        label = lowest if lowest == highest else numbers.span(lowest, highest)
        classes.append(MapClass(label, _keys(members), _BLUES[-1 - place]))
    return classes


def _draw(
    outlines: Sequence[AreaOutline], classes: Sequence[MapClass], title: str, tooltips: Mapping[str, str]
) -> Picture:
    import matplotlib
    import numpy as np
    from matplotlib.patches import Patch, PathPatch
    from matplotlib.path import Path

    def path_of(outline: AreaOutline) -> Path:
        rings = (Path(np.reshape([*ring, *ring[:2]], (-1, 2)), closed=True) for ring in outline.rings)
        return Path.make_compound_path(*rings)

    paths = {outline.key: path_of(outline) for outline in outlines}
    sizes = {key: np.ptp(np.asarray(path.vertices), axis=0).prod() for key, path in paths.items()}
    right, top = np.max([np.max(np.asarray(path.vertices), axis=0) for path in paths.values()], axis=0) + _MARGIN
    class_of = {key: each for each in classes for key in each.keys}
    # A wide map takes the width of the page, and has its legend below it.
    is_wide = right > 1.6 * top
    points = (_WIDE_SIDE if is_wide else _SIDE) / MAP_SIZE
    with canvas((right + _MARGIN) * points, (top + _MARGIN) * points) as figure:
        matplotlib.rc("hatch", linewidth=0.5)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, right), ylim=(-_MARGIN, top))
        axes.set_axis_off()
        width = 0.5 if len(paths) < 150 else 0.2
        # Small areas are drawn last, in case the file gives the area around them no hole.
        order = sorted(paths, key=lambda key: -sizes[key])
        for place, key in enumerate(order):
            fill = class_of[key]
            patch = PathPatch(paths[key], fc=fill.colour, ec=fill.edge, lw=width, hatch=fill.hatch)
            axes.add_artist(patch).set(in_layout=False, clip_on=False, joinstyle="round", gid=f"area_{place}")
        keys = [Patch(fc=each.colour, ec=GREY if each.hatch else INK, lw=0.5, hatch=each.hatch) for each in classes]
        heading = textwrap.fill(printable(title), 80 if is_wide else 24, break_on_hyphens=False)
        axes.legend(
            keys, [each.label for each in classes], title=heading, loc="upper left", alignment="left",
            bbox_to_anchor=(0, 0) if is_wide else (1, 1), ncols=3 if is_wide else 1, frameon=False, handleheight=1.3,
        )  # fmt: skip
        picture = as_picture(figure)
    # matplotlib writes six decimals of a point, which would double the size of the page.
    svg = _PATH.sub(lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), picture.svg)
    titles = [f"<g><title>{escape(printable(tooltips[key]))}</title>" for key in order]
    return replace(picture, svg=re.sub(r'<g id="area_(\d+)">', lambda group: titles[int(group[1])], svg))
