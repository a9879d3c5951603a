"""The section on the causal diagram: the figure, what the checks found, and why each covariate is there."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from epispec.core.causal_diagram import (
    BACKWARD,
    BOTH_WAYS,
    FORWARD,
    AdjustmentCheck,
    AdjustmentFault,
    CausalDiagram,
    Steps,
)
from epispec.core.method.registry import Cited
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise, join_words
from epispec.report.blocks import Block, Bullets, Figure, Heading, Paragraph, Table
from epispec.report.figures.causal_diagram import draw_diagram
from epispec.report.grouping import group_by
from epispec.report.tables.grid import text_table
from epispec.report.view import View

_SHPITSER = (
    "Shpitser I, VanderWeele T, Robins JM. On the validity of covariate adjustment for estimating causal effects. In: "
    "Proceedings of the 26th Conference on Uncertainty in Artificial Intelligence. AUAI Press; 2010:527–536."
)
_SIGNS = {FORWARD: "→", BACKWARD: "←", BOTH_WAYS: "↔"}
_MOST_SETS_IN_A_SENTENCE = 3


def diagram_section(
    diagram: CausalDiagram | None, views: Sequence[View], cite: Callable[[Cited], str]
) -> Iterator[Block]:
    """The whole section, or nothing for a study without a diagram."""
    if not diagram:
        return
    words = _Words(diagram, {view.info.id: view for view in views})
    checks = [check for check in diagram.checks if check.analysis in words.views]
    criterion = cite(Cited(say("causal_diagram.criterion"), (_SHPITSER,))) if checks else ""
    yield Heading(say("causal_diagram.heading"))
    yield Paragraph(joined([say("causal_diagram.introduction"), criterion]))
    yield words.figure()
    for comparison in group_by(checks, lambda check: (check.exposure, check.outcome)).values():
        yield from words.comparison(comparison)
    if any(check.adjusted for check in checks):
        yield words.reasons(checks)


class _Words:
    """Describes a diagram and its checks, with the labels of the variables."""

    def __init__(self, diagram: CausalDiagram, views: Mapping[str, View]) -> None:
        self._diagram, self.views = diagram, views
        self._labels = {node.name: node.label for node in diagram.nodes}

    def _path(self, steps: Steps) -> str:
        return " ".join(_SIGNS[step] if place % 2 else self._labels[step] for place, step in enumerate(steps))

    def _label(self, check: AdjustmentCheck, variable: str) -> str:
        label = self.views[check.analysis].names.label(variable)
        return self._labels.get(variable, label) if label == variable else label

    def _effect(self, check: AdjustmentCheck) -> str:
        exposure, outcome = (self._label(check, name) for name in (check.exposure, check.outcome))
        return say("causal_diagram.effect", exposure=exposure, outcome=outcome)

    def figure(self) -> Figure:
        diagram, roles = self._diagram, {node.role for node in self._diagram.nodes}
        view = self.views.get(diagram.drawn_for or "")
        caption = [
            say("causal_diagram.caption_of", title=view.title)
            if view and len(self.views) > 1
            else say("causal_diagram.caption"),
            say("causal_diagram.key_causal") if {"exposure", "outcome"} <= roles else "",
            *(say(f"causal_diagram.key_{role}") for role in ("adjusted", "unmeasured") if role in roles),
            say("causal_diagram.key_unnamed", letter=say("causal_diagram.unnamed"))
            if any(a.both_ways for a in diagram.arrows)
            else "",
        ]
        arrows = (self._path((a.source, BOTH_WAYS if a.both_ways else FORWARD, a.target)) for a in diagram.arrows)
        alternative = say("causal_diagram.description", arrows="; ".join(arrows))
        return Figure("causal_diagram", joined(caption), alternative, draw_diagram(diagram))

    def comparison(self, checks: Sequence[AdjustmentCheck]) -> Iterator[Block]:
        """The sufficient sets for one effect, and then each adjustment set that was used."""
        first, sentences = checks[0], list[str]()
        sets = [join_words(self._labels[node] for node in nodes) for nodes in first.sufficient_sets or ()]
        if first.sufficient_sets is not None:
            kind = "some_sets" if first.has_more_sets else "no_set" if not sets else "sets" if sets[0] else "empty_set"
            if kind == "sets" and len(sets) <= _MOST_SETS_IN_A_SENTENCE:
                listed, count, sets = joined(sets, "; "), len(sets), []
                sentences.append(say("causal_diagram.few_sets", effect=self._effect(first), sets=listed, count=count))
            else:
                sentences.append(say(f"causal_diagram.sufficient_{kind}", effect=self._effect(first), count=len(sets)))
        if any(sets):
            yield from (Paragraph(sentences.pop()), Bullets(tuple(map(capitalise, sets))))
        alike = group_by(checks, lambda check: (frozenset(each.variable for each in check.adjusted), check.faults))
        for same in alike.values():
            yield Paragraph(joined([*sentences, *self._adjustment(same, checks)]))
            sentences = []

    def _adjustment(self, same: Sequence[AdjustmentCheck], every: Sequence[AdjustmentCheck]) -> Iterator[str]:
        """Whether one set meets the criterion, with its faults."""
        check, users = same[0], list[str]()
        for id, of_analysis in group_by(same, lambda check: check.analysis).items():
            view, methods = self.views[id], join_words(self.views[id].method_name(c.name) for c in of_analysis)
            if len(self.views) == 1:
                users.append(methods)
            elif len(of_analysis) == sum(other.analysis == id for other in every):
                users.append(say("context.title", title=view.title))
            else:
                users.append(say("causal_diagram.methods_in", methods=methods, title=view.title))
        variables = join_words(self._label(check, each.variable) for each in check.adjusted)
        is_known = any(fault.kind not in ("not_in_diagram", "same_node", "unmeasured") for fault in check.faults)
        outcome = "not_met" if is_known else "unchecked" if check.faults else "met"
        slots = {"variables": variables or say("causal_diagram.no_variable"), "users": join_words(users)}
        if check.sufficient_sets is None:
            yield say("causal_diagram.effect_unchecked", effect=self._effect(check))
        else:
            yield say(f"causal_diagram.set_{outcome}", **slots)
        for fault in check.faults:
            text = self._fault(check, fault)
            yield say("causal_diagram.in_totals", sentence=text) if fault.in_totals else text

    def _fault(self, check: AdjustmentCheck, fault: AdjustmentFault) -> str:
        variable, node = self._label(check, fault.variable or ""), self._labels.get(fault.node or "", "")
        return say(f"causal_diagram.fault_{fault.kind}", variable=variable, node=node, path=self._path(fault.path))

    def reasons(self, checks: Sequence[AdjustmentCheck]) -> Table:
        """The table of the variables that are adjusted for. Analyses in which one has the same reason share a row."""
        rows: dict[tuple[str, str, str], dict[str, None]] = {}
        for check in checks:
            for each in check.adjusted:
                if faults := [fault for fault in check.faults if fault.variable == each.variable]:
                    reason = self._fault(check, faults[0])
                else:
                    reason = say(f"causal_diagram.reason_{each.reason}", path=self._path(each.path))
                row = capitalise(self._effect(check)), capitalise(self._label(check, each.variable)), reason
                rows.setdefault(row, {})[self.views[check.analysis].title] = None
        effects = list(dict.fromkeys(effect for effect, _, _ in rows))
        ordered = sorted(rows, key=lambda row: effects.index(row[0]))
        cells = [(*row, joined(rows[row], "; ")) for row in ordered]
        headers = [say(f"causal_diagram.column_{name}") for name in ("effect", "variable", "reason", "analyses")]
        shown = slice(0 if effects[1:] else 1, 4 if len(self.views) > 1 else 3)
        caption = say("causal_diagram.reasons_caption")
        return text_table("covariate_reasons", caption, headers[shown], (row[shown] for row in cells))
