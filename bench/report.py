"""Timing, and the Markdown tables that the benchmarks print and save."""

import math
import os
import platform
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BUILD = Path(__file__).resolve().parent.parent / "build"
RESULTS = BUILD / "bench"
# The parts that heed it take a quarter of the rows, and fewer rounds.
QUICK = bool(os.environ.get("BENCH_QUICK"))
ALLOWANCE = "1.2× core's time plus 0.1 ms"


@dataclass
class Contender:
    """Something to time. `prepare` is not timed, and `check` sees every result."""

    run: Callable[[], Any]
    check: Callable[[Any], bool]
    prepare: Callable[[], Any] = lambda: None
    rounds: int | None = None

    def once(self) -> Any:
        self.prepare()
        return self.run()


def time_run(name: str, contender: Contender) -> float:
    contender.prepare()
    start = time.perf_counter()
    result = contender.run()
    seconds = time.perf_counter() - start
    if not contender.check(result):
        raise SystemExit(f"wrong result from {name}: {str(result)[:200]}")
    return seconds


def race(
    contenders: Mapping[str, Contender],
    rounds: int = 5,
    patience: float = math.inf,
    in_a_row: int = 1,
) -> dict[str, float]:
    """Runs the contenders in turn, round after round. Returns their median seconds.

    A turn is the best of `in_a_row` runs: the first finds the caches as a rival left them.
    A contender that has used `patience` seconds sits out the remaining rounds.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    used = dict.fromkeys(contenders, 0.0)
    for done in range(rounds):
        for name, contender in contenders.items():
            if done >= (contender.rounds or rounds) or used[name] >= patience:
                continue
            turn = [time_run(name, contender) for _ in range(in_a_row)]
            times[name].append(min(turn))
            used[name] += sum(turn)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def ms(seconds: float) -> str:
    return f"{seconds * 1000:,.0f}" if seconds >= 0.1 else f"{seconds * 1000:.3g}"


def ratio(value: float, at_least: float | None = None, at_most: float | None = None) -> str:
    """A ratio, marked if it misses its target."""
    missed = (at_least is not None and value < at_least) or (
        at_most is not None and value > at_most
    )
    text = f"{value:.2f}×" if value < 10 else f"{value:.1f}×"
    return f"**{text}** (missed)" if missed else text


def allowance(core: float) -> float:
    """The seconds that a query may take, if core takes `core`."""
    return 1.2 * core + 0.0001


def over_core(core: float, ours: float) -> str:
    """A speed-up, marked if the query takes more than its allowance."""
    return ratio(core / ours, at_least=core / allowance(core))


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores"


class Report:
    """Prints as it goes, and keeps a copy in build/bench."""

    def __init__(self, name: str) -> None:
        RESULTS.mkdir(parents=True, exist_ok=True)
        self.path = RESULTS / f"{name}.md"
        self.path.write_text("")

    def line(self, text: str) -> None:
        print(text, flush=True)
        with self.path.open("a") as file:
            print(text, file=file)

    def table(self, title: str, columns: Sequence[str]) -> None:
        self.line(f"\n{title}\n")
        self.row(*columns)
        self.line("|" + "---|" * len(columns))

    def row(self, *cells: object) -> None:
        self.line("| " + " | ".join(str(cell) for cell in cells) + " |")
