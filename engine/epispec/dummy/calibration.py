"""Scales columns so that what is derived from them, such as a body mass index, falls around its cut points."""

from collections.abc import Iterator, Sequence
from statistics import median

from epispec.core.text.literals import number_of
from epispec.dummy.column_specs import ColumnSpec, NameResolver, TableSpec
from epispec.dummy.evaluate import RowFunction, compile_expression
from epispec.dummy.infer_columns import ORDERS
from epispec.dummy.rows import RowMaker
from epispec.dummy.sampling import RandomSource, Setting
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree
from epispec.spec.model import Analysis, Bands

_SCALES = [10 ** (step / 6) for step in range(-24, 31)]
_SAMPLE = 25


def calibrate(analyses: Sequence[tuple[Analysis, NameResolver]], setting: Setting, rng: RandomSource) -> None:
    """Sets the scale of one unconstrained column in each expression that the spec compares with numbers."""
    wanted: dict[Tree, tuple[NameResolver, set[float]]] = {}
    for analysis, analysis_names in analyses:
        for tree, names, marks in _limits(analysis, analysis_names):
            wanted.setdefault(tree, (names, set()))[1].update(marks)
    settled: set[str] = set()
    for tree, (names, limits) in wanted.items():
        derived = compile_expression(tree, names)
        used = {key: column for key, column in names.table.columns.items() if key in derived.inputs}
        free = [column for key, column in used.items() if key not in settled and _is_free(column)]
        if free and len(used) == len(derived.inputs):
            _scale(free[-1], derived, median(limits), TableSpec(names.table.source, used), setting, rng)
            settled.update(used)


def _is_free(column: ColumnSpec) -> bool:
    return (
        "quantity" in column.roles
        and column.roles <= {"quantity", "ordered", "described", "flag", "ranked"}
        and not (column.cut_points or column.limits or column.values or column.kind not in (None, "number"))
    )


def _scale(
    column: ColumnSpec, derived: RowFunction, target: float, table: TableSpec, setting: Setting, rng: RandomSource
) -> None:
    def distance(scale: float) -> float:
        column.scale = scale
        maker = RowMaker(table, setting, rng)
        values = [derived.of(maker.draw({}) or {}) for _ in range(_SAMPLE)]
        numbers = [value for value in values if isinstance(value, float)]
        return abs(median(numbers) - target) if numbers else float("inf")

    if distance(1.0) > abs(target) / 3:
        column.scale = min([1.0, *_SCALES], key=distance)


def _limits(analysis: Analysis, names: NameResolver) -> Iterator[tuple[Tree, NameResolver, Sequence[float]]]:
    """Each expression that the analysis compares or cuts, with its cut points."""
    conditions = [step.condition for step in analysis.eligibility]
    conditions += (check.condition for check in analysis.checks if not check.summaries)
    for condition in conditions:
        yield from _comparisons(condition.tree, names)
    for variable in filter(None, analysis.variables.values()):
        origin = variable.origin
        if isinstance(origin, Bands) and not origin.quantiles and not variable.time_varying:
            yield Name(origin.source.value), names.inside(variable), origin.breaks
        elif isinstance(origin, Expression):
            yield from _comparisons(origin.tree, names.inside(variable))
            if variable.range:
                yield Name(variable.name.value), names, variable.range


def _comparisons(tree: Tree, names: NameResolver) -> Iterator[tuple[Tree, NameResolver, Sequence[float]]]:
    if not isinstance(tree, Call):
        return
    limit = tree.arguments[-1]
    if tree.operator in ORDERS and isinstance(limit, Literal) and (number := number_of(limit.text)):
        yield tree.arguments[0], names, [number]
    for argument in tree.arguments:
        yield from _comparisons(argument, names)
