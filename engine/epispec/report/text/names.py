"""The labels of an analysis's variables, subgroups, times and comparisons."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from epispec.core.measures import DIAGNOSTIC, MEASURES, WHOLE_FRACTION
from epispec.core.method.registry import Modelling
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import Sentence, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.core.time.durations import Time, as_written, in_years, unit_of, written_time
from epispec.report.tables.grid import Stubs
from epispec.results.records import Count, Curve, Estimate, SetPattern, TestResult
from epispec.results.study import AnalysisInfo, MethodInfo

Record = Estimate | TestResult | Count | Curve | SetPattern
_MOST_NAMED = 3
_OWN_STANDARDS = {f"standards.{key}" for key in ("stated", "exposed", "unexposed", "total", "level", "external")}
_FLOW_UNITS = {"person": "person", "case": "case", "unit": "observation", "record": "record"}


def apart_from(level: str, *reserved: str) -> str:
    """Puts a level in quotes if it is one of the reserved words, so that a level "Total" cannot pass for the total."""
    return say("common.quoted", text=level) if level.strip("‘’") in reserved else level


def is_cumulative(measure: str) -> bool:
    """Whether a measure is summed over its strata, as a cumulative rate is."""
    return measure.startswith("cumulative_")


def is_at_ages(method: MethodInfo) -> bool:
    """Whether a method gives life expectancies, whose times are ages and which are adjusted for nothing."""
    return any(MEASURES[used.measure].is_at_ages for used in method.intervals)


def spans_levels(method: MethodInfo) -> bool:
    """Whether a method gives indices over all the levels of the exposure."""
    return any(MEASURES[used.measure].spans_levels for used in method.intervals)


class AnalysisNames:
    """Words the variables, comparisons and adjustments of one analysis for tables and sentences."""

    def __init__(
        self, info: AnalysisInfo, design: str, methods: Mapping[str, MethodInfo], counts: Sequence[Count] = ()
    ) -> None:
        self._info, self._methods, self._counts = info, methods, counts
        self._is_diagnostic = design == DIAGNOSTIC
        self._doses = {dose.exposure: dose for dose in info.doses}
        self._labels = _distinct_labels(info, methods)
        self._units = {variable.name: variable.unit or "" for variable in info.variables}
        kinds = {outcome.row for outcome in info.outcomes}
        self.row = kinds.pop() if len(kinds) == 1 else "row"
        """What a row of the data is, or "row" where the outcomes differ in that."""
        self.is_meta = design == "meta_analysis" or self.row == "study"
        self.event = "case" if design in ("case_control", "cross_sectional") or self.row == "case" else "event"
        self.flow_unit = _FLOW_UNITS.get(self.row, "row")
        """What the flow counts: a row of counts is not a person."""
        self.counted_unit = "person" if self.flow_unit == "row" else self.flow_unit

    @property
    def has_unnamed_cases(self) -> bool:
        """Whether each row is a case, of an outcome that the spec does not label."""
        return self.row == "case" and [self.label(o.name) for o in self._info.outcomes] == [self._info.outcomes[0].name]

    def label(self, name: str) -> str:
        """A variable's label, or its name if it has none."""
        return self._labels.get(name, name)

    def labels(self, names: Iterable[str]) -> str:
        """The variables' labels, joined for a sentence."""
        return join_words(map(self.label, names))

    def levels(self, group: Mapping[str, str]) -> list[str]:
        """Each variable with its level, as in "sex ‘F’", or a continuous modifier with its value."""
        return [self._level(name, level) for name, level in group.items()]

    def _level(self, name: str, level: str) -> str:
        if any(m.model and m.model.within_at and m.model.within == name for m in self._methods.values()):
            return say("model_terms.value", variable=self.label(name), value=f"{level} {self.unit(name)}".rstrip())
        return say("names.level", variable=self.label(name), level=level)

    def counted_group(self, record: Estimate) -> dict[str, str]:
        """A record's group without the value of a continuous modifier, which selects no persons."""
        model = self.model(record)
        return {k: level for k, level in record.group.items() if not (model and model.within_at and k == model.within)}

    def comparison_label(self, outcome: str, exposure: str | None) -> str:
        """The phrase "outcome by exposure", or "index test for target condition"."""
        if self._is_diagnostic and exposure:
            return say("accuracy.subject", tests=self.label(exposure), conditions=self.label(outcome))
        return _by(self.label(outcome), self.label(exposure or ""))

    def with_unit(self, name: str) -> str:
        """A variable's label, with its unit in parentheses."""
        return self.label(name) + bracketed(self._units.get(name, ""))

    def term_label(self, term: str) -> str:
        """The label of a model's term, which may be a product of variables."""
        return self._labels.get(term) or " × ".join(map(self._factor, term.split(":")))

    def _factor(self, factor: str) -> str:
        return self.as_power(factor) or self.label(factor)

    def as_power(self, factor: str) -> str:
        """The label of a factor such as age^2. Empty if it is not a power."""
        name, _, power = factor.rpartition("^")
        if factor in self._labels or name not in self._labels or power not in ("2", "3"):
            return ""
        return say(f"model_terms.power_{power}", variable=self.label(name))

    def unit(self, name: str) -> str:
        """A variable's unit, which may be empty."""
        return self._units.get(name, "")

    def model(self, record: Estimate | TestResult | Curve) -> Modelling | None:
        """The model behind a record, or None if its method fits none."""
        model = self._methods[record.name].model
        return replace(model, standard=None) if model and self._is_conditional(record) else model

    def _is_conditional(self, record: Estimate | TestResult | Curve) -> bool:
        """Whether it is a model's own hazard ratio, which stands beside the risks that are standardised from it."""
        model = self._methods[record.name].model
        return bool(model and model.standard) and record.measure == "hazard_ratio"

    def within(self, record: Estimate | TestResult | Curve) -> dict[str, str]:
        """A model record's levels other than its subgroup: of an effect modifier, or of a covariate pattern."""
        return {k: level for k, level in record.group.items() if k not in self._info.by} if self.model(record) else {}

    def comparison(self, record: Estimate | TestResult | Curve) -> str:
        """The values of the exposure that a record is about, such as "yes versus no" or "per 10 years"."""
        dose, model = self._doses.get(record.exposure or ""), self.model(record)
        if model and model.per:
            return model.per
        unit = self.unit(record.exposure or "") if dose else ""
        if dose and dose.increment and model:
            id = "names.per" if unit else "names.per_unit"
            return say(id, number=number_label(dose.increment), unit=unit, count=int(dose.increment == 1))
        if record.level is None and spans_levels(self._methods[record.name]):
            return self._ends(record.exposure)
        if record.level is None and record.reference is not None and record.measure == WHOLE_FRACTION:
            return say("names.whole_exposure", reference=record.reference)
        if record.level is None or (model and model.joint):
            return record.level or ""
        if record.reference is None:
            return f"{record.level} {unit}".rstrip()
        return say("names.versus", level=record.level, reference=f"{record.reference} {unit}".rstrip())

    def _ends(self, exposure: str | None) -> str:
        """The ends of the order that an index compares. A protocol may not know the levels."""
        levels = list(dict.fromkeys(count.level or "" for count in self._counts if count.exposure == exposure))
        if len(levels) < 2 or any(isinstance(level, Sentence) for level in levels):
            return say("inequality.unnamed_ends")
        return say("inequality.ends", first=levels[0], last=levels[-1])

    def _written_times(self, method: str) -> list[float]:
        model = self._methods[method].model or Modelling()
        return [time for text in model.times if (time := Time.parse(text)) is not None]

    def written_time(self, method: str, time: float) -> float:
        """A time of the named method, with the unit or the date with which the spec wrote it."""
        return written_time(time, self._written_times(method))

    def has_times_in_years(self, method: str) -> bool:
        """Whether the spec wrote the named method's times in years."""
        return in_years(self._written_times(method))

    def time_label(self, method: str, time: float) -> str:
        """A time as it stands in a column under `time_heading`."""
        if self.has_times_in_years(method) or not time:
            return number_label(time)
        is_calendar = any(unit_of(written) == "date" for written in self._written_times(method))
        return as_written(self.written_time(method, time), None if is_calendar else "year")

    def time_heading(self, record: Estimate) -> str:
        """The header of a column of times."""
        if is_at_ages(self._methods[record.name]):
            return say("life_expectancy.age_heading")
        if self.has_times_in_years(record.name):
            return self.axis(record, "year")
        scale = (self.model(record) or Modelling()).timescale
        return capitalise(self.label(scale)) if scale else say("names.time_since_entry")

    def axis(self, record: Estimate | Curve, unit: str) -> str:
        """The title of a record's time axis, in this unit."""
        scale = (self.model(record) or Modelling()).timescale
        units = say(f"names.units_{unit}")
        if not scale:
            return say("names.since_entry", units=units)
        return self.heading(scale) if unit == "year" else say("names.scale_in", scale=self.label(scale), units=units)

    def timescale(self, record: Estimate) -> str:
        """A phrase that names a model's time scale, for which even an "unadjusted" ratio controls."""
        scale = (self.model(record) or Modelling()).timescale
        return say("names.time_scale", scale=self.label(scale)) if scale and record.time is None else ""

    def when(self, record: Estimate | TestResult | Curve) -> str:
        """The phrase for a record's time, such as "at 2 years". Empty if it has none."""
        if isinstance(record, TestResult) or record.time is None:
            return ""
        return self.at_time(record.name, record.time)

    def at_time(self, method: str, time: float) -> str:
        """The phrase for a time of the named method, such as "at age 60"."""
        if is_at_ages(self._methods[method]):
            return say("life_expectancy.at_age", age=number_label(time)) if time else say("life_expectancy.at_birth")
        scale, written = (self._methods[method].model or Modelling()).timescale, self.written_time(method, time)
        if not scale or unit_of(written) == "date":
            return say("names.at_time", time=as_written(written, "year"))
        id = "names.at_scale_value" if in_years([written]) else "names.at_time_on_scale"
        return say(id, scale=self.label(scale), time=as_written(written))

    def contrast(self, record: Estimate | TestResult | Curve) -> str:
        """A record's comparison, the levels within which it is made, and its time."""
        return ", ".join(filter(None, [self.timeless_contrast(record), self.when(record)]))

    def timeless_contrast(self, record: Estimate | TestResult | Curve) -> str:
        """A record's comparison and the levels within which it is made."""
        joint = (model := self.model(record)) and model.joint
        comparison, levels = self.comparison(record), self.levels(self.within(record))
        if joint and comparison and levels:
            return say("names.jointly", comparison=comparison, levels=join_words(levels))
        return ", ".join(filter(None, [comparison, *levels]))

    def heading(self, name: str) -> str:
        """A variable's label and unit, as a column header."""
        return capitalise(self.with_unit(name))

    @property
    def level_heading(self) -> str:
        """The header of a column of the exposure's levels."""
        return self.heading(self._info.exposures[0]) if len(self._info.exposures) == 1 else say("names.level_heading")

    def outcome(self, name: str) -> str:
        """An outcome's name in a sentence. An unlabelled column of published estimates gets a general phrase."""
        unlabelled = self.row == "study" and self.label(name) == name and len(self._info.outcomes) == 1
        return say("names.published") if unlabelled else self.label(name)

    def subject(self, further: Sequence[str] = ()) -> str:
        """The phrase "outcomes by exposures", followed by any further variables."""
        outcomes = [self.outcome(outcome.name) for outcome in self._info.outcomes]
        exposures = [self.label(name) for name in self._info.exposures]
        if len(outcomes) > _MOST_NAMED:
            outcomes = [say("names.many_outcomes", count=len(outcomes))]
        if len(exposures) > _MOST_NAMED:
            exposures = [say("names.many_exposures", count=len(exposures))]
        return _by(join_words(outcomes), join_words([*exposures, *map(self.label, further)]))

    def with_subgroups(self, subject: str = "") -> str:
        """The analysis's subject, or the one given, followed by the variables of any subgroups."""
        subject, variables = subject or self.subject(), self.labels(self._info.by)
        if variables and self._info.exposures:
            return say("names.within_subgroups", subject=subject, variables=variables)
        return _by(subject, variables)

    def controlled_variables(self, record: Estimate) -> str:
        """The variables that a pooled estimate controls for."""
        model = self.model(record) or Modelling()
        return self.labels(n for n in model.controlled(self._info.strata) if n != model.within)

    def adjustment(self, record: Estimate) -> str:
        """The phrase for how a pooled estimate controls for strata and covariates, such as "adjusted for age"."""
        model, controlled = self.model(record), self.controlled_variables(record)
        if self._info.matching:
            return say("names.matched_and_adjusted", variables=controlled) if controlled else say("names.matched")
        if model and model.matches:
            return say("score_matching.adjustment", variables=controlled)
        if model and model.weighted_to:
            return say("weighting.adjustment", population=model.weighted_to, variables=controlled)
        if model and model.standard:
            names = (name for name in (*self._info.strata, *model.adjusted_for) if name != model.within)
            over = self.labels(dict.fromkeys([*names, *filter(None, [model.within])]))
            return say("names.marginal_for" if over else "names.marginal", variables=over, standard=model.standard)
        if model and not self.standard(record):
            return say("names.adjusted", variables=controlled) if controlled else ""
        if self.is_meta:
            return say("names.pooled")
        if not self._info.strata or is_at_ages(self._methods[record.name]):
            return ""
        if standard := self._methods[record.name].standard:
            has_expected = any(term.term == "expected" for term in self._methods[record.name].terms)
            kind = "indirect" if has_expected else "direct"
            return say(
                f"names.standardised_{'by_age' if self.is_age_standardised(record) else kind}",
                variables=controlled,
                standard=standard,
            )
        return say("names.summed" if is_cumulative(record.measure) else "names.adjusted", variables=controlled)

    def standard(self, record: Estimate) -> str:
        """The name of the population to which a record is standardised. Empty if there is none."""
        return "" if self._is_conditional(record) else self._methods[record.name].standard or ""

    def is_age_standardised(self, record: Estimate) -> bool:
        """Whether it is standardised for age alone, to a published standard population."""
        standard = self._methods[record.name].standard
        return len(self._info.strata) == 1 and isinstance(standard, Sentence) and standard.id not in _OWN_STANDARDS

    def subgroup(self, record: Record) -> Stubs:
        """The columns that tell apart an analysis's outcomes, exposures and subgroups, where it has several."""
        return self.outcome_and_exposure(record.outcome, record.exposure) + self._columns(self._info.by, record)

    def outcome_and_exposure(self, outcome: str, exposure: str | None) -> Stubs:
        """The row labels for an outcome and an exposure, each only if the analysis has several."""
        roles = (
            (say("names.outcome_heading"), outcome, self._info.outcomes),
            (say("names.exposure_heading"), exposure, self._info.exposures),
        )
        return tuple((role, capitalise(self.label(name))) for role, name, listed in roles if name and len(listed) > 1)

    def stratum(self, record: Record) -> Stubs:
        """The row labels that give a record's stratum."""
        return self._columns(self._info.strata, record)

    def _columns(self, names: Iterable[str], record: Record) -> Stubs:
        everyone = say("names.total")
        levels = {name: apart_from(level, everyone) for name, level in record.group.items()}
        return tuple((self.heading(name), levels.get(name, everyone)) for name in names)

    def which(self, record: Estimate | Curve) -> list[str]:
        """The words that tell a record's comparison from the analysis's others."""
        by = self._info.by
        levels = [record.group.get(name) or say("names.any_level", variable=self.label(name)) for name in by]
        if by and record.group.keys().isdisjoint(by):
            levels = [say("names.overall"), *[""] * (len(by) - 1)]
        compared = (text for _, text in self.outcome_and_exposure(record.outcome, record.exposure))
        return [*compared, *levels, self.contrast(record)]


def _by(outcomes: str, variables: str) -> str:
    return say("names.by", outcomes=outcomes, variables=variables) if variables else outcomes


def _distinct_labels(info: AnalysisInfo, methods: Mapping[str, MethodInfo]) -> dict[str, str]:
    """The label of each variable. Where two in one table share a label, each gets its name too."""
    tabulated = {outcome.name for outcome in info.outcomes} | {*info.exposures, *info.strata, *info.by, *info.subgroups}
    for model in filter(None, (method.model for method in methods.values())):
        tabulated |= {*model.adjusted_for, *filter(None, [model.within])}
    labels = {name: name for name in tabulated}
    # With `each_row`, the outcome has no name in the spec, and is stored as "cases".
    labels |= {own.name: say("counted.plural_case") for own in info.outcomes if own.row == "case"}
    labels |= {variable.name: variable.label for variable in info.variables if variable.label}
    uses = Counter(capitalise(labels[name]) for name in tabulated)
    return labels | {name: f"{labels[name]} ({name})" for name in tabulated if uses[capitalise(labels[name])] > 1}


class ComparisonLabels:
    """Labels a table's comparisons: in the caption if all its records share one, and otherwise on each row."""

    def __init__(self, names: AnalysisNames, records: Sequence[Estimate | TestResult]) -> None:
        modifiers = {tuple(names.within(record)) for record in records}
        self._modifiers = modifiers.pop() if len(modifiers) == 1 else ()
        self._contrast = names.comparison if self._modifiers else names.timeless_contrast
        contrasts = set(map(self._contrast, records))
        comparing = all(r.reference is not None or (names.model(r) and not names.when(r)) for r in records)
        comparing |= all(r.measure and MEASURES[r.measure].spans_levels for r in records)
        self._names = names
        self._shared = len(contrasts) == 1
        self._heading = say("names.comparison_heading") if comparing else names.level_heading
        self.subject = names.subject(self._modifiers) + (bracketed(*contrasts) if self._shared else "")

    def stubs(self, record: Estimate | TestResult) -> Stubs:
        """The labels of a record's row."""
        names, stubs = self._names, self._names.subgroup(record)
        stubs += tuple((names.heading(name), record.group[name]) for name in self._modifiers)
        if not self._shared:
            # A blank stub would read as a repeat of the one above.
            stubs += ((self._heading, self._contrast(record) or say("names.all_levels")),)
        if isinstance(record, Estimate) and record.time is not None:
            stubs += ((names.time_heading(record), names.time_label(record.name, record.time)),)
        return stubs
