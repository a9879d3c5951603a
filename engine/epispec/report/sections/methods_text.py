"""The statistical methods in prose, from what the results say was run."""

from collections.abc import Iterator, Mapping, Sequence

from epispec.core.measures import MEASURES
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.registry import Cited
from epispec.core.text.literals import number_label
from epispec.core.text.wording import capitalise, join_words, uncapitalise
from epispec.report.blocks import Block, Bullets, Heading, Paragraph
from epispec.report.grouping import distinct_by_key, group_by
from epispec.report.view import View
from epispec.results.study import MeasureInfo, MethodInfo

_MOST_IN_A_PARAGRAPH = 2
_COMPLETE_CASES = (
    "Each comparison used the rows with no missing value in any variable that it needed, and all its methods used the "
    "same rows."
)
_UNKNOWN_KEPT = (
    "Cases with an unknown value of a classifying variable were kept in total counts and in crude estimates "
    "against a population. Other rows without a value needed for a comparison were left out of it."
)
_TESTED = {
    "coefficient": "each coefficient",
    "term": "each term",
    "model": "the model as a whole",
    "proportional_hazards": "the proportionality of hazards",
    "subgroups": "homogeneity across subgroups",
    "stated_value": "departure from the stated value",
    "nested": "the gain over a smaller model",
}
_SHARE_OF_CASES = Cited(
    "the exposed level’s share of all cases, allowing for the sampling error of both",
    (
        "Greenland S. Variance estimators for attributable fraction estimates consistent in both large strata and "
        "sparse data. Stat Med. 1987;6:701–708.",
    ),
)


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


def methods_text(views: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
    """The section that describes each method that was run, with its confidence intervals and tests."""
    if not (views := [view for view in views if view.methods]):
        return
    yield Heading("Statistical methods")
    levels = join_words(dict.fromkeys(view.confidence_level for view in views), "or")
    rows = _UNKNOWN_KEPT if any(map(_keeps_unknown, views)) else _COMPLETE_CASES
    yield Paragraph(f"Estimates are given with {levels} confidence intervals (CI). {rows}")
    uses = group_by((method for view in views for method in view.methods.values()), lambda method: method.sentence)
    by_id = {view.info.id: view for view in views}
    above: dict[Cited, list[str]] = {}
    for sentence, methods in uses.items():
        opening, details = bibliography.cite(sentence), list(_details(methods, by_id, bibliography))
        sentences = [opening, *details]
        if len(details) > _MOST_IN_A_PARAGRAPH:
            yield from (Paragraph(opening), Bullets(tuple(details)))
            sentences = []
        intervals = (used for method in methods for used in method.intervals)
        limits = distinct_by_key((used.description, MEASURES[used.measure].label) for used in intervals)
        as_above = all(set(measures) <= set(above.get(words, ())) for words, measures in limits.items())
        if limits and methods[0].strata == "each" and as_above:
            sentences.append("Their intervals are of the same kinds.")
        elif limits:
            phrases = [f"{bibliography.cite(words)} for the {join_words(names)}" for words, names in limits.items()]
            sentences.append(f"The intervals are {_series(phrases)}.")
        if sentences := [*sentences, *_tests(methods, bibliography)]:
            yield Paragraph(" ".join(sentences))
        above = limits
    if derived := list(dict.fromkeys(sentence for view in views for sentence in _derived(view, bibliography))):
        yield Paragraph(" ".join(derived))


def _keeps_unknown(view: View) -> bool:
    """Whether cases of unknown value were kept, or would be, as a protocol must say before there are any."""
    info = view.info
    only_counts = {used.name for used in info.measures} == {"count"}
    if (info.denominator or only_counts) and (info.by or info.strata):
        return True
    return any(UNKNOWN_LEVEL in (count.level, *count.group.values()) for count in view.counts)


def _details(methods: Sequence[MethodInfo], views: Mapping[str, View], bibliography: Bibliography) -> Iterator[str]:
    """Describes a method's options. Where its uses differ, each set of options names the analyses that use it."""
    users = group_by(methods, lambda method: method.detail)
    for detail, sharing in users.items():
        if detail is None:
            continue
        text, first = bibliography.cite(detail), sharing[0]
        for name in first.model.adjusted_for if first.model else ():
            text = text.replace(f"‘{name}’", f"‘{views[first.analysis].names.label(name)}’")
        if len(users) > 1:
            text = f"For {join_words(_user(method, views) for method in sharing)}, {uncapitalise(text)}"
        yield text


def _user(method: MethodInfo, views: Mapping[str, View]) -> str:
    view = views[method.analysis]
    parts = [view.title] if len(views) > 1 else []
    if sum(other.sentence == method.sentence for other in view.methods.values()) > 1:
        parts.append(method.name)
    return f"“{', '.join(parts)}”"


def _series(phrases: list[str]) -> str:
    """Joins phrases, with commas or semicolons if they hold lists themselves."""
    if len(phrases) == 1 or not any(" and " in phrase for phrase in phrases):
        return join_words(phrases)
    mark = "," if len(phrases) == 2 else ";"
    return f"{'; '.join(phrases[:-1])}{mark} and {phrases[-1]}"


def _tests(methods: list[MethodInfo], bibliography: Bibliography) -> Iterator[str]:
    kinds_of = distinct_by_key((used.test, used.description) for m in methods if m.strata != "each" for used in m.tests)
    for kinds, tests in group_by(kinds_of, lambda test: tuple(kinds_of[test])).items():
        what = capitalise(join_words(_TESTED.get(test, test.replace("_", " ")) for test in tests))
        yield f"{what} {'were' if len(tests) > 1 else 'was'} assessed by {join_words(map(bibliography.cite, kinds))}."


def _fraction(view: View, fraction: MeasureInfo, bibliography: Bibliography) -> str:
    """Says from which ratio each method derived a fraction."""
    uses = ((used, method) for method in view.methods.values() for used in method.intervals)
    methods = distinct_by_key((used.derived_from, m.label) for used, m in uses if used.measure == fraction.name)
    ratios = join_words(
        f"the {MEASURES[ratio or fraction.base_measure].label}"
        + f" for the {join_words(labels)} estimate" * (len(methods) > 1)
        for ratio, labels in methods.items()
    )
    text = f"The {MEASURES[fraction.name].label} and its limits were derived from {ratios}"
    if not fraction.name.startswith("population"):
        return f"{text}."
    # Results stored by version 0.1.0 name no ratio for each method, and their limits held the share fixed.
    if None in methods:
        return f"{text}, with the exposed level’s share of all cases held fixed."
    return f"{text} and {bibliography.cite(_SHARE_OF_CASES)}."


def _derived(view: View, bibliography: Bibliography) -> Iterator[str]:
    for dose in view.info.doses:
        shape = "as a straight line"
        if dose.knots:
            shape = f"as a restricted cubic spline with knots at {join_words(map(number_label, dose.knots))}"
        yield f"{capitalise(view.names.with_unit(dose.exposure))} entered the models {shape}."
    for used in view.info.measures:
        measure, base = MEASURES[used.name], MEASURES[used.base_measure]
        if measure.scale == "count":
            yield f"The {measure.label} and its limits are the reciprocals of the {base.label} and its limits."
        elif measure.kind == "impact":
            yield _fraction(view, used, bibliography)
        elif (used.name, used.computed_as) == ("rate_ratio", "odds_ratio"):
            yield "Since controls were sampled from the person-time at risk, the odds ratio estimates the rate ratio."
