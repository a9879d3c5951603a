"""A task for the tests of the bootstrap's helper processes, which must be able to import it."""

import os
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Square:
    """Squares a number. The first process waits at 5 until a helper has given one result and begun the next."""

    first: int
    in_helper: str
    signal: Path

    def __call__(self, number):
        if os.getpid() == self.first:
            deadline = time.monotonic() + 120
            while number == 5 and not self.signal.exists() and time.monotonic() < deadline:
                time.sleep(0.02)
            time.sleep(0.02)
        elif number == 1:
            self.signal.touch()
            if self.in_helper == "dies":
                os._exit(1)
            time.sleep(600 if self.in_helper == "hangs" else 0)
        return number**2, os.getpid()
