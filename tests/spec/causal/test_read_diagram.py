"""A spec's causal diagram: its notation, the sets that are checked, and the messages. Answers are by hand."""

import json
from textwrap import dedent

import pytest

import epispec
from epispec.spec.registered.flatten import plan_of
from support import invoke, mistakes, write_spec

ARROWS = [
    *("age -> {smoker died}", "poverty -> {smoker died}", "smoker -> pressure -> died", "pressure -> tablets"),
    *("smoker -> admitted <- frailty -> died", "admitted -> cost", "died -> autopsy", "smoker -> teeth"),
]
BASE = "outcome: died\nexposure: smoker\nmeasures: odds_ratio\n"


def spec_text(body, diagram=None, base=BASE, **keys):
    diagram = diagram or {"arrows": ARROWS, "unmeasured": ["frailty"], **keys}
    return f"{dedent(body).strip()}\n{base}causal_diagram: {json.dumps(diagram)}\n"


@pytest.fixture
def load(tmp_path):
    return lambda *args, design="cohort", **keys: epispec.load(
        write_spec(tmp_path, spec_text(*args, **keys), None, design)
    )


def model(*covariates):
    return f"methods: {{method: regression, covariates: [{', '.join(covariates)}]}}"


def faults(spec):
    return [(fault.kind, fault.variable) for check in spec.causal_diagram.checks for fault in check.faults]


@pytest.mark.parametrize(
    ("covariate", "kind", "code", "words"),
    [
        ("pressure", "mediator", "adjusts_for_mediator", ["mediator", "smoker -> pressure -> died"]),
        ("tablets", "after_mediator", "adjusts_for_mediator", ["mediator", "'pressure'"]),
        ("autopsy", "after_outcome", "adjusts_for_mediator", ["'died'"]),
        ("admitted", "collider", "adjusts_for_collider", ["collider", "smoker -> admitted <- frailty -> died"]),
        ("cost", "after_collider", "adjusts_for_collider", ["collider", "'admitted'"]),
        ("frailty", "unmeasured", "adjusts_for_unmeasured", ["unmeasured"]),
        ("povrety", "not_in_diagram", "not_in_diagram", ["'poverty'"]),
    ],
)
def test_a_faulty_covariate_is_named_at_its_place(load, covariate, kind, code, words):
    body = model("age", "poverty", covariate)
    spec = load(body)
    (warning,) = spec.warnings
    assert faults(spec) == [(kind, covariate)]
    assert (warning.code, warning.position.line, warning.position.column) == (code, 1, body.index(covariate) + 1)
    assert all(word in warning.message for word in [covariate, *words])
    assert "{age, poverty}" in warning.remedy


def test_a_consequence_of_the_exposure_off_the_causal_paths_is_allowed(load):
    spec = load(model("age", "poverty", "teeth"), enforce=True)
    assert not spec.warnings
    assert [(each.reason, " ".join(each.path)) for each in spec.causal_diagram.checks[0].adjusted] == [
        ("blocks_path", "smoker <- age -> died"),
        ("blocks_path", "smoker <- poverty -> died"),
        ("causes_neither", ""),
    ]


def test_enforce_refuses_all_but_a_sensitivity_analysis(load):
    (problem,) = mistakes(spec_text(model("age"), enforce=True))
    assert problem.code == "open_back_door"
    assert "back-door path smoker <- poverty -> died" in problem.message
    assert [w.code for w in load(model("age") + "\nrole: sensitivity", enforce=True).warnings] == ["open_back_door"]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("methods: crude", []),
        ("methods: regression", [("back_door", None)] * 2),
        ("methods: [regression, {method: regression, name: full, covariates: [age, poverty]}]", []),
        ("strata: [age, poverty]", []),
        ("strata: [age, pressure, poverty]\nmethods: stratum_specific", [("mediator", "pressure")]),
        ("strata: age\nby: poverty\nmethods: mantel_haenszel", []),
        ("strata: age\nby: poverty\ntotals: true\nmethods: mantel_haenszel", [("back_door", None)]),
        ("strata: age\nsubgroups: poverty\nmethods: mantel_haenszel", [("back_door", None)]),
        ("strata: [age, poverty]\nsubgroups: admitted\nmethods: mantel_haenszel", [("collider", "admitted")]),
        ("methods: {method: regression, covariates: age, modifier: poverty, cluster: admitted}", []),
        ("methods: {method: regression, covariates: [age, poverty, 'smoker:age'], standard: total}", []),
        ("methods: {method: interaction, with: pressure, covariates: [age, poverty]}", [("mediator", "pressure")]),
        ("methods: {method: propensity_weighting, covariates: [age, poverty, cost]}", [("after_collider", "cost")]),
        ("strata: poverty\nmethods: {method: propensity_matching, covariates: age}", []),
    ],
)
def test_a_set_holds_all_that_its_method_conditions_on(load, body, expected):
    assert faults(load(body)) == expected


def test_a_cox_model_conditions_on_its_timescale(load):
    base = "outcome: {date: died}\nexposure: smoker\nmeasures: hazard_ratio\n"
    base += "follow_up: {entry: entered, exit: left, timescales: {age: {origin: born}}}\n"
    assert not faults(load("methods: {method: regression, covariates: poverty, timescale: age}", base=base))
    assert faults(load(model("poverty"), base=base)) == [("back_door", None)]


def test_matched_sets_condition_on_their_own_node_or_on_those_listed(load):
    body = "matching: pair\n" + model("poverty")
    (warning,) = load(body, design="case_control").warnings
    assert (warning.code, "matched_on" in warning.remedy) == ("open_back_door", True)
    assert not faults(load(body, design="case_control", matched_on="age"))
    assert not faults(load("matching: pair", "pair -> {smoker -> died}", design="case_control"))


@pytest.mark.parametrize(
    ("definition", "expected"),
    [
        ("{from: age, breaks: [50]}", []),
        ("{expression: age * age}", []),
        ("{column: age}", []),
        ("{label: Age}", []),
        ("{expression: age * height}", [("not_in_diagram", "other"), ("back_door", None)]),
        ("{expression: age * poverty}", [("not_in_diagram", "other"), ("back_door", None)]),
        ("{expression: not smoker}", [("same_node", "other"), ("back_door", None)]),
    ],
)
def test_a_variable_derived_from_one_node_alone_stands_for_it(load, definition, expected):
    assert faults(load(f"variables: {{other: {definition}}}\n" + model("other", "poverty"))) == expected


def test_an_outcome_outside_the_diagram_is_not_passed_in_silence(load):
    spec = load(model("age"), "age -> smoker -> death")
    assert (faults(spec), spec.causal_diagram.checks[0].sufficient_sets) == ([("not_in_diagram", "died")], None)


def test_a_misspelt_node_that_would_hide_a_confounder_is_found(load):
    (warning,) = load(model("age"), "age -> smoker -> died; smokre <- diet -> died").warnings
    assert (warning.code, "'smoker'" in warning.message) == ("misspelt_node", True)


def test_a_column_behind_a_variable_is_not_taken_for_a_slip(load):
    body = "variables: {agec: {from: age, breaks: [50]}, smoker: {expression: smoke = 1}}\n" + model("agec")
    assert not load(body, "age -> {smoke -> died}").warnings


def test_enforce_needs_a_node_for_a_covariate_but_not_for_a_subgroup(load):
    for key in ("by", "subgroups"):
        spec = load(f"{key}: centre\n" + model("age", "poverty"), enforce=True)
        assert [warning.code for warning in spec.warnings] == ["not_in_diagram"]
    for body in (model("age", "poverty", "centre"), "subgroups: centre\n" + model("age", "poverty", "centre")):
        assert [problem.code for problem in mistakes(spec_text(body, enforce=True))] == ["not_in_diagram"]


def test_twins_and_the_periods_of_a_case_agree_on_what_is_unmeasured(load):
    diagram = {"arrows": "genes -> {smoker -> died}", "unmeasured": "genes"}
    series = "tables: {died: {file: e.csv, key: id}}\noutcome: {table: died, date: day, recurrent: true}\n"
    series += "follow_up: {entry: a, exit: b, timescales: {smoker: {origin: c, breaks: [0], labels: [off, risk]}}}\n"
    series += "exposure: {variable: smoker, reference: 'off'}\nmeasures: rate_ratio\n"
    for body, base, design in (("matching: pair", BASE, "case_control"), ("", series, "self_controlled")):
        (warning,) = load(body, diagram, base=base, design=design).warnings
        assert (warning.code, "matched_on" in warning.remedy) == ("open_back_door", True)
        assert not load(body, diagram | {"matched_on": "genes"}, base=base, design=design).warnings


@pytest.mark.parametrize(("code", "expected"), [("a", []), ("b", [("not_in_diagram", "other")])])
def test_episodes_share_a_node_only_if_they_have_the_same_code_list(load, tmp_path, code, expected):
    rows = "table: t, start: day, days: 30, codes: {column: drug, file: %s.csv}"
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"code\n{name}\n", encoding="utf-8")
    base = "tables: {t: {file: t.csv, key: id}}\noutcome: died\nmeasures: rate_ratio\n"
    base += f"follow_up: {{entry: a, exit: b, episodes: {{use: {{{rows % 'a'}}}, other: {{{rows % code}}}}}}}\n"
    spec = load("exposure: {variable: other, reference: unexposed}\nmethods: regression", "use -> died", base=base)
    assert faults(spec) == expected


def test_no_set_differs_from_the_empty_set_and_at_most_twenty_are_listed(load):
    def check(arrows):
        return load("methods: regression", arrows).causal_diagram.checks[0]

    assert check("smoker -> died").sufficient_sets == ((),)
    confounded = check("smoker -> died; died <-> smoker")
    assert (confounded.sufficient_sets, confounded.faults[0].path) == ((), ("smoker", "<->", "died"))
    many = check("; ".join(f"smoker <- a{n} -> b{n} -> died" for n in range(5)))
    assert (len(set(many.sufficient_sets)), many.has_more_sets) == (20, True)


DAGITTY = """dag {
bb="-3,-0.5,2,1.2"
"Blood pressure" [adjusted,pos="0.1,-0.3"]
died [outcome,pos="1,0"]
frailty [latent,pos="0,1"]
sex
smoker [exposure]
"Blood pressure" <- smoker [pos="-1,0"]
age -> { smoker died } frailty <-> age
"Blood pressure" -> died
}"""


def test_dagitty_text_and_chains_give_one_plan(load):
    def plan(diagram):
        spec = load(model("age", "blood_pressure"), diagram)
        assert faults(spec) == [("mediator", "blood_pressure")]
        return plan_of(spec, spec.analyses[0])

    chains = ["sex", "age → died", "age <-> frailty", "age -> smoker -> Blood pressure -> died"]
    pasted = plan(DAGITTY)
    assert pasted == plan({"arrows": DAGITTY}) == plan({"arrows": chains, "unmeasured": "frailty", "enforce": False})
    assert pasted["causal_diagram.unmeasured"] == "frailty"
    assert pasted != plan({"arrows": [*chains, "sex -> died"], "unmeasured": "frailty"})


@pytest.mark.parametrize(
    ("diagram", "code"),
    [
        *((text, "invalid_diagram") for text in ("a -- b", "a ->", "a, b -> c", "a --> b", "a", '"" -> b', "{" * 99)),
        *((text, "invalid_diagram") for text in ("dag { a -> b", "pdag { a -> b }", "dag { a [selected] a -> b }")),
        *((text, "diagram_cycle") for text in ("a -> a", "a <-> a", "a -> b -> c -> a")),
        ("age -> smoker; Age -> died", "misspelt_node"),
        ({"arrows": "frailty -> died", "unmeasured": "frailyt"}, "unknown_node"),
    ],
)
def test_a_faulty_diagram_is_an_error_without_enforce(diagram, code):
    assert [problem.code for problem in mistakes(spec_text("methods: crude", diagram))] == [code]


def test_check_prints_the_warnings_and_passes_over_a_parameter_that_is_not_set(tmp_path):
    result = invoke("check", write_spec(tmp_path, spec_text(model("age"))))
    assert (result.exit_code, "back-door" in result.stderr) == (0, True)
    body = "parameters: {extra: {type: text}}\n" + model("age", '"${extra}"')
    result = invoke("check", write_spec(tmp_path, spec_text(body, enforce=True)))
    assert (result.exit_code, result.stderr) == (0, "")
