"""The queries of recurrent events, on every engine. The data are synthetic, and counted by hand."""

from backends.comparing import agreed, moved, refusal, study

TEXT = r"""
data: {id: id}
tables: {e: {inline: "id,t\n1,0\n1,1\n1,1\n1,2.5\n1,3.5\n1,5\n2,1", key: id}}
outcome: {table: e, date: t, recurrent: true}
follow_up: {entry: a, exit: b, rows: intervals, timescales: {p: {breaks: [2], labels: [early, late]}}}
exposure: p
measures: rate
eligibility: {include: a < 9}
report: {describe: [x]}"""
ROWS = "id,a,b,x\n1,0,3,u\n1,4,5,v\n2,0,4,u\n3,0,1,v\n3,9,10,v\n4,9,10,u"


def test_recurrent_events_are_counted_within_intervals(engine):
    results = agreed(study(TEXT, ROWS), engine)
    counts = [(count.events, count.persons, count.persons_with_event, count.person_time) for count in results.counts]
    assert counts == [(2, 3, 2, 5), (2, 2, 1, 4)]
    assert [step.remaining for step in results.flow[:2]] == [4, 3]
    assert "overlap" in refusal(moved(study(TEXT, ROWS + "\n2,3,5,u"), engine))


def test_a_case_series_fetches_the_pieces_of_each_case(engine):
    text = r"""
design: self_controlled
data: {id: id}
tables: {e: {inline: "id,t\n1,1\n1,1.5\n2,4\n3,7", key: id}}
outcome: {table: e, date: t, recurrent: true}
follow_up: {entry: a, exit: b, timescales: {p: {breaks: [1, 2], labels: [control, risk, control]}}}
exposure: p
measures: rate_ratio"""
    results = agreed(study(text, "id,a,b\n1,0,5\n2,0,5\n3,0,5"), engine)
    # One event in each case's year at risk, and two in the other four years.
    assert (round(results.estimates[0].estimate, 9), results.flow[-1].remaining) == (2, 2)


def test_disclosure_control_places_each_event_in_its_band(engine):
    text = r"""
data: {id: id}
tables: {e: {inline: "id,t\n1,1\n1,1.5\n1,1.7\n2,4\n3,4\n4,4", key: id}}
outcome: {table: e, date: t, recurrent: true}
follow_up: {entry: a, exit: b, timescales: {p: {breaks: [2]}}}
by: p
measures: rate
disclosure: {suppress_below: 3}"""
    # The three early events are one person's.
    results = agreed(study(text, "id,a,b\n1,0,5\n2,0,5\n3,0,5\n4,0,5\n5,0,5\n6,0,5\n7,0,5"), engine)
    assert [count.events for count in results.counts] == [None, 3]
