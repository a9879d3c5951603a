"""The adjustment criterion and the minimal sets, against the enumeration of all paths and against dagitty."""

from itertools import combinations, islice, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epispec.core.causal_diagram import DiagramArrow
from epispec.spec.causal.criterion import Dag, TotalEffect


def effect_of(arrows, exposure, outcome, unmeasured=(), nodes=()):
    written = [DiagramArrow(source=a, target=b, both_ways=bool(both)) for a, b, *both in arrows]
    nodes = {*nodes, *(node for arrow in arrows for node in arrow[:2])}
    return TotalEffect(Dag(nodes, written, unmeasured), exposure, outcome)


class BruteForce:
    """The criterion as Shpitser and others (2010, definition 5) state it, on a list of all paths."""

    def __init__(self, arrows, x, y):
        self.arrows = {arrow for arrow in arrows if len(arrow) == 2}
        self.arrows |= {(arrow, end) for arrow in arrows if len(arrow) == 3 for end in arrow[:2]}
        paths = list(self.paths([x], y))
        causal = [path for path in paths if set(pairwise(path)) <= self.arrows]
        self.others = [path for path in paths if path not in causal]
        self.forbidden = {later for path in causal for node in path[1:] for later in self.descendants(node)}

    def paths(self, start, end):
        if start[-1] == end:
            yield start
            return
        for node in {node for arrow in self.arrows if start[-1] in arrow for node in arrow} - set(start):
            yield from self.paths([*start, node], end)

    def descendants(self, node):
        return {node}.union(*(self.descendants(b) for a, b in self.arrows if a == node))

    def is_open(self, path, adjusted):
        return all(
            self.descendants(node) & adjusted if {(a, node), (b, node)} <= self.arrows else node not in adjusted
            for a, node, b in zip(path, path[1:], path[2:], strict=False)
        )

    def open_paths(self, adjusted):
        return [path for path in self.others if self.is_open(path, adjusted)]


@st.composite
def diagrams(draw):
    random = draw(st.randoms(use_true_random=True))
    nodes = random.sample("abcdefg", random.randint(3, 7))
    arrows = [pair for pair in combinations(nodes, 2) if random.random() < 0.4]
    arrows += [(*sorted(pair), "both") for pair in combinations(nodes, 2) if random.random() < 0.04]
    x, y = random.sample(nodes, 2) if random.random() < 0.3 else nodes[-2:]
    return nodes, arrows, x, y, {node for node in nodes if node not in (x, y) and random.random() < 0.15}


def named(path):
    return [node for node in path if isinstance(node, str) and node.isalpha()]


@pytest.mark.evidence("causal_diagram", "definition", "valid sets and minimal sets, by enumerating all paths")
@settings(max_examples=200)
@given(diagrams())
def test_every_set_is_judged_as_by_the_enumeration_of_paths(diagram):
    nodes, arrows, x, y, unmeasured = diagram
    effect, brute, valid = effect_of(arrows, x, y, unmeasured, nodes), BruteForce(arrows, x, y), []
    assert effect.forbidden == brute.forbidden
    allowed = sorted(set(nodes) - {x, y} - brute.forbidden)
    for adjusted in (frozenset(some) for size in range(len(allowed) + 1) for some in combinations(allowed, size)):
        expected, found = brute.open_paths(adjusted), effect.open_paths(adjusted)
        assert effect.blocks_all(adjusted) == (not expected) == (not found) == (not effect.open_path(adjusted))
        assert all(named(path) in map(named, expected) for path in found)
        valid += [adjusted] * (not expected and not adjusted & unmeasured)
    minimal = [adjusted for adjusted in valid if not any(other < adjusted for other in valid)]
    assert sorted(map(sorted, effect.minimal_sets())) == sorted(map(sorted, minimal))


SHRIER = {
    "Coach": "FitnessLevel TeamMotivation",
    "Genetics": "FitnessLevel NeuromuscularFatigue ConnectiveTissueDisorder",
    "TeamMotivation": "PreviousInjury WarmUpExercises",
    "PreGameProprioception": "WarmUpExercises",
    "ConnectiveTissueDisorder": "TissueWeakness NeuromuscularFatigue",
    "ContactSport": "IntraGameProprioception PreviousInjury",
    "TissueWeakness": "Injury",
    "IntraGameProprioception": "Injury",
    "FitnessLevel": "PreGameProprioception NeuromuscularFatigue",
    "NeuromuscularFatigue": "IntraGameProprioception Injury",
    "WarmUpExercises": "IntraGameProprioception",
}


@pytest.mark.evidence("causal_diagram", "r_dagitty", "the minimal sets of Shrier and Platt's diagram")
def test_the_diagram_of_shrier_and_platt_has_seven_minimal_sets():
    # adjustmentSets(getExample("Shrier")), the diagram of BMC Med Res Methodol 2008;8:70.
    arrows = [(cause, effect) for cause, effects in SHRIER.items() for effect in effects.split()]
    assert sorted(map(sorted, effect_of(arrows, "WarmUpExercises", "Injury").minimal_sets())) == [
        ["Coach", "FitnessLevel"],
        ["Coach", "PreGameProprioception"],
        ["ConnectiveTissueDisorder", "NeuromuscularFatigue"],
        ["FitnessLevel", "Genetics"],
        ["FitnessLevel", "TeamMotivation"],
        ["NeuromuscularFatigue", "TissueWeakness"],
        ["PreGameProprioception", "TeamMotivation"],
    ]


def test_a_diagram_with_hundreds_of_millions_of_sets_or_paths_is_never_enumerated():
    pairs = [arrow for n in range(29) for arrow in ((f"a{n}", "x"), (f"a{n}", f"b{n}"), (f"b{n}", "y"))]
    assert len(set(islice(effect_of([*pairs, ("x", "y")], "x", "y").minimal_sets(), 21))) == 21
    layers = [["x"], *([f"a{n}", f"b{n}"] for n in range(29))]
    ladder = [(a, b) for near, far in pairwise(layers) for a in far for b in near]
    effect = effect_of([*ladder, ("a28", "y")], "x", "y")
    assert effect.blocks_all(frozenset(["a28"]))
    assert len(effect.open_paths(frozenset())[0]) == 31
