"""Rewrites DuckDB's SQL for Spark."""

from functools import partial

from sqlglot import exp

from epispec.data.backends import dialect
from epispec.data.backends.dialect import Calls, is_cast, with_simple_case
from epispec.plan import sql
from epispec.plan.sql import Sql

COMPOSE = "epispec_compose"
"""The Python function that composes accented letters, which Spark's SQL cannot. It slows every row."""
NOT_COMPOSED = "EPISPEC_NOT_COMPOSED"
"""The error that asks for it."""
_MAY_COMPOSE = r"[\p{M}\u1100-\u11ff\u2000\u2001\u2126\u212a\u212b\u0374\u037e\u0387\u1f71-\u1ffd\uf900-\ufaff]"
_ALL_WHOLE = 2.0**52


def render_sql(query: Sql, *, composing: bool = False, pretty: bool = False) -> str:
    """The query as Spark's SQL. With `composing`, accents are normalised by the Python function COMPOSE."""
    calls = {**_CALLS, "nfc_normalize": partial(sql.call, COMPOSE) if composing else _already_composed}
    return dialect.rewrite(query, calls, _other).sql("spark", pretty=pretty)


def _already_composed(text: Sql) -> Sql:
    return sql.case([(sql.call("regexp_like", text, _MAY_COMPOSE), sql.call("raise_error", NOT_COMPOSED))], text)


def _floor(number: Sql) -> Sql:
    """The floor as a double. Spark's own gives an integer, which stops at 2^63."""
    whole = sql.cast(sql.call("floor", number), "double")
    return sql.case([(sql.apply(sql.call("abs", number), "<", _ALL_WHOLE), whole)], number)


def _is_finite(value: Sql) -> Sql:
    limit = sql.cast("Infinity", "double")
    return sql.apply(sql.call("abs", value), "<", limit) if is_cast(value, "double") else sql.present(value)


_CALLS: Calls = {
    "arg_min": partial(sql.call, "min_by"),
    "decode": lambda octets: sql.cast(octets, "text"),
    "ends_with": partial(sql.call, "endswith"),
    "floor": _floor,
    "greatest": lambda first, *rest: sql.call("greatest", first, *(rest or [first])),
    "isfinite": lambda value: exp.Paren(this=_is_finite(value)),
    "least": lambda first, *rest: sql.call("least", first, *(rest or [first])),
    "list_position": partial(sql.call, "array_position"),
    "lower": lambda text: sql.call("lower", with_simple_case("lower", text)),
    "regexp_full_match": lambda text, pattern: sql.call("regexp_like", text, rf"(?u)\A(?:{pattern.name})\z"),
    "regexp_matches": partial(sql.call, "regexp_like"),
    "regexp_replace": lambda text, pattern, instead, *_: sql.call("regexp_replace", text, pattern, instead),
    "strlen": partial(sql.call, "octet_length"),
    "trim": partial(sql.call, "btrim"),
    "upper": lambda text: sql.call("upper", with_simple_case("upper", text)),
}


def _other(node: Sql) -> Sql:
    match node:
        case exp.TryCast():
            node.set("safe", True)  # Else sqlglot writes a plain cast.
        case exp.Cast() if dialect.is_number_as_text(node):
            return _as_written_elsewhere(node)
        case exp.DateDiff():
            return sql.call("datediff", node.this, node.expression)
        case exp.DateAdd() if node.text("unit") == "DAY":
            return sql.call("date_add", node.this, node.expression)
        case exp.DateAdd():
            return sql.call("add_months", node.this, sql.apply(node.expression, "*", 12))
        case exp.Window(this=exp.RowNumber()) if not node.args.get("order"):
            node.set("order", sql.ordered(sql.call("monotonically_increasing_id")))
        case exp.Order():
            keys = (key if isinstance(key, exp.Ordered) else exp.Ordered(this=key) for key in node.expressions)
            node.set("expressions", list(keys))
    return node


def _as_written_elsewhere(text: Sql) -> Sql:
    """Respells the text of a number as DuckDB would write it.

    Java writes 1.2345678E7 for 12345678, and 1.0E-5 for 1e-05.
    """
    in_full = sql.call("regexp_replace", sql.cast(sql.cast(text, "decimal(38, 21)"), "text"), "[.]?0+$", "")
    short = text
    for pattern, instead in (("([.]0)?E", "e"), ("e([0-9])", "e+$1"), ("e-([0-9])$", "e-0$1")):
        short = sql.call("regexp_replace", short, pattern, instead)
    respelled = sql.case([(dialect.has_no_exponent(text.this), in_full)], short)
    return sql.case([(sql.apply(text, "like", "%E%"), respelled)], text)
