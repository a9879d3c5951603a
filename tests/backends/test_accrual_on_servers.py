"""A dose that accrues over jobs, on every engine. The data are synthetic, and counted by hand."""

from pytest import approx

from backends.comparing import agreed, study

SPEC = """
tables: {jobs: {inline: "id,hired,ended,fibres\\n1,2000,2004,1.25\\n1,2002,2010,2.5\\n2,1990,1991,0", key: id}}
outcome: ill
exposure: dose
measures: rate
follow_up:
  entry: a
  exit: b
  episodes:
    dose: {table: jobs, start: hired, end: ended, accumulate: dose, intensity: fibres, breaks: 10, labels: [low, high]}
"""


def test_overlapping_jobs_reach_a_break(engine):
    counts = agreed(study(SPEC, "id,a,b,ill\n1,1999,2007,1\n2,2000,2005,0"), engine).counts
    assert {count.level: count.person_time for count in counts} == approx({"unexposed": 6, "low": 4, "high": 3})
