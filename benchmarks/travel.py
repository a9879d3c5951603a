"""How much leaves a server when specs run on it: python benchmarks/travel.py SOURCE SPEC...

SOURCE takes the place of each spec's `data`, as in '{database: {env: REGISTRY_URL}, table: cohort}'. A number counts as
8 bytes and a text as its length, whatever the protocol adds.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

import epispec

fetched: Counter[str] = Counter()


def counting(fetch: Callable[..., Any]) -> Callable[..., Any]:
    def counted(*arguments: Any) -> Any:
        found = fetch(*arguments)
        if isinstance(found, list):
            sizes = (len(value.encode()) if isinstance(value, str) else 8 for row in found for value in row)
            fetched.update(queries=1, rows=len(found), bytes=sum(sizes))
        else:
            rows = len(next(iter(found.values())))
            fetched.update(queries=1, rows=rows, bytes=8 * rows * len(found))
        return found

    return counted


def main(source: dict[str, Any], specs: list[str]) -> None:
    engine = "spark" if "spark" in source else "postgres"
    session = getattr(import_module(f"epispec.data.backends.{engine}"), engine.title())
    session.rows, session.columns = counting(session.rows), counting(session.columns)
    print("| job | rows read | queries | rows fetched | kB fetched | seconds | estimate |\n" + "| --- " * 7 + "|")
    for path in map(Path, specs):
        fetched.clear()
        start = time.perf_counter()
        results = epispec.run(yaml.safe_load(path.read_text(encoding="utf-8")) | {"data": source})
        sizes = results.flow[0].remaining, fetched["queries"], fetched["rows"], round(fetched["bytes"] / 1000)
        cells = *(f"{size:,}" for size in sizes), f"{time.perf_counter() - start:.1f}", results.estimates[0].estimate
        print(f"| `{path.stem}` |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main(yaml.safe_load(sys.argv[1]), sys.argv[2:])
