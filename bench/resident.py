"""A repeated median over a column index, whose segments stay on the GPU.

On the interpreter a time is the server process's own processor time, less what the
interpreter spent as the device: a GPU that costs nothing.
"""

import statistics
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.report import Report, ms, ratio
from scripts.cluster import Installation, Session, cluster, installation
from scripts.panel import Panel, open_panel

QUERY = "SELECT gpu_median(x) FROM t"
EXPLAIN = f"EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) {QUERY}"
SETTINGS = {"max_parallel_workers_per_gather": 0, "autovacuum": "off", "cpselect.gpu_mem": "4GB"}
BATCH = 2**21


@dataclass
class Outcome:
    seconds: float
    result: Any
    read: int
    waits: int


def load(db: Session, count: int) -> None:
    db.run("CREATE UNLOGGED TABLE t (x float8); SELECT setseed(0.5)")
    for first in range(0, count, BATCH):
        db.run(
            f"INSERT INTO t SELECT random() FROM generate_series(1, {min(BATCH, count - first)})"
        )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX ON t USING cpselect (x)")


def metered(db: Session, panel: Panel | None, query: str) -> Outcome:
    def meters() -> tuple[float, int, int]:
        if panel is None:
            return time.perf_counter(), 0, 0
        used_ns = int(Path(f"/proc/{db.pid}/schedstat").read_text().split()[0])
        return (used_ns - panel.device_ns) / 1e9, panel.read_bytes, panel.waits

    before = meters()
    result = db.value(query)
    if panel is not None:
        time.sleep(0.01)  # The kernel adds up a process's time when it stops running.
    after = meters()
    return Outcome(after[0] - before[0], result, after[1] - before[1], after[2] - before[2])


def measure(
    installed: Installation, module: Path, interpreted: bool, count: int, buffers: str
) -> tuple[float, Outcome, Outcome]:
    """The CPU's seconds, the query that sends the keys, and the next one."""
    with cluster(installed, {**SETTINGS, "shared_buffers": buffers}) as server:
        db = server.connect()
        load(db, count)
        panel = open_panel(server, db, memory=16 << 30, ignore_races=1) if interpreted else None
        db.set({"cpselect.cuda_module": installed.publish(module), "cpselect.device": "cpu"})
        expected = db.value(QUERY)
        cpu = statistics.median(metered(db, panel, EXPLAIN).seconds for _ in range(3))
        db.set({"cpselect.device": "gpu"})
        db.run("SELECT gpu_median(1)")
        first = metered(db, panel, QUERY)
        again = metered(db, panel, EXPLAIN)
        again.result = again.result[0]["Plan"]
        # VACUUM passes over the few pages that another process has pinned.
        if first.result != expected or again.result["Resident Values"] < 0.99 * count:
            raise SystemExit(f"A wrong median, or not of resident keys: {again.result}")
        return cpu, first, again


def report_residents(report: Report, module: Path, interpreted: bool, power: int) -> None:
    column = 8 << power
    with installation() as installed:
        cpu, first, again = measure(
            installed, module, interpreted, 2**power, f"{(column >> 19) + 128}MB"
        )
    whose = "the host's, with a GPU that costs nothing" if interpreted else "elapsed"
    report.table(f"A median over a column index of 2^{power} doubles. Times are {whose}:", ["", ""])
    report.row("on the CPU, ms", ms(cpu))
    report.row("the query that sends the keys, ms", ms(first.seconds))
    report.row("the next one, ms", ms(again.seconds))
    report.row("the CPU over that", ratio(cpu / again.seconds, at_least=10))
    report.row("bytes sent, of the column", f"{again.result['Sent'] / column:.4%}")
    report.row(
        "buffer accesses", again.result["Shared Hit Blocks"] + again.result["Shared Read Blocks"]
    )
    if interpreted:
        report.row("device memory read", ratio(again.read / column, at_most=1.15))
        report.row("host waits", again.waits)
