"""The statistical methods in prose, from what the results say was run.

The primary analysis is described in full. Each later one then has a paragraph on what differs from an earlier one, and
the confidence intervals and tests of all come last.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from epispec.core.measures import MEASURES
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.registry import Cited
from epispec.core.method.resampling import BOOTSTRAP
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import Sentence, is_built_in, joined, say
from epispec.core.text.wording import capitalise, join_words
from epispec.frozen import frozen
from epispec.report.blocks import Block, Heading, Paragraph
from epispec.report.grouping import distinct_by_key, group_by
from epispec.report.sections.imputation import imputation_paragraphs
from epispec.report.sections.related_rows import after_entry_sentences
from epispec.report.sections.survey_design import design_paragraphs
from epispec.report.text.analysis_changes import analysis_changes
from epispec.report.text.knots import knot_sentences
from epispec.report.text.numbers import plural
from epispec.report.view import View
from epispec.results.study import MeasureInfo, MethodInfo, TestInfo

_BRUZZI = (
    "Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population attributable risk for multiple "
    "risk factors using case-control data. Am J Epidemiol. 1985;122:904–914."
)
_GREENLAND = (
    "Greenland S. Variance estimators for attributable fraction estimates consistent in both large strata and "
    "sparse data. Stat Med. 1987;6:701–708."
)


class Bibliography:
    """Numbers references in the order in which they are first cited."""

    def __init__(self) -> None:
        self.references: list[str] = []

    def cite(self, words: Cited) -> str:
        """Returns the text with the numbers of its references, and adds any new ones to the list."""
        self.references += [reference for reference in words.references if reference not in self.references]
        numbers = ", ".join(map(str, sorted(self.references.index(reference) + 1 for reference in words.references)))
        text = words.text.removesuffix(".")
        return (f"{text} [{numbers}]" if numbers else text) + words.text[len(text) :]


@frozen(eq=False)
class _Use:
    """One use of a method, in its analysis."""

    view: View
    method: MethodInfo

    @property
    def name(self) -> str:
        """What the tables call it."""
        return self.view.method_name(self.method.name)

    @property
    def family(self) -> str:
        """The label of its method, such as "regression", without its own name."""
        return self.view.method_labels[self.method.name]

    @property
    def is_crude(self) -> bool:
        """Whether it is our own method for the data as observed. A plug-in's sentence is plain text."""
        method = self.method
        is_plain = method.strata == "ignored" and not (method.model or self.view.is_of_accuracy)
        return is_plain and isinstance(method.sentence.text, Sentence)

    @property
    def fits_strata(self) -> bool:
        """Whether the stratifying variables are terms of its model, like any covariate."""
        model = self.method.model
        if not model or self.method.strata != "pooled" or model.strata_select_rates:
            return False
        return bool(model.weighted_to) or not (model.over_time or model.per)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The labels of the variables that its model adjusts for."""
        if not (model := self.method.model):
            return ()
        names = (*(self.view.info.strata if self.fits_strata else ()), *model.adjusted_for)
        return tuple(dict.fromkeys(self.view.names.label(name) for name in names if name != model.within))

    @property
    def strata(self) -> tuple[str, ...]:
        """The variables by which it is stratified."""
        uses_strata = not self.fits_strata and (self.method.strata != "ignored" or self.method.details)
        return self.view.info.strata if uses_strata and not self.view.names.is_meta else ()

    @property
    def is_named_by_details(self) -> bool:
        """Whether its details name the kind of model, so that the general sentence on regression would add nothing."""
        text = self.method.sentence.text
        return bool(self.method.details) and isinstance(text, Sentence) and text.id == "methods.regression"

    @cached_property
    def details(self) -> list[Cited]:
        """The sentences on its options, with the analysis's own labels."""
        return [replace(detail, text=self.view.with_labels(detail.text)) for detail in self.method.details]

    def extends(self, other: "_Use") -> bool:
        """Whether all that is said of another use, apart from its covariates, holds for this one too."""
        is_alike = (self.method.sentence, self.strata) == (other.method.sentence, other.strata)
        return is_alike and set(other.details) <= set(self.details)


def methods_text(views: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
    """The section that describes each method that was run, with its confidence intervals and tests."""
    designs = list(design_paragraphs(views, bibliography.cite))
    if (views := [view for view in views if view.methods]) or designs:
        yield Heading(say("statistical_methods.heading"))
        yield from designs
    if not views:
        return
    uses = [_Use(view, method) for view in views if not _only_counts(view) for method in view.methods.values()]
    fitted = [use for use in uses if not _is_unadjusted_copy(use)]
    main, described = views[0], list[_Use]()
    by_method = group_by(fitted, lambda use: use.method.sentence)
    shared = {sentence: _shared_details(alike) for sentence, alike in by_method.items()}
    for view in views:
        own = [use for use in fitted if use.view is view]
        description = _Description(view, described, shared, bibliography)
        # Two methods can have a sentence in common, such as that on the time scale.
        sentences = [*analysis_changes(view, main), *dict.fromkeys(description.sentences(own))]
        text = joined([*sentences, *_other_intervals(own, described, bibliography)])
        titled = say(f"statistical_methods.of_{view.info.role}", title=view.title, text=text)
        yield Paragraph(titled if len(views) > 1 else text)
        described += own
        for sentence, (first, *_) in by_method.items():
            if first.view is view and shared[sentence]:
                opening = say("statistical_methods.in_every_analysis", method=first.family)
                yield Paragraph(joined([opening, *map(bibliography.cite, shared[sentence])]))
    general = [
        *(use.method.sentence.text for use in uses if _is_unadjusted_copy(use)),
        *(sentence for view in views for sentence in _derived(view, bibliography)),
        *knot_sentences(views),
        "" if any(view.info.imputation for view in views) else _missing_values(views),
        *_subgroups(views),
        *after_entry_sentences(views),
    ]
    if any(general):
        yield Paragraph(joined(dict.fromkeys(general)))
    yield from imputation_paragraphs(views, bibliography.cite)
    if fitted:
        yield Paragraph(joined(_inference(fitted, bibliography)))


def _shared_details(alike: Sequence[_Use]) -> list[Cited]:
    """The sentences that hold for a model in every analysis, if each analysis would otherwise repeat several."""
    if not alike[0].method.model or all(use.view is alike[0].view or use.extends(alike[0]) for use in alike):
        return []
    shared = [detail for detail in alike[0].details[1:] if all(detail in use.details for use in alike)]
    return shared if len(shared) > 2 else []


def _subgroups(views: Sequence[View]) -> Iterator[str]:
    """The sentences on the key `subgroups`. They name the analyses that have it, unless all have the same."""
    having = group_by((view for view in views if view.info.subgroups), lambda v: v.names.labels(v.info.subgroups))
    for variables, sharing in having.items():
        titles = join_words(say("context.title", title=view.title) for view in sharing)
        id = "subgroups.methods" if len(sharing) == len(views) else "subgroups.methods_in"
        yield say(id, variables=variables, titles=titles, count=len(sharing))
    for view in (view for sharing in having.values() for view in sharing):
        yield say("imputation_report.subgroups" if view.info.imputation else "subgroups.missing_values")


def _only_counts(view: View) -> bool:
    return all(view.is_plain_count(used.name) for used in view.info.measures)


def _missing_values(views: Sequence[View]) -> str:
    if not any(map(_keeps_unknown, views)):
        return say("statistical_methods.complete_cases")
    is_counted = all(map(_only_counts, views))
    return say("statistical_methods.unknown_counted" if is_counted else "statistical_methods.unknown_kept")


def _keeps_unknown(view: View) -> bool:
    """Whether cases of unknown value were kept, or would be, as a protocol must say before there are any."""
    info = view.info
    if (info.denominator or _only_counts(view)) and (info.by or info.strata):
        return True
    return any(UNKNOWN_LEVEL in (count.level, *count.group.values()) for count in view.counts)


@frozen
class _Description:
    """Describes the methods of one analysis, referring to those of earlier analyses where it can."""

    view: View
    earlier: Sequence[_Use]
    shared: Mapping[Cited, Sequence[Cited]]
    """For each method's sentence, the details that are given once, after the first analysis that uses it."""
    bibliography: Bibliography

    def sentences(self, uses: Sequence[_Use]) -> Iterator[str]:
        """The sentences on these uses of methods, which are all that the analysis has."""
        names, info = self.view.names, self.view.info
        if not uses:
            by = names.labels(dict.fromkeys((*info.exposures, *info.by, *info.strata)))
            id = "statistical_methods.counted_by" if by else "statistical_methods.counted"
            yield say(id, events=plural(names.event), variables=by)
            return
        if info.by and info.by != (info.stacked,):
            yield say("statistical_methods.by_subgroup", variables=names.labels(info.by))
        if any(use.strata for use in uses):
            yield say("statistical_methods.stratified", variables=names.labels(info.strata))
        repeats_crude = [use for use in uses if use.is_crude and self._precedent([use])]
        others = (use for use in uses if use not in repeats_crude)
        for alike in group_by(others, lambda use: use.method.sentence).values():
            yield from self._method(alike)
        yield from _doses(self.view)
        if repeats_crude:
            yield say("statistical_methods.also_crude" if repeats_crude != uses else "statistical_methods.only_crude")

    def _precedent(self, alike: Sequence[_Use]) -> _Use | None:
        """The earlier use that these all extend: in the first analysis that has one, with the nearest covariates."""
        found = [other for other in self.earlier if all(use.extends(other) for use in alike)]
        nearest = (other for other in found if other.view is found[0].view)
        return min(nearest, key=lambda other: len({*other.covariates} ^ {*alike[0].covariates}), default=None)

    def _method(self, alike: Sequence[_Use]) -> Iterator[str]:
        """The sentences on the uses of one method."""
        method, precedent = alike[0].method, self._precedent(alike)
        # The general sentence on a kind of model is given once.
        is_general = method.model and method.details and not (method.model.per or method.model.joint)
        is_repeated = is_general and any(use.method.sentence == method.sentence for use in self.earlier)
        if precedent and self.view.is_of_accuracy:
            yield say("accuracy.as_in", analysis=self._reference(precedent))
        elif precedent:
            yield say("statistical_methods.as_in", method=alike[0].family, analysis=self._reference(precedent))
        elif not (is_repeated or alike[0].is_named_by_details):
            yield self.bibliography.cite(method.sentence)
        for detail, users in distinct_by_key((detail, use) for use in alike for detail in use.details).items():
            if detail in self.shared[method.sentence] or (precedent and detail in precedent.details):
                continue
            sentence, which = self.bibliography.cite(detail), join_words(use.name for use in users)
            limited = say("statistical_methods.only_in", sentence=sentence.removesuffix("."), methods=which)
            yield sentence if len(users) == len(alike) else limited
        is_same = (other for other in self.earlier if all(use.covariates == other.covariates for use in alike))
        if not precedent and len(alike[0].covariates) > 2 and (same := next(is_same, None)):
            yield say("statistical_methods.same_covariates", analysis=self._reference(same))
        else:
            yield from _covariates(alike, precedent.covariates if precedent else ())

    def _reference(self, use: _Use) -> str:
        """Names the analysis of an earlier use, and the use too if the analysis has others of its method."""
        primaries = {other.view.info.id for other in self.earlier if other.view.info.role == "primary"}
        is_the_primary = primaries == {use.view.info.id} and self.view.info.role != "primary"
        id = "statistical_methods.primary" if is_the_primary else "statistical_methods.analysis"
        analysis = say(id, title=use.view.title)
        has_others = sum(other.view is use.view and other.family == use.family for other in self.earlier) > 1
        return say("statistical_methods.model_of", model=use.name, analysis=analysis) if has_others else analysis


def _covariates(alike: Sequence[_Use], usual: Sequence[str]) -> Iterator[str]:
    """Says what the uses of one method adjusted for. `usual` are the covariates of a model that they follow."""
    if len({frozenset(use.covariates) for use in alike}) > 1:
        previous: Sequence[str] = ()
        for use in alike:
            is_further = bool(previous) and set(previous) < set(use.covariates)
            listed = join_words(name for name in use.covariates if not (is_further and name in previous))
            id = "model_further_adjusted" if is_further else "model_adjusted" if listed else "model_not_adjusted"
            yield say(f"statistical_methods.{id}", model=use.name, variables=listed)
            previous = use.covariates
        return
    own = alike[0].covariates
    added, dropped = [name for name in own if name not in usual], [name for name in usual if name not in own]
    if (added or dropped) and (model := alike[0].method.model) and model.weighted_to:
        yield say("weighting.covariates", variables=join_words(own))
    elif added and usual and not dropped:
        yield say("statistical_methods.further_adjusted", variables=join_words(added))
    elif added:
        id = "statistical_methods.adjusted_instead" if usual else "statistical_methods.adjusted"
        yield say(id, variables=join_words(own))
    elif dropped:
        yield say("statistical_methods.not_adjusted", variables=join_words(dropped))


def _is_unadjusted_copy(use: _Use) -> bool:
    """Whether it stands for the unadjusted estimates that come with another model."""
    return bool(use.method.model) and use.method.strata == "ignored" and not use.method.details


_Kinds = dict[str, list[Cited]]
"""The kinds of confidence interval for each measure, by the measure's label."""


def _kinds(uses: Iterable[_Use]) -> _Kinds:
    """The confidence intervals of these uses. A count is shown without one."""
    pairs = ((use, used) for use in uses for used in use.method.intervals if not use.view.is_plain_count(used.measure))
    return distinct_by_key((use.view.label(used.measure), used.description) for use, used in pairs)


def _usual_kinds(uses: Iterable[_Use]) -> _Kinds:
    """The confidence intervals that each measure has in the first of these analyses to report it."""
    usual: _Kinds = {}
    for own in group_by(uses, lambda use: use.view.info.id).values():
        usual |= {measure: kinds for measure, kinds in _kinds(own).items() if measure not in usual}
    return usual


def _other_intervals(own: Sequence[_Use], earlier: Sequence[_Use], bibliography: Bibliography) -> Iterator[str]:
    """Sentences on an analysis's confidence intervals, where they are not those of the same method earlier."""
    families = group_by(own, lambda use: use.family)
    for family, alike in families.items():
        usual = _usual_kinds(use for use in earlier if use.family == family)
        if other := {name: kinds for name, kinds in _kinds(alike).items() if usual.get(name, kinds) != kinds}:
            yield _intervals(other, family if len(families) > 1 else "", bibliography, name_measures=True)


def _inference(uses: Sequence[_Use], bibliography: Bibliography) -> Iterator[str]:
    """The sentences on the confidence intervals and the tests of each method."""
    yield say("statistical_methods.confidence", level=uses[0].view.confidence_level)
    families = group_by(uses, lambda use: use.family)
    for family, alike in families.items():
        if kinds := _usual_kinds(alike):
            yield _intervals(kinds, family if len(families) > 1 else "", bibliography, name_measures=False)
        yield from _tests(alike, bibliography, of_subgroups=False)
    # Subgroups are compared in the same way for every method.
    yield from _tests(uses, bibliography, of_subgroups=True)


def _intervals(kinds: _Kinds, method: str, bibliography: Bibliography, *, name_measures: bool) -> str:
    """A sentence that names the confidence intervals of one method, and the method too if it is given."""
    first, *others = (
        {"intervals": join_words(map(bibliography.cite, words)), "measures": join_words(measures)}
        for words, measures in group_by(kinds, lambda measure: tuple(kinds[measure])).items()
    )
    phrases = [say("statistical_methods.interval_for", **slots) for slots in others]
    id = ("intervals_for" if name_measures else "intervals", "intervals_pair", "intervals_series")[min(len(others), 2)]
    sentence = say(f"statistical_methods.{id}", **first, others=joined(phrases[:-1], "; "), last=joined(phrases[-1:]))
    return say("statistical_methods.for_method", method=method, sentence=sentence) if method else capitalise(sentence)


def _tests(uses: Sequence[_Use], bibliography: Bibliography, *, of_subgroups: bool) -> Iterator[str]:
    given = (used for use in uses if use.method.strata != "each" for used in use.method.tests if _is_given(used, use))
    kinds_of = distinct_by_key(
        (used.test, used.description) for used in given if (used.test == "subgroups") == of_subgroups
    )
    for kinds, tests in group_by(kinds_of, lambda test: tuple(kinds_of[test])).items():
        hypotheses, names = join_words(map(_hypothesis, tests)), join_words(map(bibliography.cite, kinds))
        yield say("statistical_methods.tested", hypotheses=hypotheses, tests=names, count=len(tests))


def _is_given(used: TestInfo, use: _Use) -> bool:
    """A test that cannot be pooled over imputed data sets has only a note to say so."""
    alike = (test for test in use.view.tests if (test.name, test.kind) == (use.method.name, used.kind))
    notes = (note for test in alike if test.test.partition(":")[0] == used.test for note in test.notes)
    return all(note.code != "not_pooled" for note in notes)


def _hypothesis(test: str) -> str:
    """What a test is about. A plug-in's test has only its name."""
    id = f"statistical_methods.hypothesis_{test}"
    return say(id) if is_built_in(id) else test.replace("_", " ")


def _fraction(view: View, fraction: MeasureInfo, bibliography: Bibliography) -> str:
    """Says from which ratio each method derived a fraction."""
    uses = [(used, m) for m in view.methods.values() for used in m.intervals if used.measure == fraction.name]
    methods = distinct_by_key((used.derived_from or fraction.base_measure, method.label) for used, method in uses)
    id = "statistical_methods.ratio_for" if len(methods) > 1 else "statistical_methods.ratio"
    ratios = join_words(
        say(id, measure=view.label(ratio), methods=join_words(labels), count=len(labels))
        for ratio, labels in methods.items()
    )
    slots = {"measure": view.label(fraction.name), "ratios": ratios}
    if not fraction.name.startswith("population"):
        return say("statistical_methods.fraction", **slots)
    if any(used.fixes_exposed_share for used, _ in uses):
        return say("statistical_methods.population_fraction_fixed", **slots)
    if all(used.interval == BOOTSTRAP for used, _ in uses):
        return say("statistical_methods.population_fraction", **slots)
    return bibliography.cite(Cited(say("statistical_methods.population_fraction", **slots), (_GREENLAND,)))


def _doses(view: View) -> Iterator[str]:
    for dose in view.info.doses:
        if dose.knot_count:
            percentiles = say(f"model_terms.percentiles_{dose.knot_count}")
            yield say("model_terms.spline", variable=view.names.label(dose.exposure), percentiles=percentiles)
            continue
        id = "statistical_methods.dose_spline" if dose.knots else "statistical_methods.dose_linear"
        yield say(id, exposure=view.names.with_unit(dose.exposure), knots=join_words(map(number_label, dose.knots)))


def _derived(view: View, bibliography: Bibliography) -> Iterator[str]:
    for used in view.info.measures:
        measure = MEASURES[used.name]
        if measure.scale == "count":
            base = view.label(used.base_measure)
            yield say("statistical_methods.reciprocal", measure=view.label(used.name), base=base)
        elif measure.kind == "impact":
            yield _fraction(view, used, bibliography)
            if any(record.is_of_whole_exposure for record in view.leading(used.name)):
                yield bibliography.cite(Cited(say("statistical_methods.whole_fraction"), (_BRUZZI,)))
        elif (used.name, used.computed_as) == ("rate_ratio", "odds_ratio"):
            yield say("statistical_methods.density_sampling")
