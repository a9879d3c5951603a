"""The terms that a model's options name: their schema, their identity, and what the report says of them."""

from collections.abc import Iterator

from epispec.core.method.patterns import ContinuousModifier, Predictor
from epispec.core.method.registry import Cited, Options, variable_names
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.methods.shared.wording import cite, defined_option, list_option

COVARIATES = list_option(
    'The covariates to adjust for. Each is a variable, a power such as "age^2", a product term such as "age:sex", or '
    "{variable, knots} for a restricted cubic spline.",
    {"$ref": "#/$defs/predictor"},
)
MODIFIER = defined_option(
    "An effect modifier. The effect is estimated at each of its levels, with a test of homogeneity. For a continuous "
    "modifier, write {variable, at}.",
    "modifier",
)
_HARRELL = "Harrell FE. Regression Modeling Strategies. 2nd ed. Cham: Springer; 2015."

TermKey = frozenset[tuple[str, int]]


def modifier_of(options: Options) -> tuple[str | None, tuple[float, ...]]:
    """The modifier or second exposure, and for a continuous modifier the values at which effects are given."""
    modifier = options.get("modifier") or options.get("with")
    return (modifier.variable, modifier.at) if isinstance(modifier, ContinuousModifier) else (modifier, ())


def modifier_terms(exposure: str, options: Options) -> tuple[Predictor, ...]:
    """The terms that a modifier adds: its main effect, unless the covariates give that, and its product."""
    name, at = modifier_of(options)
    if not name:
        return ()
    own = tuple(term for term in options.get("covariates", ()) if term.variables == (name,))
    main = () if any(term.name == name for term in own) else (Predictor((name,)),)
    # The product is linear in a continuous modifier, even if its main effect is a spline.
    return *main, *own, Predictor((exposure, name), powers=(0, 1) if at else ())


def key_of(term: Predictor) -> TermKey:
    """What identifies a term, whatever the order of its variables and the knots of its spline."""
    return frozenset(zip(term.variables, term.powers or [0] * len(term.variables), strict=True))


def terms_of(options: Options, exposure: str) -> dict[TermKey, Predictor]:
    """Each term that the options add to the exposure and the strata."""
    return {key_of(term): term for term in (*options.get("covariates", ()), *modifier_terms(exposure, options))}


def adjusted_for(options: Options) -> tuple[str, ...]:
    """The covariates apart from the modifier. A product's variables are main effects too, or have other roles."""
    names = (term.variables[0] for term in options.get("covariates", ()) if len(term.variables) == 1)
    return tuple(name for name in dict.fromkeys(names) if name != modifier_of(options)[0])


def variables_of_terms(options: Options) -> tuple[tuple[str, ...], ...]:
    """The variables of each term that no reported table of counts shows."""
    name, at = modifier_of(options)
    continuous = [(name,)] if name and at else []
    return tuple(dict.fromkeys([*(term.variables for term in options.get("covariates", ())), *continuous]))


def terms_detail(options: Options) -> Iterator[Cited]:
    """The sentences on splines, powers, products and the modifier."""
    powers: dict[str, set[int]] = {}
    for term in options.get("covariates", ()):
        variable = variable_names(term.variables)
        if term.knot_count:
            percentiles = say(f"model_terms.percentiles_{term.knot_count}")
            yield cite(say("model_terms.spline", variable=variable, percentiles=percentiles), _HARRELL)
        elif term.knots:
            yield cite(say("methods.spline", variable=variable, knots=join_words(map(number_label, term.knots))))
        elif len(term.variables) > 1:
            factors = (_factor(name, term.power(name)) for name in term.variables)
            yield cite(say("methods.product", variables=join_words(factors)))
        elif term.powers:
            powers.setdefault(term.variables[0], set()).update(term.powers)
    for kind, exponents in (("quadratic", {2}), ("cubic", {3}), ("quadratic_and_cubic", {2, 3})):
        if names := [name for name, own in powers.items() if own == exponents]:
            yield cite(say(f"model_terms.included_{kind}", variables=variable_names(names), count=len(names)))
    name, at = modifier_of(options)
    if name and at:
        values, variable = join_words(map(number_label, at)), variable_names([name])
        yield cite(say("model_terms.modifier", variable=variable, values=values, count=len(at)))
    elif name and "modifier" in options:
        yield cite(say("methods.modifier", variable=variable_names([name])))


def _factor(name: str, power: int) -> str:
    variable = variable_names([name])
    return say(f"model_terms.power_{power}", variable=variable) if power > 1 else variable
