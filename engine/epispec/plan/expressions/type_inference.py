"""Infers the type in which values are compared or combined.

A declaration, a function or a literal number, date or boolean settles it. Undeclared columns, text literals and
parameters adapt to that. The apparent type of a column decides only if nothing else does.
"""

from collections.abc import Iterator, Sequence

from epispec.core.errors import Position
from epispec.core.text.literals import date_of
from epispec.frozen import frozen
from epispec.plan.catalog import UNKNOWN
from epispec.plan.expressions.functions import FUNCTIONS
from epispec.plan.expressions.names import NameLookup
from epispec.spec.expressions.parser import Call, Literal, Name, Tree
from epispec.spec.model import SpecText

ARITHMETIC = ("+", "-", "*", "/", "%")
CHOICES = ("case", "coalesce", "least", "greatest")
_PRECEDENCE = (UNKNOWN, "date", "text", "number", "boolean")


def results_of(choice: Call) -> Sequence[Tree]:
    """The arguments of `case`, `coalesce`, `least` or `greatest` that can be its result."""
    arguments = choice.arguments
    return [*arguments[1::2], arguments[-1]] if choice.operator == "case" else arguments


def alternatives_of(trees: Sequence[Tree]) -> Iterator[Tree]:
    """The trees from which these can take their value, looking through choices and leaving out nulls."""
    for tree in trees:
        if isinstance(tree, Call) and tree.operator in CHOICES:
            yield from alternatives_of(results_of(tree))
        elif not (isinstance(tree, Literal) and tree.type is None):
            yield tree


@frozen
class Inference:
    """Infers types in one expression."""

    names: NameLookup
    at: Position

    def common(self, trees: Sequence[Tree], *, ordered: bool = False) -> str:
        """The one type in which to read these trees. `ordered` says that they are compared by size."""
        alternatives = list(alternatives_of(trees))
        settled = {self._settled(tree) for tree in alternatives}
        if strongest := next((kind for kind in _PRECEDENCE if kind in settled), None):
            return strongest
        looks = {self.names.looks_like(SpecText(tree.name, self.at)) for tree in alternatives if isinstance(tree, Name)}
        return _by_looks(looks, [tree for tree in alternatives if isinstance(tree, Literal)], ordered)

    def arithmetic_types(self, call: Call) -> tuple[str, str, str]:
        """The types of an arithmetic operator's operands and result. Only + and − can involve dates."""
        if call.operator not in ("+", "-"):
            return "number", "number", "number"
        left, right = (self.common([operand], ordered=True) for operand in call.arguments)
        if UNKNOWN in (left, right):
            return UNKNOWN, UNKNOWN, UNKNOWN
        if left == right == "date" and call.operator == "-":
            return "date", "date", "number"
        if (left, right, call.operator) == ("number", "date", "+"):
            return "number", "date", "date"
        return ("date", "number", "date") if left == "date" else ("number", "number", "number")

    def _settled(self, tree: Tree) -> str | None:
        if isinstance(tree, Literal):
            return None if tree.adapts or tree.type == "text" else tree.type
        if isinstance(tree, Name):
            declared = self.names.declared_type(SpecText(tree.name, self.at))
            return "text" if declared == "category" else declared
        if tree.operator in ARITHMETIC:
            return self.arithmetic_types(tree)[2]
        return FUNCTIONS[tree.operator].gives if tree.operator in FUNCTIONS else "boolean"


def _by_looks(looks: set[str | None], literals: list[Literal], ordered: bool) -> str:
    if UNKNOWN in looks:
        return UNKNOWN
    spelled = {literal.type for literal in literals}
    if "date" in looks and (ordered or not literals):
        return "date"
    if any(date_of(literal.text) for literal in literals):
        return "date" if ordered or "date" in looks or spelled == {"date"} else "text"
    if "text" in spelled:
        return "number" if ordered and "number" in looks else "text"
    if "boolean" in spelled:
        return "boolean"
    # Two columns are never put in alphabetical order unless one is declared text: '10' would come before '9'.
    return "text" if "text" in looks and "number" not in looks and not ordered else "number"
