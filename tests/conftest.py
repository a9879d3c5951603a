import gc
import os

import pytest
from hypothesis import HealthCheck, settings

import evidence

# As the command does. The tests run in parallel already, and idle threads of the linear algebra spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The same few examples on every run and machine. `--hypothesis-profile=search` looks further.
settings.register_profile("search", max_examples=2000, deadline=None, suppress_health_check=list(HealthCheck))
settings.register_profile("quick", settings.get_profile("search"), max_examples=30, derandomize=True)
settings.load_profile("quick")


def pytest_configure(config):
    # Messages differ in CI, so a test that is about that sets the variable itself.
    os.environ.pop("CI", None)
    config.addinivalue_line("markers", "evidence(subjects, sources, what, ...): a line of docs/validation.md")


def pytest_collection_finish():
    # Otherwise each full collection of garbage walks through every module and every collected test.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    if not (marker := item.get_closest_marker("evidence")):
        return (yield)
    with pytest.MonkeyPatch.context() as monkeypatch:
        seen = evidence.watch(monkeypatch)
        result = yield
    if faults := list(evidence.overstatements(seen, *marker.args, **marker.kwargs)):
        pytest.fail(f"The evidence marker says more than the test shows: {'; '.join(faults)}.", pytrace=False)
    return result
