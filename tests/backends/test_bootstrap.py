"""The bootstrap draws the same persons on every engine. The data are synthetic."""

from backends.comparing import agreed, study

ROWS = "x,ill,t\n" + "\n".join(f"{n % 2},{n * n // 5 % 2},{1 + n * 11 % 9}" for n in range(120))


def test_the_limits_are_the_same_with_split_time(engine):
    text = (
        "follow_up: {entry: '0', exit: t, timescales: {since: {origin: '0', breaks: [4]}}}\n"
        "outcome: ill\nexposure: x\nstrata: since\nmeasures: rate_ratio\n"
        "methods: {method: mantel_haenszel, interval: bootstrap, replicates: 99}"
    )
    (ratio,) = agreed(study(text, ROWS), engine).estimates
    assert 0 < ratio.lower < ratio.estimate < ratio.upper
