"""The statistical methods in prose, from what the results say was run.

Methods of one kind share a paragraph. Each of its sentences is printed once, and names the analyses to which it applies
unless it applies to all.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from epispec.core.measures import MEASURES
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.registry import VARIABLE, Cited
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import Sentence, is_built_in, joined, say, say_again
from epispec.core.text.wording import join_words
from epispec.report.blocks import Block, Heading, Paragraph
from epispec.report.grouping import distinct_by_key, group_by
from epispec.report.text.knots import knot_sentences
from epispec.report.view import View
from epispec.results.study import MeasureInfo, MethodInfo

_GREENLAND = (
    "Greenland S. Variance estimators for attributable fraction estimates consistent in both large strata and "
    "sparse data. Stat Med. 1987;6:701–708."
)
_MOST_IN_A_PARAGRAPH = 6
"""After more sentences than this, those on intervals and tests start a new paragraph."""


class Bibliography:
    """Numbers references in the order in which they are first cited."""

    def __init__(self) -> None:
        self.references: list[str] = []

    def cite(self, words: Cited) -> str:
        """Returns the text with the numbers of its references, and adds any new ones to the list."""
        self.references += [reference for reference in words.references if reference not in self.references]
        numbers = ", ".join(str(self.references.index(reference) + 1) for reference in words.references)
        text = words.text.removesuffix(".")
        return (f"{text} [{numbers}]" if numbers else text) + words.text[len(text) :]


@dataclass(frozen=True, eq=False)
class _Use:
    """One use of a method, in its analysis."""

    view: View
    method: MethodInfo

    @property
    def kind(self) -> object:
        """What the uses in one paragraph have in common."""
        method, model = self.method, self.method.model
        if not model:
            return method.sentence if method.strata == "pooled" else "single tables"
        stands_apart = model.per or (method.standard and not model.standard)
        return method.sentence if stands_apart or (method.strata != "pooled" and method.details) else "models"

    @property
    def fits_strata(self) -> bool:
        """Whether the stratifying variables are terms of its model, like any covariate."""
        model = self.method.model
        return bool(model and self.method.strata == "pooled" and not model.over_time and not model.per)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The labels of the variables that its model adjusts for."""
        if not (model := self.method.model):
            return ()
        names = (*(self.view.info.strata if self.fits_strata else ()), *model.adjusted_for)
        return tuple(dict.fromkeys(self.view.names.label(name) for name in names if name != model.within))

    @property
    def details(self) -> list[Cited]:
        """The sentences on its options, with the analysis's own labels."""
        return [replace(detail, text=with_labels(detail.text, self.view)) for detail in self.method.details]


def with_labels(text: str, view: View) -> str:
    """Says stored text again, with the analysis's labels in place of the names of variables and measures."""
    if not isinstance(text, Sentence):
        return text
    if text.id == VARIABLE and "name" in text.slots:
        return view.names.label(text.slots["name"])
    topic, _, key = text.id.partition(".")
    if topic == "measures" and key in MEASURES:
        return view.label(key)
    slots = {name: with_labels(value, view) for name, value in text.slots.items()}
    return say_again(Sentence(text, text.id, slots, text.singular))


def methods_text(views: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
    """The section that describes each method that was run, with its confidence intervals and tests."""
    if not (views := [view for view in views if view.methods]):
        return
    yield Heading(say("statistical_methods.heading"))
    uses = [_Use(view, method) for view in views for method in view.methods.values()]
    yield Paragraph(joined(_opening(views, uses)))
    for alike in group_by(uses, lambda use: use.kind).values():
        paragraphs = _Passage(alike, len(views) > 1).description(bibliography)
        inference = [*_intervals(alike, bibliography), *_tests(alike, bibliography)]
        if len(paragraphs) == 1 and len(paragraphs[0]) <= _MOST_IN_A_PARAGRAPH:
            paragraphs, inference = [paragraphs[0] + inference], []
        yield from (Paragraph(joined(sentences)) for sentences in (*paragraphs, inference) if sentences)
    sentences = [*(sentence for view in views for sentence in _derived(view, bibliography)), *knot_sentences(views)]
    if derived := list(dict.fromkeys(sentences)):
        yield Paragraph(joined(derived))


def _opening(views: Sequence[View], uses: Sequence[_Use]) -> Iterator[str]:
    levels = join_words(dict.fromkeys(view.confidence_level for view in views), "or")
    yield say("statistical_methods.confidence", levels=levels)
    keeps_unknown = any(map(_keeps_unknown, views))
    yield say("statistical_methods.unknown_kept" if keeps_unknown else "statistical_methods.complete_cases")
    passage = _Passage(uses, len(views) > 1)
    using = (use.view for use in uses if not use.fits_strata and (use.method.strata != "ignored" or use.method.details))
    strata = {view.info.id: view.names.labels(view.info.strata) for view in using if not view.names.is_meta}
    for variables, sharing in group_by(uses, lambda use: strata.get(use.view.info.id)).items():
        if variables:
            yield passage.limited(say("statistical_methods.stratified", variables=variables), sharing, uses)


def _keeps_unknown(view: View) -> bool:
    """Whether cases of unknown value were kept, or would be, as a protocol must say before there are any."""
    info = view.info
    only_counts = {used.name for used in info.measures} == {"count"}
    if (info.denominator or only_counts) and (info.by or info.strata):
        return True
    return any(UNKNOWN_LEVEL in (count.level, *count.group.values()) for count in view.counts)


@dataclass(frozen=True)
class _Passage:
    """Describes several uses of methods together."""

    uses: Sequence[_Use]
    names_analyses: bool
    """Whether the report has several analyses."""

    def description(self, bibliography: Bibliography) -> list[list[str]]:
        """The sentences of each paragraph. Several that apply to the same few uses get a paragraph of their own."""
        first, *others = dict.fromkeys(use.method.sentence for use in sorted(self.uses, key=_is_unadjusted_copy))
        fitted = [use for use in self.uses if not _is_unadjusted_copy(use)]
        users = distinct_by_key((detail, use) for use in fitted for detail in use.details)
        by_users = group_by(users, lambda detail: tuple(users[detail]))
        apart = {sharing: own for sharing, own in by_users.items() if len(own) > 1 and len(sharing) < len(fitted)}
        common = [detail for detail, sharing in users.items() if tuple(sharing) not in apart]
        paragraphs = [[bibliography.cite(first)]]
        paragraphs[0] += (self.limited(bibliography.cite(detail), users[detail], fitted) for detail in common)
        paragraphs[0] += (*self._covariates(fitted), *map(bibliography.cite, others))
        for sharing, own in apart.items():
            opening = say("statistical_methods.following_in", uses=self._named(sharing, fitted))
            paragraphs.append([opening, *map(bibliography.cite, own)])
        return paragraphs

    def _covariates(self, fitted: Sequence[_Use]) -> Iterator[str]:
        """Lists the first set of covariates in full, and each other as its difference from that where it can."""
        sets = [uses for names, uses in group_by(fitted, lambda use: frozenset(use.covariates)).items() if names]
        if not sets:
            return
        first = previous = sets[0][0].covariates
        if len(sets[0]) == len(fitted):
            yield say("statistical_methods.adjusted", variables=join_words(first))
            return
        # Where all the others are described as variations, the first set needs no list of its analyses.
        is_rule = len(sets[0]) > 1 and sum(map(len, sets)) == len(fitted)
        for place, sharing in enumerate(sets):
            own, uses = sharing[0].covariates, self._named(sharing, fitted)
            added, dropped = [n for n in own if n not in first], [n for n in first if n not in own]
            if not place and is_rule:
                yield say("statistical_methods.adjusted_unless", variables=join_words(own))
            elif place and not dropped and previous == first:
                yield say("statistical_methods.further_adjusted", uses=uses, variables=join_words(added))
            elif place and not added and len(dropped) < len(own) and previous == first:
                yield say("statistical_methods.not_adjusted", uses=uses, variables=join_words(dropped))
            elif place and set(previous) < set(own):
                further = join_words(name for name in own if name not in previous)
                yield say("statistical_methods.further_adjusted", uses=uses, variables=further)
            else:
                yield say("statistical_methods.adjusted_in", uses=uses, variables=join_words(own))
            # A difference is only ever stated from the set just before, or from the rule.
            previous = first if is_rule else own

    def limited(self, sentence: str, sharing: Sequence[_Use], among: Sequence[_Use]) -> str:
        """Adds to a sentence the uses to which it applies, or those to which it does not if they are fewer."""
        if not (others := [use for use in among if use not in sharing]):
            return sentence
        is_usual = _analyses(others) < _analyses(sharing)
        id = "statistical_methods.except_in" if is_usual else "statistical_methods.only_in"
        return say(id, sentence=sentence.removesuffix("."), uses=self._named(others if is_usual else sharing, among))

    def _named(self, uses: Sequence[_Use], among: Sequence[_Use]) -> str:
        """Names some uses: by their analysis where it has no others, and otherwise by their own names too."""
        whole, parts = [], []
        for id, own in group_by(uses, lambda use: use.view.info.id).items():
            title = own[0].view.title
            if self.names_analyses and len(own) == sum(use.view.info.id == id for use in among):
                whole.append(title)
                continue
            names = say("statistical_methods.models", names=_titles(use.method.name for use in own), count=len(own))
            analysis = say("statistical_methods.analyses", names=_titles([title]), count=1)
            of_analysis = say("statistical_methods.model_of", models=names, analysis=analysis)
            parts.append(of_analysis if self.names_analyses else names)
        analyses = [say("statistical_methods.analyses", names=_titles(whole), count=len(whole))] if whole else []
        return join_words([*analyses, *parts])


def _is_unadjusted_copy(use: _Use) -> bool:
    """Whether it stands for the unadjusted estimates that come with another model."""
    return bool(use.method.model) and use.method.strata == "ignored" and not use.method.details


def _analyses(uses: Iterable[_Use]) -> int:
    return len({use.view.info.id for use in uses})


def _titles(titles: Iterable[str]) -> str:
    return join_words(say("statistical_methods.title", title=title) for title in titles)


def _intervals(uses: Sequence[_Use], bibliography: Bibliography) -> Iterator[str]:
    pairs = ((used.description, use.view.label(used.measure)) for use in uses for used in use.method.intervals)
    measures_of = distinct_by_key(pairs)
    phrases = [
        say("statistical_methods.interval_for", intervals=bibliography.cite(words), measures=join_words(measures))
        for words, measures in measures_of.items()
    ]
    if len(phrases) > 1 and any(len(measures) > 1 for measures in measures_of.values()):
        # The phrases hold lists themselves, so they need stronger marks between them.
        id = "statistical_methods.series" if len(phrases) > 2 else "statistical_methods.pair"
        phrases = [say(id, first=joined(phrases[:-1], "; "), last=phrases[-1])]
    if phrases:
        yield say("statistical_methods.intervals", intervals=join_words(phrases))


def _tests(uses: Sequence[_Use], bibliography: Bibliography) -> Iterator[str]:
    methods = (use.method for use in uses if use.method.strata != "each")
    kinds_of = distinct_by_key((used.test, used.description) for method in methods for used in method.tests)
    for kinds, tests in group_by(kinds_of, lambda test: tuple(kinds_of[test])).items():
        hypotheses, names = join_words(map(_hypothesis, tests)), join_words(map(bibliography.cite, kinds))
        yield say("statistical_methods.tested", hypotheses=hypotheses, tests=names, count=len(tests))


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
    return bibliography.cite(Cited(say("statistical_methods.population_fraction", **slots), (_GREENLAND,)))


def _derived(view: View, bibliography: Bibliography) -> Iterator[str]:
    for dose in view.info.doses:
        if dose.knot_count:
            percentiles = say(f"model_terms.percentiles_{dose.knot_count}")
            yield say("model_terms.spline", variable=view.names.label(dose.exposure), percentiles=percentiles)
            continue
        id = "statistical_methods.dose_spline" if dose.knots else "statistical_methods.dose_linear"
        yield say(id, exposure=view.names.with_unit(dose.exposure), knots=join_words(map(number_label, dose.knots)))
    for used in view.info.measures:
        measure = MEASURES[used.name]
        if measure.scale == "count":
            base = view.label(used.base_measure)
            yield say("statistical_methods.reciprocal", measure=view.label(used.name), base=base)
        elif measure.kind == "impact":
            yield _fraction(view, used, bibliography)
        elif (used.name, used.computed_as) == ("rate_ratio", "odds_ratio"):
            yield say("statistical_methods.density_sampling")
