"""Whatever the spec, each estimate stands in a table under its own labels."""

import pytest

from epispec.core.measures import MEASURES
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Table
from epispec.report.tables.grid import Grid
from epispec.results.formats.json import from_json
from report.random_specs import FORMS, results_of
from report.reading import entries, expected_figures, is_labelled, shows

pytestmark = pytest.mark.filterwarnings("error")


def names_measure(entry, record):
    """Whether the cell's own header or row names the measure. Only for a by-product may the caption do so."""
    if record.term == "expected":
        return "expected" in entry.label
    if record.measure == "count":
        return entry.header in ("Events", "Cases")
    name = MEASURES[record.measure].label.lower()
    return name in (entry.words if record.term else entry.label.replace("attack rate", "risk"))


def fits_method(entry, record):
    """Whether a crude estimate stands under no header of adjusted ones, and the reverse."""
    if record.method == "crude":
        return not entry.header.startswith(("Adjusted", "Pooled", "Matched", "Standardised", "Age-standardised"))
    return not entry.header.startswith("Crude")


@pytest.mark.parametrize("seed", range(len(FORMS)))
def test_every_estimate_is_tabulated_under_its_own_labels(seed, tmp_path):
    results = results_of(seed)
    results.write(tmp_path, "json")
    findings = from_json((tmp_path / "results.json").read_bytes(), "results.json")
    sections = build_report(findings).sections
    tables = [block for name in ("results", "appendix") for block in sections[name] if isinstance(block, Table)]
    cells = [entry for table in tables for entry in entries(table)]
    analyses = {info.id: info for info in findings.study.analyses}
    assert results.estimates
    for record in results.estimates:
        info = analyses[record.analysis]
        figures = expected_figures(record, info.per)
        placed = (c for c in cells if is_labelled(c, record, info) and shows(c.text, figures))
        assert any(names_measure(c, record) and fits_method(c, record) for c in placed), record
    assert "None" not in repr(results)
    for record in (record for record in results.descriptives if record.of_all and record.table == "characteristics"):
        info = analyses[record.analysis]
        first = (info.id, info.outcomes[0].name, next(iter(info.exposures), None))
        counts = [c for c in findings.counts if (c.analysis, c.outcome, c.exposure) == first]
        cells = [c for c in counts if len(c.group) == max(len(other.group) for other in counts)]
        assert record.known + record.missing == sum(c.events if c.persons is None else c.persons for c in cells)


def test_a_grid_refuses_a_second_figure_for_one_cell_and_a_row_with_other_stubs():
    grid = Grid()
    grid.put((("Age", "0-39"),), "Events", "1")
    with pytest.raises(ValueError, match="two figures"):
        grid.put((("Age", "0-39"),), "Events", "2")
    with pytest.raises(ValueError, match="stubs"):
        grid.put((("Sex", "F"),), "Events", "2")
