"""Makes up findings in the shape that a spec will give, so that the report's own code can lay out its tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, count, product
from math import prod
from typing import Any

from epispec.core.measures import AREA, MEASURES, PREDICTIVE_VALUES, WHOLE_FRACTION
from epispec.core.method.cells import COMPLETE, INCOMPLETE
from epispec.core.method.registry import Modelling
from epispec.core.text.literals import number_label, truth_of
from epispec.core.text.sentences import say
from epispec.core.time.periods import NOUNS
from epispec.report.balance_view import STAGES
from epispec.report.grouping import first_of_each
from epispec.report.protocol.series_placeholders import series_records
from epispec.report.view import place
from epispec.results import subgroups
from epispec.results.areas import POSITIONS, AreaComparison
from epispec.results.imputation import MissingValues
from epispec.results.protocol import AnalysisOutline, ProtocolOutline
from epispec.results.records import Count, Descriptive, Estimate, FlowStep, TestResult
from epispec.results.study import AnalysisInfo, Findings, MethodInfo
from epispec.results.surveillance import CurveLayer, EpidemicCurve

Group = dict[str, str]
_Contrast = tuple[str | None, str | None]
"""A level, and the reference level with which it is compared."""
_MOST_SUBGROUP_ROWS, _MOST_ROWS = 40, 1500
_LISTS = (
    "estimates",
    "tests",
    "counts",
    "totals",
    "model_counts",
    "flow",
    "descriptives",
    "missing_values",
    "epidemic_curves",
    "areas",
    "excesses",
    "joinpoint_fits",
)


def placeholder_findings(outline: ProtocolOutline, variant: int) -> Findings:
    """The outline's findings with made-up records. Two variants have the same records, and differ in every number."""
    findings, lists = outline.findings, {name: list[Any]() for name in _LISTS}
    methods = []
    for info in findings.study.analyses:
        planned = outline.analyses[info.id]
        own = [replace(m, tests=planned.methods[m.name].tests) for m in findings.methods if m.analysis == info.id]
        for name, record in _Placeholders(info, planned, own, variant).records():
            lists[name].append(record)
        for variable in info.subgroups:
            for name, record in _within_subgroups(info, planned, own, variant, variable):
                lists[name].append(record)
        methods += own
    records: dict[str, Any] = {name: tuple(made) for name, made in lists.items()}
    return replace(findings, methods=tuple(methods), **records)


def _within_subgroups(
    info: AnalysisInfo, outline: AnalysisOutline, methods: Sequence[MethodInfo], variant: int, variable: str
) -> Iterator[tuple[str, object]]:
    """The made-up records for one variable in `subgroups`, without those that it shares with the strata."""
    strata = tuple(name for name in info.strata if name != variable)
    is_stratum = strata != info.strata
    methods = [method for method in methods if not (is_stratum and method.strata == "each")]
    part = _Placeholders(replace(info, by=(variable,), strata=strata), replace(outline, totals=False), methods, variant)
    for name, record in part.records():
        if isinstance(record, TestResult) and record.test == subgroups.TEST:
            yield name, replace(record, test=f"{record.test}:{variable}")
        elif name in subgroups.SUBGROUP_LISTS and not (is_stratum and name == "counts"):
            yield name, record


class _Placeholders:
    """The made-up records of one analysis."""

    def __init__(self, info: AnalysisInfo, outline: AnalysisOutline, methods: Sequence[MethodInfo], variant: int):
        self._info, self._outline, self._methods, self._variant = info, outline, methods, variant
        self._serial = count(1)
        self._doses = {dose.exposure: dose for dose in info.doses}
        self._calendars = {variable.name: variable.calendar for variable in info.variables if variable.calendar}
        self._known = {**outline.levels, **{v.name: tuple(v.compared) for v in info.variables if v.compared}}
        self._collapse(info.by, info.by, _MOST_SUBGROUP_ROWS)
        self._collapse(info.strata, (*info.by, *info.strata), _MOST_ROWS)

    def _collapse(self, names: Sequence[str], crossed: Sequence[str], most_rows: int) -> None:
        """Lets one row stand for all the levels of some of these variables, until the crossed ones give few rows."""
        rows = max((len(self._levels(name)) for name in self._info.exposures), default=1)
        for name in sorted(names, key=lambda name: len(self._levels(name)), reverse=True):
            if rows * prod(len(self._levels(other)) for other in crossed) > most_rows:
                self._known.pop(name, None)

    def records(self) -> Iterator[tuple[str, object]]:
        """Each record, with the name of its list in `Findings`."""
        info = self._info
        yield from (("flow", step) for step in self._flow())
        yield from (("descriptives", record) for blank in self._outline.descriptives for record in self._rows(blank))
        yield from (("missing_values", record) for record in self._missing_values())
        for outcome, exposure in product(info.outcomes, info.exposures or [None]) if self._methods else ():
            subject: dict[str, Any] = {"analysis": info.id, "outcome": outcome.name, "exposure": exposure}
            yield from self._counts(subject) if outcome.row != "study" else ()
            yield from self._series(subject)
            for method in self._methods:
                estimates = list(self._estimates(subject, method))
                yield from (("estimates", record) for record in estimates)
                yield from (("areas", record) for record in self._areas(estimates))
                yield from (("tests", record) for record in self._tests(method, estimates))
                if method.model and method.model.weighted_to and estimates and not info.by:
                    yield from (("estimates", record) for record in self._balance(method.model, estimates[0]))
        if self._outline.curve:
            yield "epidemic_curves", self._curve(*self._outline.curve)

    def _number(self) -> int:
        """A count that no other record has, so that no two subgroups seem to hold the same persons."""
        return 100 + 37 * self._variant + next(self._serial)

    def _levels(self, name: str) -> tuple[str, ...]:
        """The levels that the spec fixes, or else words that stand in for them."""
        if levels := self._known.get(name):
            return levels
        is_joint = any(m.model and m.model.joint and m.model.within == name for m in self._methods)
        if is_joint or (name in self._info.exposures and self._outline.compares):
            return self._reference(name), say("protocol.other_levels")
        if name in self._info.exposures:
            return say("protocol.first_level"), say("protocol.other_levels")
        if unit := self._calendars.get(name):
            return (say("protocol.each_period", unit=NOUNS[unit]),)
        label = next((variable.label for variable in self._info.variables if variable.name == name), None)
        return (say("protocol.each_level", variable=label or name),)

    def _reference(self, name: str) -> str:
        return self._outline.references.get(name) or next(iter(self._known.get(name, ())), say("protocol.reference"))

    def _crossed(self, names: Sequence[str]) -> list[Group]:
        return [dict(zip(names, levels, strict=True)) for levels in product(*map(self._levels, names))]

    def _subgroups(self) -> Iterator[Group]:
        """The subgroups, and then any margins."""
        by = self._info.by
        for size in reversed(range(len(by) + 1)) if self._outline.totals else [len(by)]:
            yield from (group for kept in combinations(by, size) for group in self._crossed(kept))

    def _groups(self, further: Sequence[str]) -> list[Group]:
        return [group | inner for group in self._subgroups() for inner in self._crossed(further)]

    def _flow(self) -> Iterator[FlowStep]:
        # The numbers depend only on a step's position, so that analyses with the same steps share a table.
        remaining, lost = 0, 2 + self._variant
        for step in self._outline.flow:
            excluded = 0 if step.kind in ("read", "ended") else lost
            remaining = 1000 * lost if step.kind == "read" else remaining - excluded
            yield replace(step, excluded=excluded, remaining=remaining, ended=lost if step.kind == "ended" else None)

    def _missing_values(self) -> Iterator[MissingValues]:
        imputation = self._info.imputation
        for name in (*imputation.variables, *imputation.auxiliary, None) if imputation and imputation.variables else ():
            yield MissingValues(analysis=self._info.id, variable=name, known=9 * self._number(), missing=self._number())

    def _rows(self, blank: Descriptive) -> Iterator[Descriptive]:
        """The records of one characteristic or table of frequencies."""
        across, size, is_characteristic = blank.across, 100 + 37 * self._variant, blank.table == "characteristics"
        columns, reference = (self._levels(across), self._reference(across)) if across else ((), None)
        if blank.table == "excluded":
            columns, reference = (COMPLETE, INCOMPLETE), COMPLETE
        elif is_characteristic and self._outline.case_status:
            columns, reference = self._outline.case_status, self._outline.case_status[-1]
        elif not (is_characteristic and (self._outline.compares or across in self._outline.references)):
            reference = None
        levels = [None] if blank.summary else self._levels(blank.variable)
        figures: dict[str, Any] = dict.fromkeys(("mean", "sd", "median", "lower_quartile", "upper_quartile"), size / 7)
        for column, level in product(columns if blank.table == "excluded" else (*columns, None), levels):
            against = reference if column not in (None, reference) else None
            yield replace(
                blank, column=column, of_all=column is None, level=level, known=9 * size, missing=0, reference=against,
                difference=size / 1000 if against else None, **(figures if blank.summary else {"count": size}),
            )  # fmt: skip

    def _counts(self, subject: dict[str, Any]) -> Iterator[tuple[str, Count]]:
        info, exposure = self._info, subject["exposure"]
        modifiers = dict.fromkeys(m.model.divided_by for m in self._methods if m.model and m.model.divided_by)
        divisions = [("counts", info.strata), *[("totals", ())] * bool(info.strata)]
        divisions += [("model_counts", (name,)) for name in modifiers]
        levels: Sequence[str | None] = self._levels(exposure) if exposure and exposure not in self._doses else [None]
        if test := info.numeric_tests.get(exposure):
            levels = test.bands or [None]
        elif info.measures and MEASURES[info.measures[0].name].is_of_accuracy:
            others = [level for level in levels if level != self._reference(exposure)]
            levels = [self._reference(exposure), others[0] if len(others) == 1 else say("protocol.other_levels")]
        is_value = any(outcome.row == "unit" for outcome in info.outcomes if outcome.name == subject["outcome"])
        for name, further in divisions:
            for group, level in product(self._groups(further), levels):
                size = self._number()
                yield name, Count(
                    **subject, level=level, group=group, expected=None,
                    events=None if is_value else size,
                    persons=size + 900 if self._outline.has_persons or is_value else None,
                    person_time=size + 900.0 if self._outline.has_person_time else None,
                    mean=size / 3 if is_value else None, sd=size / 7 if is_value else None,
                )  # fmt: skip

    def _contrasts(self, exposure: str | None, method: MethodInfo, measure: str) -> list[_Contrast]:
        dose, model = self._doses.get(exposure or ""), method.model or Modelling()
        if MEASURES[measure].is_of_accuracy:
            test = self._info.numeric_tests.get(exposure or "")
            return [(cutoff, None) for cutoff in test.cutoffs] if test and measure != AREA else [(None, None)]
        if not exposure or (dose and dose.increment) or MEASURES[measure].spans_levels:
            return [(None, None)]
        reference = number_label(dose.reference or 0) if dose else self._reference(exposure)
        levels = [reference, *map(number_label, dose.at)] if dose else self._levels(exposure)
        if MEASURES[measure].compares or (measure == "smr" and self._outline.methods[method.name].uses_reference):
            has_whole = measure == WHOLE_FRACTION and len(levels) > 2 and not self._outline.methods[method.name].times
            compared = [level for level in levels if level != reference or model.joint]
            return [(level, reference) for level in (*compared, *[None] * has_whole)]
        return [(level, None) for level in dict.fromkeys(levels)]

    def _estimates(self, subject: dict[str, Any], method: MethodInfo) -> Iterator[Estimate]:
        model, planned = method.model or Modelling(), self._outline.methods[method.name]
        groups = self._groups(self._info.strata if method.strata == "each" else list(filter(None, [model.within])))
        if model.within and model.within_at:
            groups = [group | {model.within: number_label(x)} for group in self._subgroups() for x in model.within_at]
        if model.within and model.standard:
            groups = [*self._subgroups(), *groups]
        exposure = subject["exposure"]
        for group, used in product(groups, method.intervals):
            # A hazard ratio beside standardised risks has no time, and is given only within a modifier's levels.
            is_timed = used.measure != "hazard_ratio"
            if not is_timed and model.within and model.within not in group:
                continue
            times: Sequence[float | None] = planned.times if is_timed and planned.times else [None]
            slope: list[_Contrast] = [(None, None)] * bool(model.per)
            for time, (level, reference) in product(times, slope + self._contrasts(exposure, method, used.measure)):
                record = Estimate(
                    **subject, method=method.method, name=method.name, level=level, reference=reference, group=group,
                    time=time, measure=used.measure, interval=used.interval, confidence=self._info.confidence,
                    estimate=None, lower=None, upper=None, se=None, notes=(),
                )  # fmt: skip
                for term in self._terms(method, record):
                    # They fall from one record to the next, so that a table in descending order keeps the spec's.
                    value = 0.2 + 0.1 * self._variant + 0.1 / next(self._serial)
                    yield replace(record, term=term, estimate=value, lower=value / 2, upper=value * 1.5)
            has_smrs = any(term.place == "smrs" for term in method.terms)
            if used.measure == "smr_ratio" and has_smrs and not self._doses.get(exposure):
                for level in dict.fromkeys((self._reference(exposure), *self._levels(exposure))):
                    blank = replace(record, level=level, reference=None, estimate=1.0)
                    yield replace(blank, term="expected_events", interval=None)
                    yield replace(blank, term="smr", interval="exact", lower=0.5, upper=1.5)

    def _balance(self, model: Modelling, first: Estimate) -> Iterator[Estimate]:
        """The diagnostics that fill the table of characteristics before and after weighting or matching."""
        terms = ["persons", "effective_sample_size", *["matched"] * model.matches]
        for name in dict.fromkeys((*self._info.strata, *model.adjusted_for)):
            is_number = name in self._outline.quantities
            is_single = is_number or set(map(truth_of, self._levels(name))) == {True, False}
            rows = [name] if is_single else [f"{name}={level}" for level in self._levels(name)]
            kinds = ("mean", "sd", "smd") if is_number else ("proportion", "smd")
            terms += (f"{kind}{ending}:{row}" for row in rows for kind in kinds for ending in STAGES)
        exposure, blank = first.exposure or "", replace(first, reference=None, time=None, lower=None, upper=None)
        for term, level in product(terms, dict.fromkeys((self._reference(exposure), *self._levels(exposure)))):
            yield replace(blank, term=term, level=level, estimate=float(self._number()))

    def _terms(self, method: MethodInfo, record: Estimate) -> Sequence[str | None]:
        """The by-products that the main tables show beside an estimate. None stands for the estimate itself."""
        model = method.model or Modelling()

        def placed(place: str) -> list[str]:
            return [term.term for term in method.terms if term.place == place]

        if record.measure in PREDICTIVE_VALUES:
            return [None, *placed("terms")]
        if moderators := self._outline.methods[method.name].moderators:
            return [f"coefficient:{name}" for name in ("intercept", *moderators)]
        if model.per and record.level is not None:
            return placed("levels")
        if model.joint and (second := model.within):
            at_reference = (record.level == record.reference) + (record.group[second] == self._reference(second))
            return placed("reference") if at_reference == 2 else [None, *([] if at_reference else placed("terms"))]
        is_adjusted = record.time is None and {*model.adjusted_for, *self._info.strata} - {model.within}
        expected = [term.term for term in method.terms if term.unit == "count" and not term.tabulated]
        return [
            None,
            *placed("pooling"),
            *(placed("beside") if is_adjusted else ()),
            *(expected if record.measure == "smr" else ()),
        ]

    def _tests(self, method: MethodInfo, estimates: Sequence[Estimate]) -> Iterator[TestResult]:
        tests = []
        for record, planned in product((e for e in estimates if not e.term), method.tests):
            is_overall = planned.test == subgroups.TEST
            if is_overall and not (self._info.by and record.reference and MEASURES[record.measure].kind == "effect"):
                continue
            test = TestResult(
                analysis=record.analysis, method=record.method, name=record.name, outcome=record.outcome,
                exposure=record.exposure, level=record.level, reference=record.reference,
                group={} if is_overall else record.group,
                measure=record.measure if is_overall or method.model else None,
                time=record.time if is_overall else None,
                test=planned.test, kind=planned.kind, basis=None, distribution=None, statistic=None, df=None, df2=None,
                p_value=0.31 + 0.11 * self._variant, p_lower=None, p_upper=None, notes=(),
            )  # fmt: skip
            if test not in tests and (record.reference or method.model):
                tests.append(test)
        yield from tests

    def _areas(self, estimates: Sequence[Estimate]) -> Iterator[AreaComparison]:
        variable, measure, name = self._outline.areas or ("", "", "")
        compared = (e for e in estimates if (e.measure, e.name, e.term) == (measure, name, None))
        for e in first_of_each((e for e in compared if variable in e.group), lambda e: (place(e), e.time)):
            yield AreaComparison(
                analysis=e.analysis, outcome=e.outcome, exposure=e.exposure, level=e.level, group=e.group, time=e.time,
                variable=variable, measure=measure, name=name, rank=1,
                position=POSITIONS[self._variant % len(POSITIONS)],
            )  # fmt: skip

    def _series(self, subject: dict[str, Any]) -> Iterator[tuple[str, object]]:
        levels: Sequence[str | None] = self._levels(subject["exposure"]) if subject["exposure"] else [None]
        for series in self._outline.series:
            for group, level in product(self._subgroups(), levels):
                if group.get(series.variable) == self._levels(series.variable)[0]:
                    others = {name: label for name, label in group.items() if name != series.variable}
                    names, unit = subject | {"level": level, "group": others}, self._calendars.get(series.variable)
                    yield from series_records(series, names, unit, self._number())

    def _curve(self, variable: str, stack: str | None) -> EpidemicCurve:
        periods, info = self._levels(variable), self._info
        events = (self._number(),) * len(periods)
        return EpidemicCurve(
            analysis=info.id, outcome=info.outcomes[0].name, exposure=None, level=None, group={}, variable=variable,
            unit=self._calendars.get(variable, "day"), stack=stack, periods=periods, events=events, total=None,
            layers=tuple(CurveLayer(label=level, events=events) for level in (self._levels(stack) if stack else ())),
            marks={}, notes=(),
        )  # fmt: skip
