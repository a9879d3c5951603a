"""The job `stratified` in Polars: python peer_polars.py FILE. Prints the Mantel-Haenszel rate ratio."""

import sys

import polars as pl

STRATA = ["band", "sex", "district"]

people = pl.scan_csv(sys.argv[1]).with_columns(band=(pl.col("age") / 5).floor().clip(4, 13))
cells = people.group_by(*STRATA, "exposed").agg(pl.sum("event", "years")).collect(engine="streaming")
# Each cell's events are weighted by the other group's share of the stratum's time.
others = 1 - pl.col("years") / pl.sum("years").over(STRATA)
weighted = cells.with_columns(pl.col("event") * others).group_by("exposed").agg(pl.sum("event")).sort("exposed")
print(weighted["event"][1] / weighted["event"][0])
