"""Assesses whether an estimate, a test or a curve would reveal a suppressed count."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import field, replace
from functools import cached_property
from itertools import product

import numpy as np

from epispec.core.disclosure_rule import WITHHELD
from epispec.core.measures import AREA, DIAGNOSTIC, MEASURES
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Counts
from epispec.core.text.sentences import say
from epispec.disclosure.counts.choose_suppressed import SuppressionPattern
from epispec.disclosure.counts.comparison_tables import ComparisonTables, Labels, Term, labels_of
from epispec.disclosure.counts.survival_counts import counts_by_stratum, is_uncensored
from epispec.disclosure.roc_areas import reveals_results
from epispec.estimation.comparison_records import ComparisonRecords
from epispec.estimation.rounded_tables import categories, cells_of
from epispec.estimation.subgroup_patterns import in_subgroup, patterns_for
from epispec.frozen import frozen
from epispec.report.grouping import group_by
from epispec.results.records import Count, Curve, Estimate, Origin, SetPattern, TestResult
from epispec.spec.model import MethodUse

Result = Estimate | TestResult | Curve
_Levels = Collection[str | None]
MANY = 100
"""The printed digits of an estimate seldom tell a count of this size from the next."""
_MANY_PERSONS = 1000
"""Among this many, one event changes a percentage by no more than its first decimal."""

EVENTS = Note(WITHHELD.code, say("suppression.reveals_events"))
_PERSONS = Note(WITHHELD.code, say("suppression.reveals_persons"))
STRATUM = Note(WITHHELD.code, say("suppression.reveals_stratum"))
_SETS = Note(WITHHELD.code, say("suppression.reveals_sets"))
_VALUES = Note(WITHHELD.code, say("suppression.reveals_values"))
_TIME = Note(WITHHELD.code, say("subgroups.reveals_time"))
_BY_THEN = Note(WITHHELD.code, say("suppression.reveals_by_then"))
_PATTERNS = Note(WITHHELD.code, say("suppression.reveals_patterns"))
_RESULTS = Note(WITHHELD.code, say("accuracy.reveals_results"))
COVARIATE = Note(WITHHELD.code, say("suppression.reveals_covariate"))
_ALL_FIELDS = frozenset({"events", "persons", "person_time", "expected", "mean", "sd"})
_DENOMINATORS, _OF_PERSONS = _ALL_FIELDS - {"events"}, frozenset({"persons"})


@frozen(slots=True)
class DisclosureRisk:
    """Why a result cannot be published in full."""

    note: Note
    counts: Sequence[tuple[Count, str]] = ()
    """The large counts that it depends on, if those are all: they differ by a few from another analysis's, and the
    result may be published with its printed digits."""
    hides_model: bool = False


def name_of(record: Result) -> str | None:
    """The name of a test or of a model's by-product, such as `coefficient:age=old`. A main estimate has none."""
    return record.term if isinstance(record, Estimate) else record.test if isinstance(record, TestResult) else None


def counts_behind(record: Result, use: MethodUse) -> Counts:
    """The kind of counts on which a result depends, as its method declares."""
    name = name_of(record)
    if not name or not use.modelling:
        return "same"
    default: Counts = "covariates" if isinstance(record, Estimate) else "same"
    return use.dependence.by_products.get(name.partition(":")[0], default)


@frozen
class RiskAssessor:
    """Assesses the disclosure risk of the results of one comparison."""

    suppression: SuppressionPattern
    tables: ComparisonTables
    true: ComparisonRecords
    shown: ComparisonRecords
    """With its records of counts as they will be published."""
    _terms: dict[tuple[str, Labels], list[Term]] = field(default_factory=dict)
    _revealing: dict[tuple[str, Labels], bool] = field(default_factory=dict)
    _patterns: dict[tuple[str, Labels], Patterns | None] = field(default_factory=dict)
    _in_strata: dict[Labels, dict[Labels, list[Count]]] = field(default_factory=dict)
    """The suppressed records in each stratum, for only the subgroup that was last asked about."""

    def risk(self, record: Result, use: MethodUse) -> DisclosureRisk | None:
        """The reason why a result cannot be published in full, or None if it can."""
        if self._counts_persons_in_a_band(record):
            return DisclosureRisk(_PERSONS)
        if use.traits.design == DIAGNOSTIC:
            return self._of_accuracy(record, use)
        if not use.modelling:
            return self._of_table(record, use)
        if not isinstance(record, TestResult) and record.time is not None:
            if use.dependence.shares_baseline:
                return self._of_shared_baseline(record, use)
            return self._of_net_survival(record, use) or self._at_time(record)
        return self._of_model(record, use)

    def _of_accuracy(self, record: Result, use: MethodUse) -> DisclosureRisk | None:
        """The measures of one table would together give back its counts, even from their printed digits."""
        if risk := self._of_table(record, use):
            return DisclosureRisk(risk.note)
        is_revealing = record.measure == AREA and reveals_results(record, self.true.data, self.suppression.rule)
        return DisclosureRisk(_RESULTS) if is_revealing else None

    def _counts_persons_in_a_band(self, record: Result) -> bool:
        """Whether it has a survey's degrees of freedom within a band of follow-up.

        They count the PSUs in the band, which may be persons. No table counts those, so they may be few.
        """
        analysis = self.tables.comparison.analysis
        if not analysis.survey or analysis.survey.replicate_weights:
            return False
        has_df = isinstance(record, TestResult) or name_of(record) == "df"
        return has_df and any(map(analysis.is_time_varying, record.group))

    def _of_model(self, record: Result, use: MethodUse) -> DisclosureRisk | None:
        subgroup, behind = self.subgroup_of(record), counts_behind(record, use)
        of_counts = self.of_subgroup(subgroup)
        if of_counts and use.dependence.events == "total":
            # The model sums the events over the strata. Only its fit to single rows still depends on them.
            counts = self._counts_at(subgroup, frozenset(), self._levels)
            of_counts = self._of_counts(counts + self._counts_at(subgroup, None, self._levels, _OF_PERSONS), None)
            if not of_counts and behind in ("patterns", "single_pattern"):
                return DisclosureRisk(STRATUM)
        if of_counts and (not of_counts.counts or behind in ("covariates", "patterns")):
            return DisclosureRisk(of_counts.note, hides_model=True)
        patterns = self.patterns(use, subgroup)
        # A dose with two values divides persons as levels would, though no table shows them.
        doses = categories(patterns, [patterns.exposure or ""]) if patterns and patterns.dose else []
        modifier = use.modelling.within if use.modelling and use.modelling.within_at else None
        if patterns and modifier and categories(patterns, [modifier]):
            # So does a continuous modifier with two values, within each level of the exposure.
            doses = categories(patterns, [modifier, patterns.exposure or ""])
        if patterns and self.has_small_cells(patterns, doses):
            return DisclosureRisk(_PATTERNS, hides_model=True)
        if patterns and use.meaning.balances_to and self._reveals_categories(use, subgroup, patterns):
            return DisclosureRisk(COVARIATE, hides_model=True)
        return self._of_covariates(record, use, behind) or of_counts

    def _reveals_categories(self, use: MethodUse, subgroup: Labels, patterns: Patterns) -> bool:
        """Whether a score of categories alone has a small count at some level of the exposure in one of them.

        A weighted risk is then a short formula in those counts, which a search could invert.
        """
        if (use.name, subgroup) not in self._revealing:
            terms = use.dependence.covariates
            is_discrete = all(len(categories(patterns, term)) == len(term) for term in terms)
            tables = ((patterns.exposure or "", *term) for term in terms if is_discrete)
            self._revealing[use.name, subgroup] = any(self.has_small_cells(patterns, names) for names in tables)
        return self._revealing[use.name, subgroup]

    def of_subgroup(self, subgroup: Labels) -> DisclosureRisk | None:
        """The disclosure risk of a result that depends on every count of a subgroup."""
        return self._of_counts(self._in_subgroup.get(subgroup, ()), subgroup)

    def _of_table(self, record: Result, use: MethodUse) -> DisclosureRisk | None:
        (subgroup, stratum), dependence = self.place(record), use.dependence
        is_term, is_compared = bool(getattr(record, "term", None)), dependence.levels == "compared"
        of_all = record.level is None or bool(record.measure and MEASURES[record.measure].kind == "impact")
        levels = {record.level, record.reference or record.level} if is_compared and not of_all else self._levels
        if use.method.strata != "pooled" or use.meaning.ignores_strata or (stratum and not is_term and is_compared):
            return self._of_counts(self._counts_at(subgroup, stratum, levels), None)
        if dependence.events == "total":
            counts = self._counts_at(subgroup, stratum, levels, _DENOMINATORS if is_term else _ALL_FIELDS)
            risk = self._of_counts(counts + self._counts_at(subgroup, None, levels, _OF_PERSONS), None)
            # The events in the strata may be suppressed too, but are not the reason.
            return replace(risk, note=_PERSONS) if risk and (is_term or not counts) and risk.note is EVENTS else risk
        weights = self._counts_at(subgroup, None, self._levels, _DENOMINATORS) if dependence.all_denominators else []
        return self._of_counts(self._counts_at(subgroup, None, levels) + weights, subgroup)

    def _of_counts(self, suppressed: Sequence[Count], pooled: Labels | None) -> DisclosureRisk | None:
        """`suppressed` are true records. `pooled` is their subgroup, if the result is one for all its strata."""
        if pooled is not None and pooled in self._with_suppressed_sets:
            return DisclosureRisk(_SETS)
        if not suppressed:
            return None
        counts = product(suppressed, ("events", "persons"))
        fields = [(count, name) for count, name in counts if name in self._suppressed_fields[id(count)]]
        names = {name for _, name in fields}
        of_others = _VALUES if self.tables.comparison.amounts.value else _TIME
        note = EVENTS if "events" in names else _PERSONS if names else of_others
        if names and pooled is not None and any(map(self._stratum_of, suppressed)):
            note = STRATUM
        are_large = all(self._differs_by_a_few(count, name) for count, name in fields)
        are_large &= not self.true.data.repeats and not any(map(self._has_few_with_a_value, suppressed))
        return DisclosureRisk(note, fields if are_large else ())

    def _differs_by_a_few(self, count: Count, name: str) -> bool:
        if not (cell := self.suppression.linked.cells_of(count).get(name)):
            return False
        if count.events is not None and self.suppression.rule.is_small((count.persons or 0) - count.events):
            return False
        return getattr(count, name) >= MANY and bool(self.suppression.steps_of(cell))

    def _has_few_with_a_value(self, count: Count) -> bool:
        sensitive = self.suppression.sensitive(self.tables.behind_means.get(frozenset(labels_of(count).items()), ()))
        is_determined = bool(sensitive) and self.tables.has_few_values
        return is_determined or any(self.suppression.linked.value(cell) < MANY for cell in sensitive)

    def _at_time(self, record: Estimate | Curve) -> DisclosureRisk | None:
        suppression, subgroup = self.suppression, self.subgroup_of(record)
        levels = {record.level, record.reference or record.level}
        whole = self._of_counts(self._counts_at(subgroup, frozenset(), levels), None)
        for level in sorted(levels, key=str):
            moment = record.name, tuple(record.group.items()), level, record.time or 0.0
            if not (then := suppression.times[self.true].get(moment)):
                # Nobody has this level.
                return (of_counts := self.of_subgroup(subgroup)) and DisclosureRisk(of_counts.note)
            if term := name_of(record):
                is_safe = term in then.rows and not suppression.sensitive(then.rows[term])
                return None if is_safe else DisclosureRisk(_BY_THEN)
            sensitive = suppression.sensitive(then.needs)
            are_large = all(suppression.linked.value(cell) >= MANY for cell in sensitive)
            is_blurred = whole and are_large and not then.is_determined and not suppression.sensitive(then.intervals)
            if any(map(suppression.rule.is_small, then.at_risk)) or (sensitive and not is_blurred):
                return DisclosureRisk(whole.note if whole else _BY_THEN)
        return whole

    def _of_shared_baseline(self, record: Estimate | Curve, use: MethodUse) -> DisclosureRisk | None:
        """The risk of a model's estimate at a time, which tells of the events by then in every level and group."""
        risks, subgroup = [self._of_model(record, use)], self.subgroup_of(record)
        is_adjusted = use.dependence.covariates or self._names[1]
        for (name, group, level, time), then in self.suppression.times[self.true].items():
            if (name, time) == (record.name, record.time) and subgroup <= set(group):
                risks.append(self._at_time(replace(record, group=dict(group), level=level, reference=None)))
                # With nothing to adjust for and nobody censored, it would give back the count that was rounded.
                if self.suppression.rule.round and then.is_determined and not is_adjusted:
                    risks.append(DisclosureRisk(_BY_THEN))
        return next((DisclosureRisk(risk.note) for risk in risks if risk), None)

    def _of_net_survival(self, record: Estimate | Curve, use: MethodUse) -> DisclosureRisk | None:
        """The risks that an estimate from a life table has, besides those of any estimate at a time."""
        subgroup, time, rule = self.subgroup_of(record), record.time or 0.0, self.suppression.rule
        if not use.life_table or (rows := self.patterns(use, subgroup)) is None:
            return None
        rows = in_subgroup(rows, {rows.exposure: record.level}) if rows.exposure and record.level else rows
        # Rounded counts cannot give it. With nobody censored and few other deaths, its digits could give the true ones.
        is_large = rows.persons.sum() >= _MANY_PERSONS and rows.events @ (rows.exit <= time) >= MANY
        if rule.round and not is_large and is_uncensored(rows, time):
            return DisclosureRisk(_BY_THEN)
        if not use.meaning.standardises:
            return None
        counts = counts_by_stratum(rows, sorted(self._names[1]), use.dependence.times, time)
        has_small_stratum = self._counts_at(subgroup, None, {record.level}) or any(map(rule.is_small, counts))
        return DisclosureRisk(STRATUM) if has_small_stratum else None

    def _of_covariates(self, record: Result, use: MethodUse, behind: Counts) -> DisclosureRisk | None:
        subgroup = self.subgroup_of(record)
        sensitive = self.sensitive_terms(use, subgroup)
        if behind == "patterns":
            patterns = self.patterns(use, subgroup)
            is_sparse = patterns is not None and patterns.of_counts and self.has_small_cells(patterns, patterns.columns)
            return DisclosureRisk(COVARIATE) if sensitive else DisclosureRisk(_PATTERNS) if is_sparse else None
        if behind == "unadjusted" or not sensitive:
            return None
        if behind != "covariates":
            # With a product of the exposure and a covariate, the effect is that at one level of the covariate.
            return DisclosureRisk(COVARIATE) if any(record.exposure in term for term in sensitive) else None
        variables = {record.exposure or "", *(name for term in use.dependence.covariates for name in term)}
        variables |= {name.value for name in self.tables.comparison.analysis.classifying_variables}
        label = (name_of(record) or "").partition(":")[2]
        named = {name for name in variables if re.search(rf"(^|:){re.escape(name)}'*($|[:=^])", label)}
        return DisclosureRisk(COVARIATE) if not named or any(named.intersection(term) for term in sensitive) else None

    def sensitive_terms(self, use: MethodUse, subgroup: Labels) -> list[Term]:
        """The terms of a model whose tables hold a primary or a secondary suppression."""
        if (use.name, subgroup) not in self._terms:
            patterns = self.patterns(use, subgroup)
            self._terms[use.name, subgroup] = [
                term
                for term in use.dependence.covariates
                if self.suppression.sensitive(self.tables.behind_terms.get((subgroup, term), ()))
                or (patterns is not None and self.has_small_cells(patterns, categories(patterns, term)))
            ]
        return self._terms[use.name, subgroup]

    def has_small_cells(self, patterns: Patterns, names: Iterable[str]) -> bool:
        """Whether the table of these variables has a cell with few events, non-events or persons."""
        if not (names := list(names)) or not len(patterns):
            return False
        cells, copies = cells_of(patterns, names), 1 if patterns.set_copies is None else patterns.set_copies
        amounts = [patterns.persons] if self.tables.comparison.amounts.value else [patterns.events, patterns.persons]
        sums = [np.bincount(cells, amount * copies).round() for amount in amounts if amount is not None]
        if self.tables.comparison.person:
            pairs = np.array([cells, patterns.units])
            sums = [
                np.bincount(np.unique(x, axis=1)[0], minlength=cells.max() + 1)
                for x in (pairs[:, patterns.events > 0], pairs)
            ]
        counts = np.concatenate([*sums, sums[-1] - sums[0]])
        return bool(((counts > 0) & (counts < (self.suppression.rule.suppress_below or 0))).any())

    def patterns(self, use: MethodUse, subgroup: Labels) -> Patterns | None:
        """The covariate patterns that a model was given for a subgroup, if it reads any."""
        if (use.name, subgroup) not in self._patterns:
            everyone = patterns_for(self.true.data, use)
            self._patterns[use.name, subgroup] = None if everyone is None else in_subgroup(everyone, dict(subgroup))
        return self._patterns[use.name, subgroup]

    def place(self, record: Origin | Count | SetPattern) -> tuple[Labels, Labels]:
        """The labels of a record's subgroup, and those of its stratum."""
        return self.subgroup_of(record), self._stratum_of(record)

    def subgroup_of(self, record: Origin | Count | SetPattern) -> Labels:
        """The labels of a record's subgroup."""
        return frozenset([pair for pair in record.group.items() if pair[0] in self._names[0]])

    def _stratum_of(self, record: Origin | Count | SetPattern) -> Labels:
        return frozenset([pair for pair in record.group.items() if pair[0] in self._names[1]])

    @cached_property
    def _names(self) -> tuple[set[str], set[str]]:
        analysis = self.tables.comparison.analysis
        return {name.value for name in analysis.by}, {name.value for name in analysis.strata}

    def _counts_at(
        self, subgroup: Labels, stratum: Labels | None, levels: _Levels, fields: Set[str] = _ALL_FIELDS
    ) -> list[Count]:
        """The true records in which one of these fields is suppressed. Without a stratum, those of all strata."""
        if fields.isdisjoint(self._ever_suppressed):
            return []
        counts = self._in_subgroup.get(subgroup, [])
        if stratum:
            if subgroup not in self._in_strata:
                self._in_strata.clear()
                self._in_strata[subgroup] = group_by(counts, self._stratum_of)
            counts = self._in_strata[subgroup].get(stratum, [])
        elif stratum is not None:
            counts = [count for count in counts if self._names[1].isdisjoint(count.group)]
        return [
            count
            for count in counts
            if not fields.isdisjoint(self._suppressed_fields[id(count)])
            and count.level in levels
            and id(count) not in self._of_models
        ]

    @cached_property
    def _ever_suppressed(self) -> set[str]:
        return set().union(*self._suppressed_fields.values())

    @cached_property
    def _levels(self) -> set[str | None]:
        return {count.level for count in self.true.counts}

    @cached_property
    def _of_models(self) -> set[int]:
        return set(map(id, self.true.model_counts))

    @cached_property
    def _suppressed_fields(self) -> dict[int, tuple[str, ...]]:
        pairs = zip(self.true.all_counts, self.shown.all_counts, strict=True)
        return {id(true): shown.withheld for true, shown in pairs}

    @cached_property
    def _in_subgroup(self) -> dict[Labels, list[Count]]:
        by_subgroup = defaultdict(list)
        for count in self.true.all_counts:
            if self._suppressed_fields[id(count)]:
                by_subgroup[self.subgroup_of(count)].append(count)
        return by_subgroup

    @cached_property
    def _with_suppressed_sets(self) -> set[Labels]:
        return {self.subgroup_of(pattern) for pattern in self.shown.matched_sets if pattern.withheld}
