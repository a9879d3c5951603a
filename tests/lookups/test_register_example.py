"""The synthetic register in specs/, against rates that plain Python derives from its two files."""

import csv
from collections import Counter

from pytest import approx

from support import SPECS, example_results, one

# The 2013 European Standard Population (Eurostat), summed by hand onto the register's bands.
STANDARD = {"0-4": 0.05, "5-14": 0.11, "15-24": 0.115, "25-64": 0.53, "65+": 0.195}
DAYS = {"2019": 31 + 30 + 31, "2020": 366, "2021": 365, "2022": 365, "2023": 365}


def rows(name):
    return list(csv.DictReader((SPECS / f"data/synthetic-register-{name}.csv").read_text().splitlines()))


def test_the_rates_of_the_register():
    results, cases, census = example_results("synthetic-register"), rows("cases"), rows("census")

    def counted(years, column):
        return Counter(case[column] for case in cases if case["onset"][:4] in years)

    def person_years(years, ages=STANDARD):
        cells = (row for row in census if row["year"] in years and row["age"] in ages)
        return sum(int(row["population"]) * DAYS[row["year"]] / 365.25 for row in cells)

    def rate(analysis, method, group):
        return one(results.estimates, analysis=analysis, method=method, measure="rate", group=group).estimate

    for years, group in [*(([year], {"year": year}) for year in DAYS), (DAYS, {})]:
        by_age = counted(years, "age")
        assert rate("incidence", "crude", group) == approx(by_age.total() / person_years(years))
        of_known_age = sum(weight * by_age[age] / person_years(years, [age]) for age, weight in STANDARD.items())
        scale = by_age.total() / (by_age.total() - by_age[""])
        assert rate("incidence", "standardized", group) == approx(of_known_age * scale)
    for era, years in {"2019-2021": ["2019", "2020", "2021"], "2022-2023": ["2022", "2023"]}.items():
        by_serogroup = counted(years, "serogroup")
        assert rate("serogroups", "crude", {"era": era}) == approx(by_serogroup.total() / person_years(years))
        for serogroup, number in by_serogroup.items():
            group = {"era": era, "serogroup": serogroup or "(unknown)"}
            assert rate("serogroups", "crude", group) == approx(number / person_years(years))
