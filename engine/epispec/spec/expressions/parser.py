"""Parses an expression into a small syntax tree. The conversion is the allow-list: all other SQL is refused."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sqlglot
from sqlglot import exp

from epispec.core.errors import Position, SpecError, did_you_mean, map_collecting, spec_error
from epispec.core.text.literals import date_of, number_of
from epispec.frozen import frozen
from epispec.spec.document.nodes import Node, as_scalar
from epispec.spec.document.unsupported_terms import unsupported_term
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.sql_dialect import MOST_DEPTH, WRITTEN, parse_sql

MOST_CHARACTERS = 50_000
MOST_PARTS = 10_000
MOST_TERMS = 300

# The fewest and the most arguments of each function.
FUNCTIONS = {
    **dict.fromkeys(("least", "greatest", "coalesce"), (2, 200)),
    **dict.fromkeys(("abs", "ln", "exp", "sqrt", "floor", "lower", "upper", "year", "month"), (1, 1)),
    **dict.fromkeys(("power", "age", "years_between", "days_between", "add_days", "add_years"), (2, 2)),
    "round": (1, 2),
    "make_date": (3, 3),
    "hours_between": (2, 4),
    "substring": (2, 3),
}
SUMMARIES = {"count": (0, 1), **dict.fromkeys(("count_distinct", "min", "max", "sum", "mean", "avg"), (1, 1))}
_BINARY: dict[type, str] = {
    exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/", exp.Mod: "%",
    exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">=",
    exp.Like: "like",
}  # fmt: skip
_SIGNS = {
    "--": "Write a - (-b) with brackets. Comments go after # in the YAML.",
    "/*": "Write comments after # in the YAML, outside the expression.",
    "#": "Put a comment above or below the expression, not inside it.",
    ";": "Write one expression.",
    "${": "In an expression, write a parameter as $name.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "`": "Put double quotes around a name with spaces.",
    "%in%": "Write x in (1, 2).",
    "≠": "Write <>.",
    **dict.fromkeys(("^", "**"), "Write power(x, y)."),
    **dict.fromkeys(("=>", "≥"), "Write >=."),
    **dict.fromkeys(("=<", "≤"), "Write <=."),
    **dict.fromkeys("–−", "Write a minus as a plain hyphen."),
    **dict.fromkeys("‘’“”", "Type plain quotes: 'text', or \"a name\"."),
}
_BARE_DATE = re.compile(
    r"(?<![\w.])([0-9]{4}([-/])[0-9]{1,2}\2[0-9]{1,2}|[0-9]{1,2}([-/])[0-9]{1,2}\3[0-9]{4})(?![\w.])"
)
_KNOWN_PARTS = frozenset({"this", "expression", "expressions", "negate", "low", "high", "ifs", "default", "to"})
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_COUNTS = re.compile(rf"(?i){_QUOTED.pattern}|\bcount\s*\(\s*(?:(?P<all>\*)|(?P<distinct>distinct\s))")
# An outbreak's data often have a column called case. What follows the word shows that it opens no choice.
_CASE_AS_NAME = re.compile(
    rf"(?i){_QUOTED.pattern}|(?<![\w.$])(?P<name>case)(?=\s*($|[=<>!),])|\s+(and|or|is|in|like|between|then|else|end)\b)"
)
_SYNTAX_HELP = 'Check its brackets and quotes. A name with spaces, or an SQL word such as "when", needs double quotes.'
_ALLOWED = (
    "An expression may contain names, numbers, 'text', dates such as date '2020-12-31', arithmetic, "
    "comparisons and conditions.\n"
    "The manual lists the operators and functions (variables.md, Expressions)."
)

logging.getLogger("sqlglot").addHandler(logging.NullHandler())


@frozen
class Name:
    """A reference to a variable or a column."""

    name: str


@frozen
class Literal:
    """A constant, which may be the value of a parameter."""

    type: str | None
    """number, text, date or boolean; None for null."""
    text: str
    adapts: bool = False
    """A parameter's type is only a guess from its spelling, and gives way to what it is compared with."""
    parameter: str | None = field(default=None, compare=False)
    """The parameter whose value it is."""


@frozen
class Call:
    """An operator or a function. The arguments of `case` are condition, result, …, otherwise."""

    operator: str
    arguments: tuple["Tree", ...]


Tree = Name | Literal | Call


@frozen
class Expression:
    """A parsed expression, with its text as the report shows it."""

    text: str
    tree: Tree
    at: Position = field(compare=False)


class _TooLargeError(Exception):
    """The expression has too many nodes. Unlike a SpecError in one part, it stops the whole conversion."""


def parse_expression(node: Node | None, parameters: Parameters, *, summaries: bool = False) -> Expression:
    """Parses the expression in a scalar. With `summaries`, aggregate functions such as count are allowed too."""
    scalar = as_scalar(node)
    text, at = scalar.text.strip(), scalar.at
    if len(text) > MOST_CHARACTERS:
        remedy = "Use 'groups' for code lists."
        raise spec_error(f"the expression is over {MOST_CHARACTERS:,} characters long", at, remedy, "too_long")
    bare = _QUOTED.sub("''", text)
    if match := _BARE_DATE.search(bare):
        remedy = "Write a date as date 'YYYY-MM-DD'."
        raise spec_error(
            f"{match[0]} would be calculated as arithmetic, and not read as a date", at, remedy, "unquoted_date"
        )
    for sign, remedy in _SIGNS.items():
        if sign in bare:
            raise spec_error(f"'{sign}' is not allowed in an expression", at, remedy, "not_allowed")
    functions, plain = (FUNCTIONS | SUMMARIES, _COUNTS.sub(_plain_count, text)) if summaries else (FUNCTIONS, text)
    plain = _CASE_AS_NAME.sub(lambda match: f'"{match[0]}"' if match["name"] else match[0], plain)
    try:
        tree = _convert(parse_sql(plain), _Converter(parameters, at, functions))
    except _TooLargeError:
        remedy = "Define parts of it as separate variables, and use 'groups' for code lists."
        message = f"the expression has more than {MOST_PARTS:,} parts, written out in full"
        raise spec_error(message, at, remedy, "too_long") from None
    except (sqlglot.errors.SqlglotError, AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
        details = getattr(error, "errors", None)
        near = f" near '{details[0]['highlight']}'" if details and details[0].get("highlight") else ""
        if any(isinstance(cause, RecursionError) for cause in (error, error.__cause__ or error.__context__)):
            raise _too_deep(at) from None
        raise spec_error(f"cannot read the expression{near}", at, _SYNTAX_HELP, "syntax_error") from None
    return Expression(_with_values(text, parameters, at), tree, at)


def _convert(node: exp.Expr, converter: "_Converter") -> Tree:
    """Converts a parsed expression. Sums keep their order from left to right, unless that would nest too deeply."""
    try:
        return converter.tree(node, 0)
    except SpecError as error:
        if all(problem.code != "too_deep" for problem in error.problems):
            raise
    return replace(converter, parts=0, balances_sums=True).tree(node, 0)


def _balanced_sum(terms: Sequence[tuple[bool, Tree]]) -> Tree:
    """A shallow tree for a sum. Each term says whether it is subtracted. Signs are relative to the first."""
    if len(terms) == 1:
        return terms[0][1]
    left, right = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    return Call("+" if left[0][0] == right[0][0] else "-", (_balanced_sum(left), _balanced_sum(right)))


def _plain_count(match: re.Match[str]) -> str:
    return "count(" if match["all"] else "count_distinct(" if match["distinct"] else match[0]


def walk(tree: Tree) -> Iterator[Tree]:
    """Yields every node of an expression, each before its arguments."""
    yield tree
    for argument in tree.arguments if isinstance(tree, Call) else ():
        yield from walk(argument)


def calls_in(tree: Tree) -> Iterator[Call]:
    """Yields every operator and function call of an expression."""
    return (node for node in walk(tree) if isinstance(node, Call))


def names_in(tree: Tree) -> set[str]:
    """The names of the variables that an expression uses."""
    return {node.name for node in walk(tree) if isinstance(node, Name)}


def _with_values(text: str, parameters: Parameters, at: Position) -> str:
    """The expression as the report shows it."""

    def substitute(match: re.Match[str]) -> str:
        return parameters.value(match[1], at).text if match[1] else parameters.fill(match[0], at)

    return " ".join(re.sub(rf"{_QUOTED.pattern}|(?<![\w$])\$(\w+(?:\.\w+)?)", substitute, text).split())


def _too_deep(at: Position) -> SpecError:
    remedy = "Define parts of it as separate variables."
    return spec_error(f"the expression is nested more than {MOST_DEPTH} levels deep", at, remedy, "too_deep")


def _comparison(comparison: type[exp.Expr], *sides: Any) -> exp.Expr:
    """Builds a comparison. Its sides are shared and not copied, since the tree is only read."""
    left, right = (exp.Paren(this=side) if _is_bare_condition(side) else side for side in sides)
    left.meta[WRITTEN] = right.meta[WRITTEN] = True
    return comparison(this=left, expression=right)


def _is_bare_condition(node: Any) -> bool:
    if isinstance(node, exp.Paren) and not node.meta.get(WRITTEN):
        node = node.this
    return isinstance(node, exp.Predicate | exp.Not)


def _is_number(node: Any) -> bool:
    return isinstance(node, exp.Literal) and not node.is_string


@dataclass
class _Converter:
    parameters: Parameters
    at: Position
    functions: dict[str, tuple[int, int]]
    parts: int = 0
    """`between` and `case x when` repeat their subject, so nesting them multiplies the size."""
    balances_sums: bool = False

    def tree(self, node: Any, depth: int) -> Tree:
        self.parts += 1
        if self.parts > MOST_PARTS:
            raise _TooLargeError
        if depth > MOST_DEPTH:
            raise _too_deep(self.at)
        if isinstance(node, exp.Paren):
            return self.tree(node.this, depth + 1)
        if isinstance(node, exp.Column):
            return self._name(node)
        if literal := self._literal(node):
            return literal
        if self.balances_sums and isinstance(node, exp.Add | exp.Sub):
            return self._sum(node, depth)
        operator, parts = self._operation(node)
        call = Call(operator, tuple(map_collecting(lambda part: self.tree(part, depth + 1), parts)))
        self._refuse_misreadings(call)
        return Call("not", (call,)) if node.args.get("negate") else call

    def _sum(self, node: Any, depth: int) -> Tree:
        signs, parts = [], []
        while isinstance(node, exp.Add | exp.Sub):
            signs.append(isinstance(node, exp.Sub))
            parts.append(node.expression)
            node = node.this
        if len(parts) >= MOST_TERMS:
            message = f"this sum has {len(parts) + 1:,} terms, and the limit is {MOST_TERMS}"
            raise spec_error(message, self.at, "Define parts of it as separate variables.", "too_long")
        depth += len(parts).bit_length()
        terms = map_collecting(lambda part: self.tree(part, depth), self._without_null([node, *reversed(parts)]))
        return _balanced_sum(list(zip([False, *reversed(signs)], terms, strict=True)))

    def _refuse_misreadings(self, call: Call) -> None:
        """Refuses valid SQL that is unlikely to mean what its author intended."""
        for part in (argument for argument in call.arguments if isinstance(argument, Literal)):
            if call.operator in ("and", "or") and part.type in ("number", "text") and not part.adapts:
                remedy = "Write each comparison in full, as in x = 1 or x = 2, or write x in (1, 2)."
                message = f"'{part.text}' by itself is not a condition, which '{call.operator}' needs"
                raise spec_error(message, self.at, remedy, "not_a_condition")
            if call.operator == "in" and part.adapts and "," in part.text:
                remedy = "Use a separate parameter for each value. To compare with exactly this text, use =."
                message = f"a parameter holds a single value, so '{part.text}' is not read as a list"
                raise spec_error(message, self.at, remedy, "parameter_as_list")

    def _refusal(self, node: Any) -> SpecError:
        if isinstance(node, exp.Alias):
            remedy = "Add the operator, or put double quotes around a name with spaces."
            return spec_error(f"an operator is missing before '{node.alias}'", self.at, remedy, "syntax_error")
        shown = node.sql()[:80] if hasattr(node, "sql") else node
        return spec_error(f"'{shown}' is not allowed in an expression", self.at, _ALLOWED, "not_allowed")

    def _name(self, column: exp.Column) -> Tree:
        if not all(isinstance(part, exp.Identifier) for part in column.parts):
            raise self._refusal(column)
        name = ".".join(part.name for part in column.parts)
        if not name.startswith("$") or column.this.quoted:
            return Name(name)
        return replace(self._parameter(name[1:]), parameter=name[1:])

    def _parameter(self, name: str) -> Literal:
        value = self.parameters.value(name, self.at)
        if kind := self.parameters.types.get(name):
            return Literal(kind.name if kind.name in ("number", "date") else "text", value.text)
        if date_of(value.text):
            return Literal("date", value.text, adapts=True)
        if value.plain and value.text.lower() in ("true", "false"):
            return Literal("boolean", value.text, adapts=True)
        is_number = value.plain and number_of(value.text) is not None and not re.match("0[0-9]", value.text)
        return Literal("number" if is_number else "text", value.text, adapts=True)

    def _literal(self, node: Any) -> Literal | None:
        if isinstance(node, exp.Null):
            return Literal(None, "null")
        if isinstance(node, exp.Boolean):
            return Literal("boolean", "true" if node.this else "false")
        if isinstance(node, exp.Literal) and node.is_string:
            named = re.search(r"(?<!\$)\$\{([^{}]*)\}", node.this)
            return Literal("text", self.parameters.fill(node.this, self.at), parameter=named[1] if named else None)
        negative = isinstance(node, exp.Neg)
        number = node.this if negative else node
        if _is_number(number) and number_of(number.this) is not None:
            return Literal("number", "-" * negative + number.this)
        if isinstance(node, exp.Cast) and node.to.is_type("date") and node.this.is_string:
            text = self.parameters.fill(node.this.this, self.at)
            if not date_of(text):
                raise spec_error(f"'{text}' is not a date", self.at, "Write it as date 'YYYY-MM-DD'.", "invalid_date")
            return Literal("date", text)
        return None

    def _operation(self, node: Any) -> tuple[str, list[Any]]:
        if isinstance(node, exp.Substring):
            return self._function("substring", list(filter(None, map(node.args.get, ("this", "start", "length")))))
        if not isinstance(node, exp.Expression) or any(node.args[key] for key in node.args.keys() - _KNOWN_PARTS):
            raise self._refusal(node)
        if isinstance(node, exp.Predicate) and any(map(_is_bare_condition, (node.this, node.args.get("expression")))):
            # Dialects of SQL group these differently.
            remedy = "Write 'a < x and x < b', use 'between', or put brackets around the inner comparison."
            raise spec_error("comparisons cannot be chained", self.at, remedy, "chained_comparison")
        if isinstance(node, exp.In | exp.EQ | exp.NEQ):
            self._refuse_ranges([node.args.get("expression"), *node.expressions])
        match node:
            case exp.Anonymous():
                return self._function(node.name.lower(), node.expressions)
            case exp.And() | exp.Or():
                return node.key, list(node.flatten())
            case exp.Not():
                return "not", [node.this]
            case exp.Neg():
                return "-", [exp.Literal.number(0), node.this]
            case exp.Is() if isinstance(node.expression, exp.Null):
                return "is null", [node.this]
            case exp.Is() if isinstance(node.expression, exp.Boolean):
                holds = node.this if node.expression.this else exp.Not(this=node.this)
                return "coalesce", [holds, exp.false()]
            case exp.Between():
                return "and", self._limits(node.this, node.args["low"], node.args["high"])
            case exp.In() if node.expressions:
                return "in", self._without_null([node.this, *node.expressions])
            case exp.Case() if node.args.get("ifs"):
                return "case", self._branches(node)
            case exp.Binary() if type(node) in _BINARY:
                return _BINARY[type(node)], self._without_null([node.this, node.expression])
        raise self._refusal(node)

    def _refuse_ranges(self, values: list[Any]) -> None:
        for value in values:
            if isinstance(value, exp.Sub) and _is_number(value.this) and _is_number(value.expression):
                low, high = value.this.name, value.expression.name
                if float(low) < float(high):
                    remedy = f"Write 'between {low} and {high}' for a range, or '{low}-{high}' in quotes for a level."
                    message = f"{low}-{high} would be calculated as a subtraction"
                    raise spec_error(message, self.at, remedy, "unquoted_range")

    def _limits(self, subject: Any, low: Any, high: Any) -> list[Any]:
        if _is_number(low) and _is_number(high) and float(low.name) > float(high.name):
            remedy = "Write the lower limit first."
            raise spec_error(f"no value can be between {low.name} and {high.name}", self.at, remedy, "not_rising")
        return [_comparison(exp.GTE, subject, low), _comparison(exp.LTE, subject, high)]

    def _without_null(self, parts: list[Any]) -> list[Any]:
        if any(isinstance(part, exp.Null) for part in parts):
            remedy = "Write 'is null' or 'is not null'."
            raise spec_error(
                "a comparison or calculation with null always gives a missing value", self.at, remedy, "null_operand"
            )
        return parts

    def _function(self, name: str, arguments: list[Any]) -> tuple[str, list[Any]]:
        if name not in self.functions:
            term = unsupported_term("function", name)
            hint = "" if term else did_you_mean(name, FUNCTIONS)
            message = f"unknown function '{name}'{hint}" if hint else f"the function '{name}' is not supported"
            raise spec_error(message, self.at, term.remedy if term else _ALLOWED, "unknown_function")
        fewest, most = self.functions[name]
        if not fewest <= len(arguments) <= most:
            wanted = f"{fewest} argument{'s' * (fewest > 1)}" if fewest == most else f"{fewest} to {most} arguments"
            message = f"{name}() takes {wanted}, not {len(arguments)}"
            raise spec_error(
                message,
                self.at,
                "Correct the number of arguments. The manual describes each function (variables.md, Expressions).",
                "argument_count",
            )
        return name, arguments

    def _branches(self, node: exp.Case) -> list[Any]:
        parts: list[Any] = []
        for branch in node.args["ifs"]:
            condition = _comparison(exp.EQ, node.this, branch.this) if node.this else branch.this
            parts += [condition, branch.args["true"]]
        return [*parts, node.args.get("default") or exp.Null()]
