"""What an expression may say, by the language's allow-list. What it means is tested with the planner."""

import importlib
import pkgutil
import random
import re
from pathlib import Path

import pytest
from sqlglot import Generator, Parser, exp
from sqlglot.tokens import Tokenizer

import epispec
from epispec import SpecError
from epispec.core.errors import Position
from epispec.spec.document.nodes import Scalar
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import Call, Literal, Name, parse_expression


def tree(text):
    return parse_expression(Scalar(Position("study.yaml", 1, 1), text, True, Path()), Parameters({})).tree


def nested(pattern, depth):
    text = "x"
    for _ in range(depth):
        text = pattern.replace("@", text)
    return text


def test_and_binds_tighter_than_or_and_not_tighter_than_and():
    a, b, c = map(Name, "abc")
    assert tree("a or not b and c") == Call("or", (a, Call("and", (Call("not", (b,)), c))))


@pytest.mark.parametrize(("text", "name"), [("age.group", "age.group"), ('"Age (y)"', "Age (y)"), ('"case"', "case")])
def test_a_name_may_hold_dots_and_in_double_quotes_anything(text, name):
    assert tree(text) == Name(name)


def test_a_word_of_sql_that_the_language_does_not_use_may_name_a_column():
    own = {"and", "or", "not", "in", "between", "like", "is", "null", "true", "false"}
    own |= {"case", "when", "then", "else", "select", "from", "for", "as"}
    words = {word.lower() for word in Tokenizer.KEYWORDS if word.isidentifier()} - own
    assert {"interval", "left", "end", "date"} <= words
    for word in words:
        assert tree(f"{word} - 1") == Call("-", (Name(word), Literal("number", "1")))


@pytest.mark.parametrize(
    "text", ["case", "not Case", "case and x", "(case) or x", "case = 1", "case is null", "case when case then 1 end"]
)
def test_case_is_a_name_where_it_opens_no_choice(text):
    assert tree(text) == tree(re.sub(r"(?i)\bcase\b(?! when)", r'"\g<0>"', text))


def test_signs_inside_text_are_text():
    assert tree("'it''s; -- 2020-01-01 \\ & #'") == Literal("text", "it's; -- 2020-01-01 \\ & #")


@pytest.mark.parametrize(
    "text",
    [
        *("(select 1)", "x in (select 1)", "select 1", "drop table t", "read_csv('data.csv')", "random()", "sum(x)"),
        *("x::int", "cast(x as int)", "abs(x) over ()", "x[1]", "*", "?", "@x", "x; y", "x -- y", "x /* y */", ""),
        *("x ilike 'a'", "x + interval 1 year", "x is 1", "abs()", "abs(x, y)", "x in ()", "(x, y)", "x.y(1)"),
    ],
)
def test_whatever_is_outside_the_allow_list_is_refused(text):
    with pytest.raises(SpecError, match=r"study\.yaml:1:1"):
        tree(text)


@pytest.mark.parametrize(
    ("text", "code", "remedy"),
    [
        ("18 <= age < 65", "chained_comparison", "'between'"),
        ("x > y is null", "chained_comparison", "brackets"),
        ("x = null", "null_operand", "'is null'"),
        ("x not in (1, null)", "null_operand", "'is null'"),
        ("x = 2 or 1", "not_a_condition", "x in (1, 2)"),
        ("answer = 'n' or 'y'", "not_a_condition", "x in (1, 2)"),
        ("entry > 2001-01-01", "unquoted_date", "date 'YYYY-MM-DD'"),
        ("entry > 31/12/2001", "unquoted_date", "date 'YYYY-MM-DD'"),
        ("entry > date '2001-02-29'", "invalid_date", "date 'YYYY-MM-DD'"),
        ("code in (410-414)", "unquoted_range", "between 410 and 414"),
        ("age between 65 and 18", "not_rising", "lower"),
        ("height ^ 2", "not_allowed", "power(x, y)"),
        ("a & b", "not_allowed", "'and'"),
        ("age ≥ 18", "not_allowed", ">="),
        ("sex = ‘M’", "not_allowed", "plain quotes"),
        ("age > 18 years", "syntax_error", "operator"),
    ],
)
def test_what_does_not_say_what_was_meant_is_refused_with_its_remedy(text, code, remedy):
    with pytest.raises(SpecError) as caught:
        tree(text)
    problem = caught.value.problems[0]
    assert problem.code == code
    assert remedy in problem.remedy


def test_a_nested_call_named_like_a_type_is_an_unknown_function():
    with pytest.raises(SpecError, match="'date'") as caught:
        tree(nested("date(@)", 25))
    assert [problem.code for problem in caught.value.problems] == ["unknown_function"]


def test_no_class_extends_a_part_of_sqlglot_that_may_be_compiled():
    """With sqlglot[c] installed, such a class cannot be instantiated."""
    for module in pkgutil.walk_packages(epispec.__path__, "epispec."):
        if module.name.startswith(("epispec.spec.", "epispec.plan.")) or module.name.endswith("_sql"):
            importlib.import_module(module.name)
    waiting = [Parser, Generator, exp.Expr]
    for kind in waiting:
        assert kind.__module__.startswith("sqlglot.")
        waiting += kind.__subclasses__()


def test_every_unknown_function_is_reported():
    with pytest.raises(SpecError, match=r"(?s)'sqr'; did you mean 'sqrt'.*'flor'; did you mean 'floor'"):
        tree("sqr(x) + flor(y)")


@pytest.mark.parametrize(
    "pattern", ["((((@))))", "[@]", "(@ between 0 and 1)", "case @ when 1 then 1 when 2 then 2 end"]
)
def test_nesting_that_would_multiply_the_work_is_refused(pattern):
    with pytest.raises(SpecError) as caught:
        tree(nested(pattern, 25))
    assert {problem.code for problem in caught.value.problems} in ({"too_deep"}, {"too_long"})


def value_of(node):
    if isinstance(node, Call):
        left, right = map(value_of, node.arguments)
        return left + right if node.operator == "+" else left - right
    return int(node.text)


@pytest.mark.parametrize("count", [61, 200, 300])
def test_a_long_sum_keeps_the_sign_of_every_term(count):
    signs = [1, *random.Random(count).choices([1, -1], k=count - 1)]
    terms = [sign * 2**place for place, sign in enumerate(signs)]
    assert value_of(tree(" ".join(f"{term:+}" for term in terms)[1:])) == sum(terms)


def test_a_short_sum_keeps_its_order_and_one_over_the_limit_is_refused():
    """Registered plans hold the order."""
    assert tree("a + b + c + d") == tree("((a + b) + c) + d")
    with pytest.raises(SpecError) as caught:
        tree(" + ".join(["x"] * 301))
    assert [problem.code for problem in caught.value.problems] == ["too_long"]
