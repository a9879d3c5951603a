"""The queries of recurrent events, on every engine. The data are synthetic, and counted by hand."""

TEXT = """
tables: {e: {inline: "id,t\\n1,0\\n1,1\\n1,1\\n1,2.5\\n1,3.5\\n1,5\\n2,1", key: id}}
outcome: {table: e, date: t, recurrent: true}
follow_up: {entry: a, exit: b, rows: intervals, timescales: {p: {breaks: [2], labels: [early, late]}}}
exposure: p
measures: rate
eligibility: {include: a < 9}
report: {describe: [x]}"""
ROWS = "id,a,b,x\n1,0,3,u\n1,4,5,v\n2,0,4,u\n3,0,1,v\n3,9,10,v\n4,9,10,u"


def with_id(rows):
    from dataclasses import replace

    return replace, rows
