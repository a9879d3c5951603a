"""Synthetic published results with a slip in them."""

from support import codes, one, refusal, run

BODY = "outcome: {estimate: e, lower: l, upper: u}\nstrata: study\nmeasures: odds_ratio\n"


def test_a_mistyped_limit_is_pointed_out():
    def notes(upper):
        return codes(one(run(BODY, f"study,e,l,u\nA,2,1,4\nB,2,1,{upper}\n", "meta_analysis").estimates))

    assert (notes(4.2), notes(400)) == ([], ["lopsided_limits"])


def test_a_margin_cannot_pool_two_estimates_under_one_label():
    data = "study,sex,e,l,u\nA,F,2,1,4\nA,M,2,1,4\n"
    assert len(run(BODY + "by: sex", data, "meta_analysis").estimates) == 2
    assert refusal(BODY + "by: sex\ntotals: true", data, "meta_analysis").codes == ["duplicate_study"]


def test_a_standard_error_too_small_to_square_is_refused():
    body = "outcome: {estimate: e, se: s}\nstrata: study\nmeasures: odds_ratio"
    assert "standard error" in refusal(body, "study,e,s\nA,2,1e-200\n", "meta_analysis")
