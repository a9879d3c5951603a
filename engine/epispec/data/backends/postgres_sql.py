"""Rewrites DuckDB's SQL for PostgreSQL."""

import re
from functools import partial

from sqlglot import exp

from epispec.data.backends import dialect
from epispec.data.backends.dialect import Calls, is_cast, with_simple_case
from epispec.plan import sql
from epispec.plan.sql import Sql

_LEAST_EXPONENT = -745
"""Below this a power is zero, which PostgreSQL takes for an error."""
_TOKEN = re.compile(r"\(\?i[:)]|\\.|\[[^\]]*\]|.", re.DOTALL)
_ORDERING = (exp.LT, exp.LTE, exp.GT, exp.GTE)


def render_sql(query: Sql, letters: str = "default", *, pretty: bool = False) -> str:
    """The query as PostgreSQL's SQL. `letters` is a collation that knows the case of letters beyond ASCII."""
    cases = {function: partial(_in_case, function, letters) for function in ("lower", "upper")}
    return dialect.rewrite(query, {**_CALLS, **cases}, _other).sql("postgres", pretty=pretty)


def with_collation(text: Sql, collation: str = "C") -> Sql:
    """Text with a collation. The default, C, orders it by its bytes, whatever the database's language."""
    return exp.Paren(this=exp.Collate(this=exp.Paren(this=text), expression=sql.column(collation)))


def _in_case(function: str, letters: str, text: Sql) -> Sql:
    return with_collation(sql.call(function, with_collation(with_simple_case(function, text), letters)))


def _pattern(written: str) -> str:
    r"""Translates a regular expression.

    PostgreSQL cannot ignore case in part of a pattern, and its word boundary is \y.
    """
    parts, any_case = [], [False]
    for token in _TOKEN.findall(written):
        if token == "(?i)":
            any_case[-1], token = True, ""
        elif token in ("(", "(?i:"):
            any_case.append(any_case[-1] or token != "(")
            token = token.replace("i", "")
        elif token == ")":
            any_case.pop()
        elif any_case[-1] and (token.isalpha() or token.startswith("[")):
            token = f"[{token.strip('[]')}{token.strip('[]^').upper()}]"
        parts.append(r"\y" if token == r"\b" else token)
    return "".join(parts)


def _matches(text: Sql, pattern: str) -> Sql:
    return exp.Paren(this=sql.matches(exp.Paren(this=text), _pattern(pattern)))


def _power(base: Sql, exponent: Sql) -> Sql:
    size = sql.apply(exponent, "*", sql.call("ln", sql.call("nullif", sql.call("abs", base), 0)))
    return sql.case([(sql.apply(size, "<", _LEAST_EXPONENT), 0)], sql.call("power", base, exponent))


def _first(value: Sql, order: Sql) -> Sql:
    listed = sql.call("array_agg", exp.Order(this=value, expressions=[order]))
    return exp.Bracket(this=exp.Paren(this=listed), expressions=[sql.of(1)], offset=1)


_CALLS: Calls = {
    "arg_min": _first,
    "count_if": lambda condition: sql.call("count", sql.case([(condition, 1)])),
    "ends_with": lambda text, end: exp.Paren(this=sql.apply(sql.call("right", text, len(end.name)), "=", end)),
    "exp": lambda x: sql.case([(sql.apply(x, "<", _LEAST_EXPONENT), 0)], sql.call("exp", x)),
    # NaN comes after infinity.
    "isfinite": lambda x: exp.Paren(this=sql.all_of(sql.apply(x, ">", "-infinity"), sql.apply(x, "<", "infinity"))),
    "isnan": lambda x: exp.Paren(this=sql.apply(x, "=", "NaN")),
    "list_position": partial(sql.call, "array_position"),
    "nfc_normalize": lambda text: sql.call("normalize", text, exp.var("NFC")),
    "power": _power,
    "regexp_extract": lambda text, whole, n: sql.call("regexp_replace", text, _pattern(whole.name), f"\\{n.name}"),
    "regexp_full_match": lambda text, pattern: _matches(text, f"^(?:{pattern.name})$"),
    "regexp_matches": lambda text, pattern: _matches(text, pattern.name),
    "strlen": partial(sql.call, "octet_length"),
    "trim": partial(sql.call, "btrim"),
}


def _other(node: Sql) -> Sql:
    match node:
        case exp.TryCast():
            return _date(node.this) if is_cast(node, "date") else _number(node.this)
        case exp.Cast() if dialect.is_number_as_text(node):
            in_full = sql.all_of(sql.apply(node, "like", "%e%"), dialect.has_no_exponent(node.this))
            return sql.case([(in_full, sql.cast(sql.cast(node, "decimal"), "text"))], node)
        case exp.DateDiff():
            return exp.Paren(this=sql.apply(node.this, "-", node.expression))
        case exp.DateAdd():
            years = sql.call("make_interval", node.expression)
            return sql.apply(node.this, "+", node.expression if node.text("unit") == "DAY" else years)
        case exp.Extract():
            return sql.call("date_part", node.name, node.expression)
        case exp.Literal() if node.is_string and _may_be_ordered(node):
            return with_collation(node)
        case exp.CTE() | exp.Subquery() if _computes(node.this):
            # Else PostgreSQL merges the layers, and works out a column anew wherever it is used.
            node.this.set("offset", exp.Offset(expression=sql.of(0)))
    return node


def _may_be_ordered(literal: Sql) -> bool:
    """Whether a string literal is in a place where it needs a collation.

    Text from a column brings its collation along. Text from the spec needs one, where it becomes a value.
    """
    parent = literal.parent
    is_choice = isinstance(parent, exp.Anonymous) and parent.name in ("LEAST", "GREATEST", "COALESCE")
    return is_choice or isinstance(parent, (exp.If, exp.Case, exp.Alias, exp.Tuple, *_ORDERING))


def _number(text: Sql) -> Sql:
    """Casts text that is known to be a number, giving zero where it would underflow."""
    tiny = sql.apply(sql.call("abs", sql.cast(text, "decimal")), "<", sql.cast("1e-323", "decimal"))
    value = sql.cast(text, "double")
    return sql.case([(sql.apply(text, "like", "%-___"), sql.case([(tiny, 0)], value))], value)


def _date(text: Sql) -> Sql:
    """Casts text of the form year-month-day, giving null where the month has no such day."""
    year, month, day = (sql.cast(sql.call("split_part", text, "-", part), "int") for part in (1, 2, 3))
    date = sql.apply(sql.call("make_date", year, month, 1), "+", sql.apply(day, "-", 1))
    exists = sql.any_of(sql.apply(day, "<=", 28), sql.apply(sql.call("date_part", "day", date), ">", 28))
    return sql.case([(exists, sql.cast(text, "date"))])


def _computes(layer: Sql) -> bool:
    return isinstance(layer, exp.Select) and any(isinstance(output, exp.Alias) for output in layer.selects)
