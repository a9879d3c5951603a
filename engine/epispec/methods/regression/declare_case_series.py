"""The declaration that regression has in a self-controlled case series."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Method, OptionMeaning, Options
from epispec.core.text.sentences import say
from epispec.methods.regression.declare_terms import terms_detail
from epispec.methods.shared import references as ref
from epispec.methods.shared.wording import cite

_FARRINGTON = (
    "Farrington CP. Relative incidence estimation from case series for vaccine safety evaluation. Biometrics. "
    "1995;51:228–235."
)
_WHITAKER = (
    "Whitaker HJ, Farrington CP, Spiessens B, Musonda P. Tutorial in biostatistics: the self-controlled case series "
    "method. Stat Med. 2006;25:1768–1797."
)
_PETERSEN = (
    "Petersen I, Douglas I, Whitaker H. Self controlled case series methods: an alternative to standard "
    "epidemiological study designs. BMJ. 2016;354:i4515."
)
_OPTIONS = ("covariates", "modifier", "penalty", "compare_with")
_IMPLIED = {"family": "poisson", "variance": "model"}


def with_case_series(regression: Method) -> Method:
    """Gives regression the declaration under which it compares periods within each case."""

    def check(options: Options, traits: AnalysisTraits) -> None:
        for key in regression.options:
            if key in options and key not in _OPTIONS and options[key] != _IMPLIED.get(key):
                remedy = (
                    "Its conditional Poisson model compares periods within each case, and has no absolute rates, no "
                    f"other family and no robust variance. Remove '{key}'."
                )
                message = f"'{key}' does not apply to a self-controlled case series"
                raise OptionError(key, message, remedy, "not_for_self_controlled")
        regression.check(options, traits)

    def detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
        yield cite(say("self_controlled.assumptions"), _PETERSEN)
        if "penalty" in options:
            yield cite(say("self_controlled.penalised"), ref.FIRTH)
        yield from terms_detail(options)

    conditional = replace(
        regression,
        sentence=cite(say("self_controlled.method"), _FARRINGTON, _WHITAKER),
        default=("plain", "stratified"),
        intervals={"rate_ratio": regression.intervals["rate_ratio"]},
        default_interval=lambda measure, options, traits: None,
        depends_on=lambda options, traits: replace(regression.depends_on(options, traits), rows=True),
        meaning=lambda options, traits: OptionMeaning(takes_pieces=True),
        check=check,
        detail=detail,
        no_bootstrap="Use 'interval: profile' if events are few.",
    )
    return replace(regression, in_case_series=conditional)
