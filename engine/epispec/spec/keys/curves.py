"""Reads `curves`, which says how the report draws risk or survival over time."""

from collections.abc import Sequence

from epispec.core.curve_display import CurveDisplay
from epispec.core.errors import spec_error
from epispec.spec.document import fields
from epispec.spec.document.nodes import Node, as_map, as_scalar
from epispec.spec.model import MethodUse


def read_curves(node: Node, methods: Sequence[MethodUse], *, is_inherited: bool) -> CurveDisplay:
    """Reads the key. As a default for several analyses, it applies only to those that it suits."""
    keys, drawing = as_map(node), [use for use in methods if use.meaning.reported_times]
    scale, until = keys.given("scale"), keys.given("until")
    display = CurveDisplay(as_scalar(scale).text if scale else None, float(fields.read_time(until)) if until else None)
    if until and (display.until or 0) <= 0:
        raise spec_error("'until' must be a time after 0", until.at, "Write it as in until: 5 years.", "invalid_time")
    if is_inherited or not methods:
        return display
    if not drawing:
        remedy = "Add a method that gives curves over time, such as kaplan_meier, or remove 'curves'."
        raise spec_error("this analysis has no curves of risk or survival", node.at, remedy, "unused_key")
    if scale and display.scale == "survival" and drawing[0].traits.competing:
        message = "an outcome with a competing event cannot be drawn on the survival scale"
        remedy = "One minus the cumulative incidence of one cause is not survival. Remove 'scale'."
        raise spec_error(message, scale.at, remedy, "competing_event")
    return display
