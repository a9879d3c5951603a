"""Checks a spec with its data, and continues past its mistakes, so that one round reports as many as possible."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from epispec.core.errors import EpispecError, Position, Problem, Problems, SpecError
from epispec.core.method.registry import Registry
from epispec.core.progress import Progress
from epispec.core.text.redact_values import redaction
from epispec.data.backends.protocol import Backend
from epispec.data.open_and_plan import open_source
from epispec.data.quality.row_checks import count_valid_rows
from epispec.pipeline.load_spec import analyses_by_source, read_and_bind
from epispec.pipeline.run import check_data
from epispec.plan.binding.bind import bind
from epispec.plan.binding.factors import Factor, bind_factor, observed_labels, reference_of
from epispec.plan.binding.outcomes import Coding, confirm_coding
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.binding.scope import Scope
from epispec.plan.catalog import Catalog
from epispec.plan.queries.scan import COLLAPSED, Scan, make_scan, values_query
from epispec.spec.document import extends
from epispec.spec.document.nodes import Broken, Map, Node, Scalar, as_list, holds_broken
from epispec.spec.document.schema import spec_schema
from epispec.spec.document.validation import validate
from epispec.spec.model import Analysis, Exposure, PersonOutcome, Spec, SpecText

_NAMING_KEYS = {
    "outcome": ("variable", "date", "events", "persons", "non_events", "expected", "value", "estimate"),
    "exposure": ("variable",),
    "person_time": ("variable",),
}
"""The keys whose values are names of variables, under each key of an analysis."""
_PLAIN_DECLARATION = {"type", "label", "unit", "range", "missing", "levels", "missing_level"}


def check_with_data(path: Path, settings: Mapping[str, str], progress: Progress) -> tuple[Spec, list[Problem]]:
    """Returns the spec with its warnings, or raises an error with the mistakes in both the spec and the data."""
    problems = Problems()
    spec = read_and_bind(extends.from_file(path, problems), settings, problems)
    with redaction(rule=spec.disclosure):
        try:
            problems.raise_any()
            return spec, check_data(spec, progress)
        except EpispecError as error:
            found = {(problem.code, problem.position) for problem in error.problems}
            others = _further_problems(spec, with_rows=isinstance(error, SpecError))
            further = {(problem.code, problem.position): problem for problem in others}
            if not further.keys() - found:
                raise
            every = [*error.problems, *(problem for key, problem in further.items() if key not in found)]
            raise type(error)(*sorted(every, key=lambda problem: problem.position or Position("", 0, 0))) from None


def _further_problems(spec: Spec, *, with_rows: bool) -> list[Problem]:
    """What the data show to be wrong in the parts of a spec that could be read. `with_rows` adds invalid rows."""
    top, found = validate(spec.document.root, spec_schema(spec.registry), Problems()), list[Problem]()
    # Without these, the data could be misread, or quoted against the disclosure rule.
    if any(holds_broken(node) for key in ("data", "disclosure") if (node := top.get(key))):
        return []
    if isinstance(top.get("variables"), Broken) or (top.given("disclosure") and not spec.disclosure):
        return []
    for source, analyses in analyses_by_source(spec).items():
        if not (source.path or source.inline or source.server):
            continue
        problems = Problems()
        try:
            with open_source(source, analyses) as (backend, catalog):
                bind(analyses, catalog, problems)
                for analysis in analyses:
                    _check_names(top, Scope(analysis, catalog, RowColumns(), {}), spec.registry, problems)
                scan = _check_values(analyses, catalog, backend, problems)
                if with_rows:
                    count_valid_rows(scan, source, backend)
        except EpispecError as error:
            found += error.problems
        found += problems.recorded
    return found


def _naming_options(registry: Registry) -> tuple[str, ...]:
    """The options of any method whose values are names of variables."""
    kinds = ("covariates", "predictors", "category", "modifier", "exposure")
    inputs = (option for method in registry.values() for option, kind in method.inputs.items() if kind in kinds)
    return tuple(dict.fromkeys([*inputs, *(need.option for method in registry.values() for need in method.columns)]))


def _check_names(top: Map, scope: Scope, registry: Registry, problems: Problems) -> None:
    """Looks for each column that the analysis names, even beside a mistake that kept it from being bound."""
    variables, local = scope.analysis.variables, top.section("analyses").section(scope.analysis.id)
    names: list[SpecText] = []
    for key, inner in {**_NAMING_KEYS, "methods": _naming_options(registry)}.items():
        for node in as_list((local if key in local.entries else top).given(key)) if scope.analysis.outcomes else ():
            named = [node.get(part) for part in inner] if isinstance(node, Map) else [node] * (key != "methods")
            names += (name for part in named for name in _names(part))
    own: list[SpecText] = []
    for entry in top.section("variables"):
        if isinstance(node := entry.value, Map) and node.at.file == top.at.file and not variables.get(entry.key.text):
            names += _names(node.get("from"))
            own += _names(entry.key if node.entries.keys() <= _PLAIN_DECLARATION else node.get("column"))
    declared = {name.casefold() for name in variables}
    for name in (*own, *(name for name in names if name.value.casefold() not in declared)):
        if not scope.columns.is_stacking_variable(name):
            problems.attempt(scope.catalog.header, scope.columns.originals(name)[0], list(variables))


def _names(node: Node | None) -> Iterator[SpecText]:
    """The names in a value or a list, apart from products, powers and those that depend on a parameter."""
    for item in as_list(node):
        if isinstance(item, Scalar) and item.text and not {"$", ":", "^"} & set(item.text):
            yield SpecText(item.text.strip(), item.at)


def _check_values(analyses: Sequence[Analysis], catalog: Catalog, backend: Backend, problems: Problems) -> Scan:
    """Scans the declared columns, and checks reference levels and event codes. None depends on who is eligible."""
    rows = RowColumns()
    factors: list[tuple[Analysis, Exposure | PersonOutcome, Factor]] = []
    for analysis in analyses:
        scope = Scope(analysis, catalog, rows, {})
        columns = [v for v in analysis.variables.values() if v and isinstance(v.origin, SpecText)]
        for variable in (variable for variable in columns if not variable.inherited):
            with suppress(SpecError):
                scope.check_declaration(variable)
        derived = {name.casefold() for name in analysis.variables.keys() - {v.name.value for v in columns}}
        roles: list[Exposure | PersonOutcome] = [exposure for exposure in analysis.exposures if exposure.has_levels]
        roles += (outcome for outcome in analysis.outcomes if isinstance(outcome, PersonOutcome))
        for role in roles:
            if role.variable.value.casefold() not in derived:
                with suppress(SpecError):
                    factors.append((analysis, role, bind_factor(role.variable, scope)))
    factors = [
        (analysis, role, factor) for analysis, role, factor in factors if not (factor.levels or factor.time_varying)
    ]
    scan = make_scan(rows, [factor.column for _, _, factor in factors], [], COLLAPSED)
    backend.collapse(scan)
    for analysis, role, factor in factors:
        values = [value for (value,) in backend.fetch(values_query(factor.column))]
        with problems.collecting():
            if isinstance(role, PersonOutcome):
                if role.event and not role.non_event and factor.type == "text":
                    confirm_coding(Coding(role, factor.column, numeric=False), values)
            elif values and not analysis.denominator and (role.reference or analysis.needs_reference):
                reference_of(factor, role.reference, list(dict.fromkeys(observed_labels(factor, values).values())))
    return scan
