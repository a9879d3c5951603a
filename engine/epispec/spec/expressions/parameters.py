"""Parameters: values for `$name` in an expression and `${name}` in text."""

import re
from collections.abc import Mapping
from dataclasses import field

from epispec.core.errors import Position, SpecError, did_you_mean, spec_error
from epispec.core.text.redact_secrets import redact
from epispec.core.time.date_ranges import ReportingPeriod
from epispec.frozen import frozen
from epispec.spec.document.nodes import Map, Node, Scalar, as_scalar, children

_PLACEHOLDER = re.compile(r"\$(\$?)\{([^{}]*)\}")
_SERVER_ADDRESS = re.compile(r"(postgres(ql)?|sc)://|(.*\s)?password *=")
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


@frozen
class ParameterType:
    """The declared type of a parameter, with the values that it allows."""

    name: str
    """number, date, text or choice."""
    choices: tuple[str, ...] = ()
    range: tuple[float, float] | None = None
    derived: bool = False
    """Whether it follows from the reporting period, so that it cannot be set."""


@frozen
class Parameters:
    """The parameters that are in scope, with their values and types."""

    nodes: Mapping[str, Node]
    complete: bool = True
    """False where a declaration had a mistake, so that a name cannot be called unknown."""
    types: Mapping[str, ParameterType] = field(default_factory=dict)
    period: ReportingPeriod | None = None

    @property
    def settable(self) -> dict[str, Node]:
        """The parameters that a user can set, which excludes those derived from the reporting period."""
        derived = {name for name, kind in self.types.items() if kind.derived}
        return {name: node for name, node in self.nodes.items() if name not in derived}

    def value(self, name: str, at: Position) -> Scalar:
        """Looks up a parameter. `at` is the position of its use, for the error if it is unknown."""
        if name not in self.nodes:
            if not self.complete:
                raise SpecError
            remedy = f"Declare it with a default: parameters: {{{name}: …}}"
            if "." in name:
                remedy = (
                    "A reporting 'period' defines the parameters period, previous and year_earlier, each with "
                    ".label, .start and .end."
                )
            message = f"unknown parameter '{name}'{did_you_mean(name, self.nodes)}"
            raise spec_error(message, at, remedy, "unknown_parameter")
        value = as_scalar(self.nodes[name])
        if _NOT_TEXT.search(value.text):
            remedy = "Pass the value as UTF-8 text without null characters."
            raise spec_error(f"the value set for '{name}' is not text", value.at, remedy, "not_text")
        return value

    def fill(self, text: str, at: Position, *, is_address: bool = False) -> str:
        """Substitutes each `${name}` in the text.

        `$${` stands for `${` itself. A server's address keeps its password only where it is used to connect.
        """

        def filling(name: str) -> str:
            value = self.value(name, at).text
            return redact(value) if _SERVER_ADDRESS.match(value) and not is_address else value

        if text.startswith("$") and text[1:] in self.nodes:
            remedy = f"In text, write ${{{text[1:]}}}."
            raise spec_error(
                f"'{text}' would be read as literal text, and not as a parameter", at, remedy, "needs_braces"
            )
        return _PLACEHOLDER.sub(lambda match: match[0][1:] if match[1] else filling(match[2]), text)

    def text(self, node: Node | None) -> str:
        """The text of a scalar, with its parameters substituted."""
        scalar = as_scalar(node)
        return self.fill(scalar.text, scalar.at)


def declarations_in(top: Map) -> dict[str, Node]:
    """Every parameter of a spec. A declaration at the top level goes before an analysis's own."""
    owners = [owner for owner in (*children(top.section("analyses")), top) if isinstance(owner, Map)]
    return {entry.key.text: entry.value for owner in owners for entry in owner.section("parameters")}
