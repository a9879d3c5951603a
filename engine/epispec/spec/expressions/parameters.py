"""Parameters: values for `$name` in an expression and `${name}` in text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from epispec.core.errors import Position, SpecError, did_you_mean, mistake
from epispec.core.text.redact_secrets import redacted
from epispec.core.time.date_ranges import ReportingPeriod
from epispec.spec.document.nodes import Map, Node, Scalar, as_scalar, children

_PLACEHOLDER = re.compile(r"\$(\$?)\{([^{}]*)\}")
_SERVER_ADDRESS = re.compile(r"(postgres(ql)?|sc)://|(.*\s)?password *=")
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


@dataclass(frozen=True)
class ParameterType:
    name: str
    """number, date, text or choice."""
    choices: tuple[str, ...] = ()
    range: tuple[float, float] | None = None
    derived: bool = False
    """Whether it follows from the reporting period, so that it cannot be set."""


@dataclass(frozen=True)
class Parameters:
    nodes: Mapping[str, Node]
    complete: bool = True
    """False where a declaration had a mistake, so that a name cannot be called unknown."""
    types: Mapping[str, ParameterType] = field(default_factory=dict)
    period: ReportingPeriod | None = None

    @property
    def settable(self) -> dict[str, Node]:
        return {
            name: node for name, node in self.nodes.items() if not (name in self.types and self.types[name].derived)
        }

    def value(self, name: str, at: Position) -> Scalar:
        if name not in self.nodes:
            if not self.complete:
                raise SpecError
            remedy = f"Declare it with a default: parameters: {{{name}: …}}"
            if "." in name:
                remedy = "A reporting 'period' gives .label, .start and .end of period, previous and year_earlier."
            raise mistake(f"unknown parameter '{name}'{did_you_mean(name, self.nodes)}", at, remedy)
        value = as_scalar(self.nodes[name])
        if _NOT_TEXT.search(value.text):
            raise mistake(f"the value set for '{name}' is not text", value.at, "Pass it as UTF-8, without a null.")
        return value

    def fill(self, text: str, at: Position, *, is_address: bool = False) -> str:
        """`$${` stands for `${` itself. A server's address keeps its password only where it is used to connect."""

        def filling(name: str) -> str:
            value = self.value(name, at).text
            return redacted(value) if _SERVER_ADDRESS.match(value) and not is_address else value

        if text.startswith("$") and text[1:] in self.nodes:
            raise mistake(f"'{text}' would be read as these very letters", at, f"In text, write ${{{text[1:]}}}.")
        return _PLACEHOLDER.sub(lambda found: found[0][1:] if found[1] else filling(found[2]), text)

    def text(self, node: Node | None) -> str:
        scalar = as_scalar(node)
        return self.fill(scalar.text, scalar.at)


def declarations_in(top: Map) -> dict[str, Node]:
    """Every parameter of a spec. A declaration at the top level goes before an analysis's own."""
    analyses = top.given("analyses")
    found: dict[str, Node] = {}
    for owner in (*(children(analyses) if analyses else ()), top):
        if isinstance(owner, Map) and isinstance(own := owner.given("parameters"), Map):
            found |= {entry.key.text: entry.value for entry in own}
    return found
