"""The declarations of the diagnostics of balance, and of the requirement on them."""

from collections.abc import Iterator

from epispec.core.method.registry import Cited, Options, Term
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.methods.shared.wording import cite, number_option

_AUSTIN_STUART = (
    "Austin PC, Stuart EA. Moving towards best practice when using inverse probability of treatment weighting (IPTW) "
    "using the propensity score to estimate causal treatment effects in observational studies. "
    "Stat Med. 2015;34:3661–3679."
)
_RUBIN = (
    "Rubin DB. The design versus the analysis of observational studies for causal effects: parallels with the design "
    "of randomized trials. Stat Med. 2007;26:20–36."
)

REQUIRE = {
    "description": "The balance that must be reached before any estimate of this comparison is shown.",
    "type": "object",
    "properties": {
        "max_smd": number_option(
            "The largest absolute standardised difference that any covariate may have after weighting or matching, "
            "such as 0.1."
        )
    },
    "required": ["max_smd"],
    "additionalProperties": False,
}
BALANCE_TERMS = {
    "persons": Term(say("balance.persons"), "whole", place="balance"),
    "effective_sample_size": Term(say("balance.effective_sample_size"), "whole", place="balance"),
    "smd": Term(say("balance.term_smd"), "statistic", place="balance"),
    "smd_unweighted": Term(say("balance.term_smd_unweighted"), "statistic", place="balance"),
    "proportion": Term(say("balance.term_proportion"), "share", place="balance"),
    "proportion_unweighted": Term(say("balance.term_proportion_unweighted"), "share", place="balance"),
    "mean": Term(say("balance.term_mean"), "number", place="balance"),
    "mean_unweighted": Term(say("balance.term_mean_unweighted"), "number", place="balance"),
    "sd": Term(say("balance.term_sd"), "number", place="balance"),
    "sd_unweighted": Term(say("balance.term_sd_unweighted"), "number", place="balance"),
}
WEIGHTING_TERMS = {**BALANCE_TERMS, "weight": Term(say("balance.term_weight"), "number", place="balance")}
MATCHING_TERMS = {**BALANCE_TERMS, "matched": Term(say("balance.matched"), "whole", place="balance")}


def required_balance(options: Options) -> float | None:
    """The largest standardised difference that the options allow, if they state one."""
    return float(options["require"]["max_smd"]) if "require" in options else None


def balance_detail(options: Options, *, is_att: bool) -> Iterator[Cited]:
    """The sentences on how balance was assessed, and on any requirement."""
    yield cite(say("balance.method_att" if is_att else "balance.method"), _AUSTIN_STUART)
    if largest := required_balance(options):
        yield cite(say("balance.required", largest=number_label(largest)), _RUBIN)
