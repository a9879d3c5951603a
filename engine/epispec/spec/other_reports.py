"""The analyses of a spec as its other reports run them: for other periods, and for other values of a parameter.

Disclosure control protects all these reports together. A condition such as `district = $district` is made true for
every district at once, so that one table by district stands for the reports of all.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

from epispec.core.errors import Problems
from epispec.core.time.periods import Period
from epispec.frozen import frozen
from epispec.spec.dependencies import names_a_period, trace_inputs
from epispec.spec.document.nodes import Map
from epispec.spec.expressions.parameter_types import read_type
from epispec.spec.expressions.parameters import declarations_in
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, calls_in, names_in, walk
from epispec.spec.model import Analysis, Calendar, EligibilityStep, Episodes, Spec, SpecText, Timescale, Variable
from epispec.spec.read_spec import read_spec
from epispec.spec.rules.period_filters import calendar_of, follows_from

_PERIOD = "reporting period"
_EQUALITIES = ("=", "<>", "in")


@frozen(kw_only=True)
class Variant(Analysis):
    """An analysis generalised over the periods and parameter values of the spec's other reports.

    Its `tabulate` also names the variables below, so that the scan tells their values apart.
    """

    picked_by: Mapping[str, str]
    """For each parameter that picks rows, the variable that it is compared with."""
    without: str | None
    """The parameter whose rows it leaves out. With None, it has the rows that the parameters pick."""
    periods: tuple[str, ...]
    """The variables whose labels say which edition first reports a row."""
    picking_steps: tuple[int, ...]


def _parameters_in(tree: Tree) -> set[str]:
    return {node.parameter for node in walk(tree) if isinstance(node, Literal) and node.parameter}


def _pick(tree: Tree) -> tuple[str, Tree] | None:
    """The parameter of a comparison such as `district = $district`, and what it is compared with."""
    if not isinstance(tree, Call) or tree.operator not in _EQUALITIES or len(tree.arguments) != 2:
        return None
    for value, other in (tree.arguments, tree.arguments[::-1]):
        # The values of the reporting period have a dot in their names.
        if isinstance(value, Literal) and value.parameter and "." not in value.parameter and not _parameters_in(other):
            return value.parameter, other
    return None


def _formulas(analysis: Analysis) -> dict[str, Expression]:
    return {name: v.origin for name, v in analysis.variables.items() if v and isinstance(v.origin, Expression)}


def picking_steps(analysis: Analysis) -> tuple[int, ...]:
    """The indices of the eligibility steps in which a parameter selects rows, directly or through a variable."""
    formulas = _formulas(analysis)

    def picks(tree: Tree) -> bool:
        trees = (formulas[name].tree for name in trace_inputs(analysis, names_in(tree)) if name in formulas)
        return any(_picks_a_value(call) for part in (tree, *trees) for call in calls_in(part))

    return tuple(place for place, step in enumerate(analysis.eligibility) if picks(step.condition.tree))


def _picks_a_value(call: Call) -> bool:
    values = (part for part in call.arguments if isinstance(part, Literal) and part.type != "date")
    return call.operator in (*_EQUALITIES, "like") and any(v.parameter and "." not in v.parameter for v in values)


def _truth(value: bool) -> Literal:
    return Literal("boolean", str(value).lower())


def _rewrite_picks(analysis: Analysis, change: Callable[[Call, str, Tree], Tree]) -> Analysis:
    """Applies `change` to every comparison in which a parameter picks rows."""

    def rewrite(tree: Tree) -> Tree:
        if not isinstance(tree, Call):
            return tree
        pick = _pick(tree)
        return change(tree, *pick) if pick else Call(tree.operator, tuple(map(rewrite, tree.arguments)))

    def expression(written: Expression) -> Expression:
        return Expression("", rewrite(written.tree), written.at)

    variables = dict(analysis.variables)
    for name, variable in analysis.variables.items():
        if variable and isinstance(variable.origin, Expression):
            variables[name] = replace(variable, origin=expression(variable.origin))
    steps = tuple(replace(step, condition=expression(step.condition)) for step in analysis.eligibility)
    return replace(analysis, variables=variables, eligibility=steps)


def _count_definition(analysis: Analysis) -> tuple[object, ...]:
    """What decides an analysis's counts, apart from the values that its parameters pick."""
    plain = _rewrite_picks(analysis, lambda call, parameter, other: Call(call.operator, (other,)))
    origins = {name: variable.origin for name, variable in plain.variables.items() if variable}
    in_steps = (name for step in plain.eligibility for name in names_in(step.condition.tree))
    used = trace_inputs(plain, [*_names_used(plain), *in_steps])
    steps = [(step.includes, step.condition.tree, step.deduplication) for step in plain.eligibility]
    return steps, {name: origins.get(name) for name in used}, _names_used(plain), plain.outcomes, plain.follow_up


def _names_used(analysis: Analysis) -> list[str]:
    tabulated = (name for table in analysis.tabulate for name in table)
    described = (item.name for item in analysis.describe)
    outcomes = (outcome.name for outcome in analysis.outcomes)
    return [name.value for name in (*analysis.classifying_variables, *tabulated, *described, *outcomes)]


def _conjuncts(tree: Tree) -> Sequence[Tree]:
    if isinstance(tree, Call) and tree.operator == "and":
        return [conjunct for part in tree.arguments for conjunct in _conjuncts(part)]
    return [tree]


def _restricting_parameters(analysis: Analysis) -> set[str]:
    """The parameters that restrict the analysis to the rows with their value."""
    parts = (part for step in analysis.eligibility if step.includes for part in _conjuncts(step.condition.tree))
    picks = (_pick(part) for part in parts if isinstance(part, Call) and part.operator != "<>")
    return {pick[0] for pick in picks if pick}


def _risk_periods(analysis: Analysis) -> list[Episodes | Timescale]:
    """The episodes that an analysis uses, and its timescales that return to an earlier level."""
    if not (follow_up := analysis.follow_up):
        return []
    windows = (scale for scale in follow_up.timescales if scale.bands and scale.levels != scale.bands.labels)
    rules: list[Episodes | Timescale] = [*follow_up.episodes, *windows]
    return [rule for rule in rules if rule.name in analysis.classifying_variables]


@frozen
class OtherReports:
    """Makes the variants of one source's analyses, or none if no other report could be differenced against this."""

    spec: Spec

    def __call__(self, analyses: Sequence[Analysis]) -> list[Analysis]:
        varied = list(chain(*self._varied.values()))
        siblings = [other for analysis in analyses for other in varied if other.id == analysis.id]
        # The siblings come in an order that is the same for every value.
        everything = [*siblings, *analyses]
        # Where no analysis looks beyond the value, the reports are about different persons.
        apart = set.intersection(*map(_restricting_parameters, everything))
        variants = [variant for analysis in everything for variant in self._variants(analysis, analyses, apart)]
        if len(variants) > len(analyses) or any(variant.picked_by or variant.periods for variant in variants):
            return list(variants)
        # Only the variants compare risk periods or matched sets, so two of them in one report need the variants as
        # well. Recurrent events do not, since each has its own row in the crossing.
        periods = {rule for analysis in analyses if not analysis.is_recurrent for rule in _risk_periods(analysis)}
        matched = sum(1 + len(analysis.subgroups) for analysis in analyses if analysis.matching)
        return [variant for variant in variants if not variant.is_recurrent] if max(len(periods), matched) > 1 else []

    @cached_property
    def _varied(self) -> dict[str, list[Analysis]]:
        """The analyses at every known value of each parameter that does more than pick rows, as a minimum age does."""
        varied: dict[str, list[Analysis]] = {}
        spec, by_id = self.spec, {analysis.id: analysis for analysis in self.spec.analyses}
        for name, declaration in sorted(declarations_in(spec.document.root).items()):
            choices = read_type(declaration).choices if isinstance(declaration, Map) else ()
            values = choices or sorted(spec.each.get(name, ()))
            probe = next((value for value in values if value != spec.parameters.get(name)), None)
            probed = self._with_value(name, probe) if probe else []
            if ids := {other.id for other in probed if _count_definition(other) != _count_definition(by_id[other.id])}:
                varied[name] = [other for value in values for other in self._with_value(name, value) if other.id in ids]
        return varied

    def _with_value(self, name: str, value: str) -> list[Analysis]:
        """The analyses of the same sources at this value. Empty if that is invalid, or gives another edition."""
        spec, problems = self.spec, Problems()
        other = read_spec(spec.document, {**spec.overrides, name: value}, spec.registry, spec.feature_reader, problems)
        if problems.recorded or other.period != spec.period:
            return []
        sources = {analysis.id: analysis.source for analysis in spec.analyses}
        return [analysis for analysis in other.analyses if analysis.source == sources[analysis.id]]

    def _variants(self, analysis: Analysis, peers: Sequence[Analysis], apart: set[str]) -> Iterator[Variant]:
        steps = picking_steps(analysis)
        analysis, periods = self._in_every_period(analysis, peers)
        expressions = [*(step.condition for step in analysis.eligibility), *_formulas(analysis).values()]
        picks = [pick for part in expressions for pick in map(_pick, walk(part.tree)) if pick and pick[0] not in apart]
        compared = {name: other for name, other in reversed(picks) if names_in(other)}
        at, variables, picked_by = analysis.source.at, dict(analysis.variables), {}
        for name, other in sorted(compared.items()):
            picked_by[name] = other.name if isinstance(other, Name) else f"compared with {name}"
            if not isinstance(other, Name):
                variables[picked_by[name]] = Variable(SpecText(picked_by[name], at), Expression("", other, at))
        tables = ((SpecText(name, at),) for name in (*picked_by.values(), *periods))
        analysis = replace(analysis, variables=variables, tabulate=(*analysis.tabulate, *tables))
        # A value such as 'All', as in `$district = 'All' or district = $district`, has a report of its own.
        special = dict.fromkeys(other for _, other in picks if not names_in(other))
        for value, without in ((v, w) for v in (None, *special) for w in (None, *picked_by)):
            varied = _for_all_values(analysis, picked_by, without, value, steps)
            yield Variant(**vars(varied), picked_by=picked_by, without=without, periods=periods, picking_steps=steps)

    def _in_every_period(self, analysis: Analysis, peers: Sequence[Analysis]) -> tuple[Analysis, tuple[str, ...]]:
        """Removes the limits that move from one edition to the next, so that all editions decide alike."""
        period = self.spec.period
        if not period:
            return analysis, ()
        dated = period.dated_by if len({other.source for other in self.spec.analyses}) == 1 else None
        date = _date_of(analysis) or dated or next(filter(None, map(_date_of, peers)), None)
        label = _label_of(analysis, period.period)
        if label and not _date_of(analysis):
            return _without_limits(analysis, label, self._varied), (label,)
        if not date:
            return analysis, ()
        at, variables, finer = analysis.source.at, dict(analysis.variables), list[str]()
        for name, variable in analysis.variables.items():
            if variable and isinstance(calendar := variable.origin, Calendar):
                variables[name] = replace(variable, origin=replace(calendar, spans=(), relations=(), pool=None))
                # A report of the year so far comes out again within the year.
                is_reported = any(name in _names_used(other) for other in peers) and calendar.source.value == date
                finer += [name] * bool((period.through or period.named_by) and is_reported)
        variables[_PERIOD] = Variable(SpecText(_PERIOD, at), Calendar(SpecText(date, at), period.period.unit, None))
        return _without_limits(replace(analysis, variables=variables), date, self._varied), (_PERIOD, *finer)


def _date_of(analysis: Analysis) -> str | None:
    """The date by which one edition's rows differ from the next one's."""
    calendars = [(name, calendar) for name in _names_used(analysis) if (calendar := calendar_of(analysis, name))]
    spanned = (calendar.source.value for _, calendar in calendars if calendar.spans)
    shown = (calendar.source.value for name, calendar in calendars if "birth" not in name.casefold())
    parts = (part for step in analysis.eligibility for part in _conjuncts(step.condition.tree))
    limited = (name for part in parts if _is_limit_of_a_date(part) for name in names_in(part))
    return next(spanned, None) or analysis.dated_by or next(shown, None) or next(limited, None)


def _is_limit_of_a_date(tree: Tree) -> bool:
    dates = (node for node in walk(tree) if isinstance(node, Literal) and node.type == "date")
    return len(names_in(tree)) == 1 and any(date.parameter for date in dates)


def _label_of(analysis: Analysis, period: Period) -> str | None:
    """Where the data come counted by period: the variable that holds the labels."""
    drawn = (needs.period.value for needs in analysis.feature_needs if needs.period)
    named = [name.value for name in analysis.classifying_variables if names_a_period(name.value)]
    named.sort(key=lambda name: period.unit.rpartition("_")[2] not in name.casefold())
    return next(drawn, None) or next(iter(named), None)


def _without_limits(analysis: Analysis, date: str, varied: Collection[str]) -> Analysis:
    """Removes the limits on a date. One that a parameter in `varied` sets stays, since each value has a variant."""

    def relax(tree: Tree, step: EligibilityStep) -> Tree:
        if isinstance(tree, Call) and tree.operator in ("and", "or"):
            return Call(tree.operator, tuple(relax(part, step) for part in tree.arguments))
        is_limit = _parameters_in(tree).difference(varied) and follows_from(analysis, names_in(tree), date)
        return _truth(step.includes) if is_limit else tree

    steps = (step for step in analysis.eligibility if not step.is_span)
    kept = (replace(step, condition=replace(step.condition, tree=relax(step.condition.tree, step))) for step in steps)
    return replace(analysis, eligibility=tuple(kept))


def _for_all_values(
    analysis: Analysis, picked_by: Mapping[str, str], without: str | None, special: Tree | None, steps: Sequence[int]
) -> Analysis:
    """Makes each comparison that picks rows hold for every value, or for none if its parameter is `without`."""

    def generalise(call: Call, parameter: str, other: Tree) -> Tree:
        if not names_in(other):
            return _truth((other == special) != (call.operator == "<>"))
        if parameter not in picked_by:
            return call
        # Written out in this way, it stays unknown for a row that lacks the variable.
        holds = (parameter != without) != (call.operator == "<>")
        return Call("or" if holds else "and", (call, Call("not", (call,))))

    analysis = _rewrite_picks(analysis, generalise)
    # After a step that picks one district, repeats are looked for within that district.
    within = tuple(SpecText(name, analysis.source.at) for name in picked_by.values())
    eligibility = list(analysis.eligibility)
    for place, step in enumerate(analysis.eligibility):
        if (rule := step.deduplication) and place > min(steps, default=place):
            eligibility[place] = replace(step, deduplication=replace(rule, key=(*rule.key, *within)))
    return replace(analysis, eligibility=tuple(eligibility))
