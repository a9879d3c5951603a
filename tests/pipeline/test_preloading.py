"""Modules are imported in a second thread while DuckDB reads the data."""

import os
import subprocess
import sys

from support import SPECS

PROGRAM = """
import sys, threading
import epispec

def watch(event, arguments):
    if event in ("os.putenv", "os.unsetenv") and threading.current_thread() is not threading.main_thread():
        print(arguments[0])

sys.addaudithook(watch)
for spec in sys.argv[1:]:
    epispec.run(spec)
"""


def test_the_second_thread_leaves_the_environment_alone():
    """The C library crashes if one thread changes the environment while another reads it."""
    specs = (SPECS / f"{name}.yaml" for name in ("british-doctors", "british-doctors-models", "bcg-trials", "melanoma"))
    # Another test may have left these behind.
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_MAIN_FREE")}
    command = [sys.executable, "-c", PROGRAM, *specs]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert done.stdout == ""
