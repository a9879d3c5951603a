"""Runs programs in turn, and prints their elapsed and processor times as a Markdown table."""

from collections.abc import Mapping, Sequence
from statistics import median

from run import Command, Timing, heading, row, timed

Runs = Mapping[str, Sequence[Timing]]


def in_turns(commands: Mapping[str, Command], rounds: int) -> Runs:
    """Runs every command once in each round, so that a change in the machine's load affects all alike."""
    turns = [list(map(timed, commands.values())) for _ in range(rounds)]
    return dict(zip(commands, zip(*turns, strict=True), strict=True))


def median_times(timings: Sequence[Timing]) -> tuple[float, float]:
    """The median elapsed and processor seconds."""
    return median(timing.seconds for timing in timings), median(timing.processor_seconds for timing in timings)


def print_against_r(runs: Runs) -> None:
    """Prints each program's times over those of the last, which is R."""
    print(heading("program", "elapsed", "processor", "memory", "elapsed ÷ R’s", "processor ÷ R’s"))
    in_r = median_times(list(runs.values())[-1])
    for name, timings in runs.items():
        times, memory = median_times(timings), median(timing.megabytes for timing in timings)
        print(row(name, *(f"{seconds:.2f} s" for seconds in times), f"{memory:,.0f} MB", *ratios(times, in_r)))


def print_against_peers(runs: Runs) -> None:
    """Prints epispec's times over those of each program."""
    print(heading("program", "time", "processor time", "memory", "epispec’s time ÷ this", "processor time ÷ this"))
    ours = median_times(runs["epispec"])
    for name, timings in runs.items():
        times, memory = median_times(timings), max(timing.megabytes for timing in timings)
        print(row(name, *(f"{seconds:.2f} s" for seconds in times), f"{memory:,.0f} MB", *ratios(ours, times)))


def ratios(times: Sequence[float], others: Sequence[float]) -> list[str]:
    """Each time over its counterpart."""
    return [f"{seconds / other:.2f}" for seconds, other in zip(times, others, strict=True)]
