"""Parses the arrows of a causal diagram: chains such as `a -> b -> c`, and dagitty's `dag { … }`."""

import re
from dataclasses import dataclass, field
from itertools import product

from epispec.core.causal_diagram import BACKWARD, BOTH_WAYS, FORWARD, DiagramArrow
from epispec.core.errors import Position, SpecError, spec_error
from epispec.spec.model import SpecText

_TOKEN = re.compile(
    r"""(?P<blank>[^\S\n]+|(?:\#|//)[^\n]*)
      | (?P<arrow><->|->|<-|[→←↔])
      | (?P<quoted>"(?:[^"\\]|\\.)*")
      | (?P<name>\w(?:[\w.]|-(?=\w))*|-?[0-9]*\.?[0-9]+)
      | (?P<mark>[{}\[\]=,;\n])
      | (?P<other>[-<>@]+|.)""",
    re.VERBOSE,
)
_ARROWS = {"→": FORWARD, "←": BACKWARD, "↔": BOTH_WAYS}
_HEADER = re.compile(r"""\s*(?:strict\s+)?(dag|pdag|mag|pag|graph|digraph)(?:\s+[\w"]+)?\s*(?=\{)""")
_UNMEASURED = {"latent", "unobserved", "l", "u"}
_SELECTED = {"selected", "s"}
_DEEPEST = 20
_HELP = (
    "Write arrows as in age -> smoker -> died, with {smoker died} for several nodes, or paste dagitty's dag { … }.\n"
    "The arrows are ->, <- and <->. Put a name with other signs between double quotes."
)


@dataclass
class WrittenDiagram:
    """The nodes and arrows that have been read, each with the place where it is first written."""

    nodes: dict[str, Position] = field(default_factory=dict)
    arrows: dict[DiagramArrow, Position] = field(default_factory=dict)
    unmeasured: set[str] = field(default_factory=set)

    def add(self, text: SpecText) -> None:
        """Adds the nodes and arrows of one text."""
        _Parser(text, self).parse()


class _Parser:
    """Outside braces a name may hold spaces, so that `blood pressure -> died` has two nodes. Inside, as in dagitty,
    a space separates names.
    """

    def __init__(self, text: SpecText, diagram: WrittenDiagram) -> None:
        self._text, self._diagram, self._place = text, diagram, 0
        header = _HEADER.match(text.value)
        if header and header[1] != "dag":
            remedy = "Give every arrow a direction, and write the diagram as dag { … }."
            raise spec_error(
                f"a diagram of the type '{header[1]}' is not supported", text.at, remedy, "invalid_diagram"
            )
        tokens = _TOKEN.finditer(text.value, header.end() if header else 0)
        self._tokens = [token for token in tokens if token.lastgroup != "blank"]

    def parse(self) -> None:
        self._statements(depth=0)

    def _peek(self, ahead: int = 0) -> tuple[str, str]:
        """The kind and the text of a coming token."""
        if self._place + ahead >= len(self._tokens):
            return "end", ""
        token = self._tokens[self._place + ahead]
        return token.lastgroup or "", token[0]

    def _accept(self, *marks: str) -> bool:
        found = self._peek()[1] in marks
        self._place += found
        return found

    def _statements(self, depth: int) -> list[str]:
        """Reads up to the closing brace, or at depth 0 to the end, and returns the nodes met."""
        nodes: list[str] = []
        separators = (";", "\n", ",") if depth else (";", "\n")
        while not (self._accept("}") if depth else self._peek()[0] == "end"):
            if self._accept(*separators):
                continue
            if self._peek(1)[1] == "=":
                self._attribute()
            else:
                nodes += self._chain(depth)
            if not depth and self._peek()[1] not in (*separators, ""):
                raise self._error()
        return list(dict.fromkeys(nodes))

    def _chain(self, depth: int) -> list[str]:
        before = self._nodes(depth)
        nodes, has_arrows = list(before), False
        while self._peek()[0] == "arrow":
            arrow, has_arrows = _ARROWS.get(self._peek()[1], self._peek()[1]), True
            self._place += 1
            while self._accept("\n"):
                pass
            after = self._nodes(depth)
            for pair in product(before, after):
                source, target = sorted(pair) if arrow == BOTH_WAYS else pair[:: -1 if arrow == BACKWARD else 1]
                found = DiagramArrow(source=source, target=target, both_ways=arrow == BOTH_WAYS)
                self._diagram.arrows.setdefault(found, self._text.at)
            nodes, before = nodes + after, after
        marks = self._marks()
        if not has_arrows and marks & _UNMEASURED:
            self._diagram.unmeasured.update(nodes)
        if not has_arrows and marks & _SELECTED:
            remedy = "Selection into the study is not checked. Remove the mark."
            message = f"'{nodes[0] if nodes else ''}' is marked as selected, which is not supported"
            raise spec_error(message, self._text.at, remedy, "invalid_diagram")
        return nodes

    def _nodes(self, depth: int) -> list[str]:
        """Reads a name, or a group between braces."""
        if depth < _DEEPEST and self._accept("{"):
            return self._statements(depth + 1)
        words = [self._name()]
        while not depth and self._peek()[0] == "name":
            words.append(self._name())
        name = " ".join(" ".join(words).split())
        if not name:
            raise self._error()
        self._diagram.nodes.setdefault(name, self._text.at)
        return [name]

    def _name(self) -> str:
        kind, text = self._peek()
        if kind not in ("name", "quoted"):
            raise self._error()
        self._place += 1
        return re.sub(r"\\(.)", r"\1", text[1:-1]) if kind == "quoted" else text

    def _marks(self) -> set[str]:
        """Reads the names of any attributes between square brackets."""
        marks: set[str] = set()
        if self._accept("["):
            while not self._accept("]"):
                if not self._accept(",", ";", "\n"):
                    marks.add(self._attribute())
        return marks

    def _attribute(self) -> str:
        name = self._name()
        if self._accept("="):
            self._name()
        return name.lower()

    def _error(self) -> SpecError:
        if self._peek()[0] == "end":
            message = "the diagram ends where a name or a closing bracket is needed"
        else:
            token, text = self._tokens[self._place], self._text.value
            line = text[text.rfind("\n", 0, token.start()) + 1 :].partition("\n")[0].strip()
            message = f"the diagram cannot be read at '{token[0].strip()}' in: {line[:100]}"
        return spec_error(message, self._text.at, _HELP, "invalid_diagram")
