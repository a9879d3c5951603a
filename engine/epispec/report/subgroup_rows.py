"""Arranges the main estimates within subgroups, from `subgroups`, `by` or a modifier, for a table and a forest plot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.frozen import frozen
from epispec.report.grouping import first_of_each, group_by, varying_columns
from epispec.report.headline import headline
from epispec.report.text import numbers, quantities
from epispec.report.text.compound import compound
from epispec.report.text.imputation import counts_note, pooled_note
from epispec.report.view import View
from epispec.results import subgroups
from epispec.results.records import Count, Estimate, TestResult


@frozen
class SubgroupRow:
    """The estimate for one level of a variable, or for everyone."""

    view: View
    estimate: Estimate
    label: str

    @cached_property
    def arms(self) -> list[list[Count]]:
        """The counts of the level and of its reference. Without a level, one arm holds those of all levels."""
        view, record = self.view, self.estimate
        whom = record.outcome, record.exposure, (group := view.names.counted_group(record))
        counts = view.model_count_at if group.keys() & view.names.within(record) else view.count_at
        rows = [count for count in counts.values() if (count.outcome, count.exposure, count.group) == whom]
        by_level = group_by(rows, lambda count: count.level)
        if record.level is None or record.level not in by_level:
            return [rows] if rows else []
        return [by_level[level] for level in (record.level, record.reference) if level is not None]


@frozen
class SubgroupVariable:
    """One effect within the levels of one variable."""

    view: View
    name: str
    rows: Sequence[SubgroupRow]

    @cached_property
    def test(self) -> TestResult | None:
        """The test of interaction: a model's own if the variable is its modifier, and otherwise Cochran's Q."""
        record = self.rows[0].estimate
        is_modifier = self.name in self.view.names.within(record)
        names = ("homogeneity",) if is_modifier else (subgroups.TEST, f"{subgroups.TEST}:{self.name}")
        others = {name: level for name, level in record.group.items() if name != self.name}
        wanted = record.name, record.measure, record.outcome, record.exposure, record.time, others
        tests = (t for t in self.view.tests if (t.name, t.measure, t.outcome, t.exposure, t.time, t.group) == wanted)
        return next((test for test in tests if test.test in names and test.level in (None, record.level)), None)

    @property
    def p_value(self) -> str:
        """The P-value for interaction as it is printed, or empty if there is none."""
        if self.test:
            return numbers.p_of(self.test)
        # Disclosure control removes the whole record of a test that it suppresses.
        is_effect = MEASURES[self.rows[0].estimate.measure].compares
        return numbers.suppressed() if is_effect and any(is_withheld(r.estimate.notes) for r in self.rows) else ""


@frozen
class SubgroupEffect:
    """One main estimate, for everyone and by each variable."""

    main: Estimate
    everyone: SubgroupRow | None
    variables: Sequence[SubgroupVariable]
    words: Sequence[str]
    """Its outcome, exposure, comparison and time, as far as they tell it from others. Some may be empty."""

    @property
    def rows(self) -> list[SubgroupRow]:
        """All its rows, in order."""
        return [*filter(None, [self.everyone]), *(row for variable in self.variables for row in variable.rows)]


@frozen
class SubgroupDisplay:
    """What the table and the forest plot of subgroups show, and the words that they share."""

    view: View
    """The analysis whose main estimates these are."""
    effects: Sequence[SubgroupEffect]

    @property
    def main(self) -> Estimate:
        """The first main estimate. All have its measure and its method."""
        return self.effects[0].main

    @property
    def rows(self) -> list[SubgroupRow]:
        """The rows of all its effects."""
        return [row for effect in self.effects for row in effect.rows]

    @property
    def variables(self) -> list[SubgroupVariable]:
        """The variables of all its effects."""
        return [variable for effect in self.effects for variable in effect.variables]

    @cached_property
    def _varying(self) -> list[bool]:
        return varying_columns([effect.words for effect in self.effects])

    def title(self, effect: SubgroupEffect) -> str:
        """The words that tell an effect from the others. Empty if it is the only one."""
        return capitalise(", ".join(w for w, varies in zip(effect.words, self._varying, strict=True) if w and varies))

    @property
    def subject(self) -> str:
        """The outcome and the exposure, with the comparison and the time that all its effects share."""
        names, main, compared = self.view.names, self.main, {(e.main.outcome, e.main.exposure) for e in self.effects}
        is_one = len(compared) == 1 and len(self.view.flows) > 1
        subject = names.comparison_label(main.outcome, main.exposure) if is_one else names.subject()
        shared = (word for word, varies in zip(self.effects[0].words[2:], self._varying[2:], strict=True) if not varies)
        return subject + bracketed(*shared)

    @property
    def estimate_heading(self) -> str:
        """The header of the estimates. It does not call them adjusted or crude unless they all are."""
        if self.view.is_plain_count(self.main.measure):
            return capitalise(numbers.plural(self.view.names.event))
        others = (row for row in self.rows if not self._is_main_method(row))
        if all(row.view.is_adjusted(row.estimate) == self.view.is_adjusted(self.main) for row in others):
            return quantities.estimate_heading(self.view, self.main)
        measure = self.view.scales[self.main.measure].titled(self.view.abbreviation(self.main.measure))
        return quantities.with_interval(self.view, capitalise(measure))

    def _is_main_method(self, row: SubgroupRow) -> bool:
        return (row.estimate.analysis, row.estimate.name) == (self.main.analysis, self.main.name)

    def cell(self, row: SubgroupRow) -> str:
        """A row's estimate with its confidence interval, to the decimals of the estimate for everyone."""
        return quantities.cell(self.view, row.estimate)

    @cached_property
    def _counts(self) -> list[Count]:
        return [count for row in self.rows for arm in row.arms for count in arm]

    @cached_property
    def _denominator(self) -> str:
        """What follows the events: person_time, persons or controls. It is empty for counts alone."""

        def all_have(field: str) -> bool:
            return all(getattr(count, field) is not None or field in count.withheld for count in self._counts)

        if self.view.design == "case_control" and all_have("persons"):
            return "controls"
        model = self.view.names.model(self.main)
        is_rate = MEASURES[self.main.measure].basis == "person_time" and not (model and model.over_time)
        return next(filter(all_have, ("person_time", "persons") if is_rate else ("persons", "person_time")), "")

    @property
    def counts_heading(self) -> str:
        """What the columns of counts hold, such as "events/persons"."""
        if self.view.names.row == "unit":
            return numbers.plural("observation")
        events = numbers.plural(self.view.names.event)
        return say(f"subgroups.per_{self._denominator}", events=events) if self._denominator else events

    @cached_property
    def arm_headings(self) -> list[str]:
        """The header of each column of counts. A single column has an empty one, and published estimates have none."""
        if max(len(row.arms) for row in self.rows) < 2:
            # A count is its own estimate.
            return [""] if self._counts and not self.view.is_plain_count(self.main.measure) else []
        levels, references = ({getattr(e.main, side) or "" for e in self.effects} for side in ("level", "reference"))
        return [
            self._named(levels.pop()) if len(levels) == 1 else say("subgroups.exposed"),
            self._named(references.pop()) if len(references) == 1 else say("subgroups.reference"),
        ]

    def _named(self, level: str) -> str:
        """A level of the exposure, after the exposure's name if it is a number or a word as short as "no"."""
        exposures = {effect.main.exposure or "" for effect in self.effects}
        if len(exposures) > 1 or (level[:1].isalpha() and len(level) > 3):
            return level
        return say("subgroups.named_arm", variable=self.view.names.label(exposures.pop()), level=level)

    def counts(self, row: SubgroupRow) -> list[str]:
        """A row's text under each of `arm_headings`."""
        texts = [self._arm(arm) if arm else "" for arm in row.arms]
        return texts if len(texts) == len(self.arm_headings) else [""] * len(self.arm_headings)

    def _arm(self, counts: Sequence[Count]) -> str:
        events, persons = numbers.sum_of(c.events for c in counts), numbers.sum_of(c.persons for c in counts)
        if self.view.names.row == "unit":
            return numbers.format_count(persons)
        if not self._denominator:
            return numbers.format_count(events)
        below = numbers.format_count(numbers.less(persons, events) if self._denominator == "controls" else persons)
        if self._denominator == "person_time":
            times = [count.person_time for count in counts if count.person_time is not None]
            below = numbers.figure(sum(times), self._decimals) if len(times) == len(counts) else numbers.suppressed()
        if events is None and numbers.is_suppressed(below):
            return below
        above = numbers.format_count(events)
        return compound(say("subgroups.fraction", events=above, denominator=below), value=above, denominator=below)

    @cached_property
    def _decimals(self) -> int:
        return numbers.time_decimals([count.person_time or 0.0 for count in self._counts])

    def remarks(self, *, with_weighting: bool = True) -> Iterator[str]:
        """The sentences on the adjustment, any survey weights, the counts, the missing values and the tests."""
        yield from self._adjustments()
        if with_weighting:
            yield from filter(None, [say("survey.weighted") if self.view.info.survey else "", pooled_note(self.view)])
        yield from filter(None, [counts_note(*(variable.view for variable in self.variables))])
        if self.main.time is not None and self._counts:
            yield say(
                "life_expectancy.all_ages" if MEASURES[self.main.measure].is_at_ages else "subgroups.all_follow_up"
            )
        yield from self._exclusions()
        tests = [(variable, variable.test) for variable in self.variables if variable.test]
        kinds = group_by(tests, lambda pair: quantities.name_of_test(pair[0].view, pair[1]))
        for kind, tested in kinds.items():
            variables = join_words(dict.fromkeys(v.view.names.label(v.name) for v, _ in tested))
            yield say("subgroups.test_of" if len(kinds) > 1 else "subgroups.test", test=kind, variables=variables)

    def _adjustments(self) -> Iterator[str]:
        def adjustment(view: View, record: Estimate) -> str:
            return view.names.adjustment(record) if view.is_adjusted(record) else ""

        usual, names = adjustment(self.view, self.main), self.view.names
        others = (variable.rows[0] for variable in self.variables if not self._is_main_method(variable.rows[0]))
        if usual and all(adjustment(row.view, row.estimate) == usual for row in others):
            yield say("subgroups.adjustment", adjustment=usual)
        elif usual:
            yield say("subgroups.usual_adjustment", adjustment=usual)
        controlled = {*self.view.info.strata, *(model.adjusted_for if (model := names.model(self.main)) else ())}
        omitted = []
        for variable in first_of_each(self.variables, lambda variable: variable.name):
            label, own = variable.view.names.label(variable.name), adjustment(variable.view, variable.rows[0].estimate)
            if not self._is_main_method(variable.rows[0]) and own != usual:
                yield say("subgroups.adjustment_by", variable=label, adjustment=own or say("results.unadjusted"))
            elif usual and variable.name in controlled and variable.name in variable.view.info.by:
                omitted.append(label)
        if omitted:
            yield say("subgroups.not_adjusted", variables=join_words(omitted), count=len(omitted))

    def _exclusions(self) -> Iterator[str]:
        for variable in first_of_each(self.variables, lambda variable: variable.name):
            view, shown = variable.view, {(e.main.outcome, e.main.exposure) for e in self.effects}
            records = [r for r in view.subgroup_exclusions if r.variable == variable.name]
            records = [record for record in records if (record.outcome, record.exposure) in shown]
            differ = len({record.excluded for record in records}) > 1
            for record in (record for record in records[: None if differ else 1] if record.excluded != 0):
                comparison = view.names.comparison_label(record.outcome, record.exposure) if differ else ""
                label = view.names.label(variable.name)
                excluded = numbers.count_phrase(record.excluded, view.names.flow_unit) + bracketed(comparison)
                id = "subgroups.excluded_from_sets" if view.info.matching else "subgroups.excluded"
                yield say(id, variable=label, excluded=excluded)


def own_subgroups(view: View) -> SubgroupDisplay | None:
    """An analysis's main estimates within the variables of its key `subgroups`."""
    effects = (_effect(view, main, main.group, list(view.subgroups.values())) for main in headline(view))
    return _display(view, list(effects)) if view.subgroups and not view.is_of_accuracy else None


def gathered_subgroups(views: Sequence[View]) -> SubgroupDisplay | None:
    """The first analysis's main effects in the subgroups of all analyses but the sensitivity analyses."""
    first, mains = views[0], headline(views[0])
    if first.is_of_accuracy:
        return None
    if not mains or (mains[0].reference is None and not first.names.model(mains[0]) and not first.subgroups):
        return None
    alike = (
        view for view in views if view is first or (view.info.role != "sensitivity" and view.info.per == first.info.per)
    )
    sources = [source for view in alike for source in (*view.subgroups.values(), view)]
    return _display(first, [_effect(first, main, {}, sources) for main in first_of_each(mains, _what)])


def _display(view: View, effects: Sequence[SubgroupEffect]) -> SubgroupDisplay | None:
    shown = [effect for effect in effects if effect.variables]
    return SubgroupDisplay(view, shown) if shown else None


def _what(record: Estimate) -> tuple[object, ...]:
    return record.outcome, record.exposure, record.level, record.reference, record.time


def _effect(view: View, main: Estimate, held: Mapping[str, str], sources: Sequence[View]) -> SubgroupEffect:
    """`held` are the levels, of a modifier or a stratum, that all its rows share. Each variable is shown once."""
    variables = [variable for source in sources for variable in _variables(source, main, held)]
    everyone = SubgroupRow(view, main, say("subgroups.everyone")) if main.group == held else None
    names, whole = view.names, replace(main, group=held)
    compared = names.label(main.outcome), names.label(main.exposure or "")
    words = (*compared, names.comparison(whole), ", ".join(names.levels(held)), names.when(main))
    return SubgroupEffect(main, everyone, first_of_each(variables, lambda v: v.view.names.heading(v.name)), words)


def _variables(view: View, main: Estimate, held: Mapping[str, str]) -> Iterator[SubgroupVariable]:
    """An analysis's estimates of the same effect as `main`, within the levels of one variable at a time."""
    records = [
        record
        for record in view.leading(main.measure)
        if _what(record) == _what(main)
        and len(record.group) == len(held) + 1
        and record.group.items() > held.items()
        and (view.scope(record) != "each" or held)
        and (held or not ((model := view.names.model(record)) and (model.joint or model.within_at)))
    ]
    for name, found in group_by(records, lambda record: next(key for key in record.group if key not in held)).items():
        same = (e for e in found if (e.analysis, e.name) == (main.analysis, main.name))
        method = next(same, None) or max(found, key=view.is_adjusted)
        rows = [SubgroupRow(view, e, capitalise(e.group[name])) for e in found if e.name == method.name]
        yield SubgroupVariable(view, name, rows)
