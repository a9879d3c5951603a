"""Reads `areas`."""

import os

from epispec.core.errors import Problems, SpecError, did_you_mean, spec_error
from epispec.core.measures import Measure
from epispec.core.text.wording import join_words
from epispec.features.areas.geojson import SUFFIXES, read_boundaries
from epispec.features.areas.model import AreasSpec, ComparedAreas, MapSpec
from epispec.spec.document import fields
from epispec.spec.document.extends import portable_name
from epispec.spec.document.named_files import check_named_file
from epispec.spec.document.nodes import Map, as_scalar, as_valid_map, expand_shorthand
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, SpecText


def read_keys(analysis: Analysis, given: KeyLookup, parameters: Parameters, problems: Problems) -> AreasSpec:
    """Reads the key `areas` of an analysis."""
    with problems.collecting():
        node = as_valid_map(expand_shorthand(given("areas"), "variable"))
        variable = _variable(analysis, node, parameters)
        if not analysis.totals and (totals := given("totals")):
            message = "'areas' compares each area with the total of all areas, so it needs totals"
            raise spec_error(message, totals.at, "Write totals: true, or remove the key.", "key_conflict")
        measure = _measure(analysis, node, parameters)
        method = _method(analysis, node, measure, parameters)
        return AreasSpec(ComparedAreas(variable, measure, method, _map(node, variable, parameters)))
    return AreasSpec()


def _variable(analysis: Analysis, node: Map, parameters: Parameters) -> SpecText:
    name = fields.text(node.get("variable"), parameters)
    if name not in analysis.by:
        hint = did_you_mean(name.value, [variable.value for variable in analysis.by])
        remedy = f"Write by: [{', '.join(variable.value for variable in (*analysis.by, name))}]"
        if any(exposure.variable == name for exposure in analysis.exposures):
            remedy += ", and remove it from 'exposure'."
        raise spec_error(f"'{name.value}' is not listed under 'by'{hint}", name.at, remedy, "not_a_subgroup")
    return name


def _describes_an_area(measure: Measure) -> bool:
    return measure.name == "smr" or (measure.kind == "occurrence" and measure.name != "count")


def _measure(analysis: Analysis, node: Map, parameters: Parameters) -> str:
    listed = {request.measure.name: request.measure for request in analysis.measures}
    suitable = [name for name, measure in listed.items() if _describes_an_area(measure)]
    if (named := fields.optional_text(node, "measure", parameters)) and named.value not in listed:
        message = f"'{named.value}' is not among the measures of this analysis"
        raise spec_error(message, named.at, "List it in 'measures'.", "unlisted_measure")
    if not listed:
        raise SpecError
    if not suitable or (named and named.value not in suitable):
        message = "'areas' needs a measure that describes each area by itself, such as a rate, a risk or an smr"
        remedy = f"Write measure: {suitable[0]}" if suitable else "List one in 'measures'."
        raise spec_error(message, named.at if named else node.at, remedy, "unsupported_measure")
    return named.value if named else suitable[0]


def _method(analysis: Analysis, node: Map, measure: str, parameters: Parameters) -> str:
    """The method that the spec names, or else the one that adjusts. Between two that do, the spec must choose."""
    giving = [use for use in analysis.methods if any(request.measure.name == measure for request in use.intervals)]
    if not giving:
        raise SpecError
    if not (uses := [use for use in giving if use.method.strata != "each"]):
        message = f"'areas' needs one {measure} for each area, and {giving[0].name} gives one for each stratum"
        raise spec_error(message, node.at, "Add 'standardized' or 'crude' to 'methods'.", "unsuitable_method")
    choice = f"Write method: {join_words((use.name for use in uses), 'or')}."
    if named := fields.optional_text(node, "method", parameters):
        if all(use.name != named.value for use in uses):
            message = f"'areas' cannot use the {measure} from '{named.value}'"
            raise spec_error(message, named.at, choice, "unsuitable_method")
        return named.value
    preferred = [use for use in uses if use.method.strata == "pooled"] or uses
    if len(preferred) > 1:
        message = f"several methods give the {measure}, and 'areas' does not name one"
        raise spec_error(message, node.at, choice, "ambiguous_method")
    return preferred[0].name


def _map(areas: Map, variable: SpecText, parameters: Parameters) -> MapSpec | None:
    if not (given := areas.given("map")):
        return None
    node = as_valid_map(expand_shorthand(given, "file"))
    file, written = as_scalar(node.get("file")), fields.text(node.get("file"), parameters).value
    path = file.folder / written
    check_named_file(path, SUFFIXES, file.at)
    key = fields.optional_value(node, "key", parameters) or variable.value
    shade = fields.optional_value(node, "shade", parameters) or "estimate"
    wanted = MapSpec(portable_name(path, file.folder, written), key, shade, path, file.at)
    # A faulty map is refused before any data are read. Like the data, it may be absent until the run.
    if os.path.exists(path):  # noqa: PTH110, since it never raises
        read_boundaries(wanted)
    return wanted
