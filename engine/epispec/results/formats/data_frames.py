"""Any list of records as a pandas data frame."""

from collections.abc import Mapping
from typing import Any, get_args, get_type_hints

from epispec.core.errors import did_you_mean
from epispec.core.stored_keys import ListKey, stored_fields
from epispec.results.formats.csv import flat_table
from epispec.results.study import Findings


def to_data_frame(findings: Findings, name: str) -> Any:
    """The list that results.json has under this name, with a row for each record. A missing number is NaN."""
    import pandas

    lists = {key.name: field.name for field, key in stored_fields(Findings) if isinstance(key, ListKey)}
    lists["unmet_balance"] = "unmet_balance"
    if name not in lists:
        known = ", ".join(sorted(lists))
        raise ValueError(f"the results have no list '{name}'{did_you_mean(str(name), lists)}\nThe lists are {known}.")
    kind = get_args(get_type_hints(Findings)[lists[name]])[0]
    table = flat_table(getattr(findings, lists[name]), kind, synthetic=bool(findings.study.synthetic))
    hints: Mapping[str, object] = get_type_hints(kind)
    numbers = (key.name for field, key in stored_fields(kind) if hints[field.name] in (float, float | None))
    return pandas.DataFrame(table).astype({name: float for name in numbers if name in table})
