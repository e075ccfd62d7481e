"""Two processes over one, against DuckDB and ClickHouse on two threads, and what would limit more.

PARALLEL_ROWS sets the size of the table, and WORKLOAD_QUERIES chooses among the workloads' queries.
"""

import os
import statistics
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench import workload
from bench.clickhouse import ClickHouse, exact_quantiles
from bench.report import QUICK, Contender, Report, machine, ms, race, ratio
from bench.sql import (
    INDEXED,
    NARROW_COLUMNS,
    SERIAL,
    SETTINGS,
    TWO_PROCESSES,
    create_duck_table,
    create_table,
    describe,
    in_duckdb,
    in_postgres,
    open_duckdb,
    over_groups,
    warm_server,
)
from bench.workloads import files
from scripts.cluster import Cluster, Session

ROWS = int(os.environ.get("PARALLEL_ROWS", 30_000_000 // (4 if QUICK else 1)))
HEAP = {"cpselect.column_index": "off"}
# A smaller table may not be worth a worker.
TWO = {**TWO_PROCESSES, **({"parallel_setup_cost": 0} if ROWS < 30_000_000 else {})}
WORKERS = 8
MANY_WORKERS = {
    **TWO,
    "max_parallel_workers_per_gather": WORKERS,
    "min_parallel_table_scan_size": 0,
    "parallel_leader_participation": "off",
}
SLOW_SECONDS = 0.1


@dataclass
class Case:
    name: str
    template: str
    argument: str
    settings: Mapping[str, object]
    gain: float
    serial_share: float | None = 0.03

    @property
    def ours(self) -> str:
        return self.template.format(f"gpu_quantile_disc({self.argument}, 0.5)")


CASES = [
    Case("a median of the heap", "SELECT {} FROM t", "x", HEAP, 1.4),
    Case(
        "a percentile of an expression, filtered, from the index",
        "SELECT {} FROM t WHERE thousand BETWEEN 250 AND 749",
        "x * 1000 + thousand",
        {},
        1.7,
    ),
    Case("1,000 groups", over_groups("{}", "t", "thousand"), "x", {}, 1.7),
    Case("a million groups", over_groups("{}", "t", "million"), "x", {}, 1.6, None),
]


def nodes(plan: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield plan
    for child in plan.get("Plans", []):
        yield from nodes(child)


def explained(session: Session, query: str) -> list[dict[str, Any]]:
    return list(nodes(session.value(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}")[0]["Plan"]))


def parallel_node(session: Session, query: str, workers: int) -> dict[str, Any]:
    """Bytes are exchanged only if two processes have taken part."""
    plan = explained(session, query)
    launched = [node["Workers Launched"] for node in plan if "Workers Launched" in node]
    ours = [node for node in plan if node.get("Exchanged", 0) > 0]
    if launched != [workers] or not ours:
        raise SystemExit(f"not all of {workers} workers took part: {query}")
    return max(ours, key=lambda node: node["Exchanged"])


def compare(report: Report, session: Session, duck: Any, house: ClickHouse, case: Case) -> None:
    exact = exact_quantiles(case.argument, 0.5)
    theirs = case.template.format(f"quantile_disc({case.argument}, 0.5)")
    expected = duck.execute(theirs).fetchall()
    contenders = {
        "one": in_postgres(session, case.ours, expected, {**case.settings, **SERIAL}),
        "two": in_postgres(session, case.ours, expected, {**case.settings, **TWO}),
        "index": in_postgres(session, case.ours, expected, TWO),
        "DuckDB": in_duckdb(duck, theirs, expected, 2),
        "ClickHouse": house.contender(case.template.format(exact), expected, 2),
    }
    contenders["two"].prepare()
    parallel_node(session, case.ours, 1)
    took = race(contenders, rounds=7, patience=3, in_a_row=2)
    report.row(
        case.name,
        ms(took["one"]),
        ms(took["two"]),
        ratio(took["one"] / took["two"], case.gain),
        f"{case.gain}×",
        *(ratio(took[peer] / took["index"], 1) for peer in ("DuckDB", "ClickHouse")),
    )


def own_cpu(pid: int) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def childrens_cpu(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def find_limits(report: Report, server: Cluster, session: Session, case: Case) -> None:
    """One process must do all that the leader and the postmaster do, and the longest merge."""
    postmaster = int((server.data / "postmaster.pid").read_text().split()[0])
    in_postgres(session, case.ours, None, {**case.settings, **MANY_WORKERS}).once()
    time.sleep(0.1)
    start = own_cpu(session.pid) + own_cpu(postmaster), childrens_cpu(postmaster)
    runs = [parallel_node(session, case.ours, WORKERS) for _ in range(3)]
    time.sleep(0.1)
    around = own_cpu(session.pid) + own_cpu(postmaster) - start[0]
    total = around + childrens_cpu(postmaster) - start[1]
    share = (around + sum(run["Longest Merge"] for run in runs) / 1000) / total
    missed = case.serial_share is not None and share > case.serial_share
    report.row(
        case.name,
        ms(total / len(runs)),
        f"**{share:.1%}** (missed)" if missed else f"{share:.1%}",
        f"{runs[0]['Exchanged'] / 1024:,.1f}",
        ratio(1 / (share + (1 - share) / 16)),
    )


def run_cases(report: Report, server: Cluster) -> None:
    session, duck, house = server.connect(), open_duckdb(), ClickHouse()
    create_table(session, "t", NARROW_COLUMNS, ROWS)
    session.run("CREATE INDEX columns ON t USING cpselect (thousand, million, x)")
    create_duck_table(duck, "t", NARROW_COLUMNS, ROWS)
    house.create_table("t", NARROW_COLUMNS.replace("float8", "Float64"), ROWS)
    report.line(f"{machine()}; {describe(session)}, ClickHouse {house.version}; {ROWS:,} rows.")
    report.table(
        "Two processes over one; and with the index, over the peers on two threads:",
        ["query", "one's ms", "two's ms", "gain", "target", "over DuckDB", "over ClickHouse"],
    )
    for case in CASES:
        compare(report, session, duck, house, case)
    report.table(
        f"With {WORKERS} workers, and a leader that takes no part:",
        ["query", "CPU ms", "in one process only", "MB exchanged", "16 cores, an estimate"],
    )
    for case in CASES:
        find_limits(report, server, session, case)
    session.run("DROP TABLE t")


def time_query(loaded: workload.Workload, query: str) -> dict[str, float]:
    def contender(settings: Mapping[str, object]) -> Contender:
        return Contender(
            lambda: loaded.csv(query),
            lambda rows: rows == expected,
            lambda: loaded.configure({**SETTINGS[INDEXED], **settings}),
        )

    contenders = {
        "one": contender(SERIAL),
        "two": contender(TWO_PROCESSES),
        "default": contender({}),
    }
    expected = contenders["one"].once()
    return race(contenders, workload.ROUNDS, workload.PATIENCE, in_a_row=2)


def run_workloads(report: Report, server: Cluster) -> None:
    took: dict[str, dict[str, float]] = {}
    for name in filter(workload.chosen_queries, files.DASHBOARDS):
        loaded = workload.load(server, name)
        workload.warm(loaded)
        took |= {each: time_query(loaded, query) for each, query in loaded.queries.items()}
    if not took:
        return
    slow = {name: each for name, each in took.items() if each["one"] > SLOW_SECONDS}
    report.table(
        f"The workloads' queries that take one process over {ms(SLOW_SECONDS)} ms:",
        ["query", "one's ms", "two's ms", "gain"],
    )
    for name, each in slow.items():
        report.row(name, ms(each["one"]), ms(each["two"]), ratio(each["one"] / each["two"]))
    if slow:
        mean = statistics.geometric_mean(each["one"] / each["two"] for each in slow.values())
        report.row("geometric mean", "", "", ratio(mean, 1.5))
    least, name = min((each["one"] / each["default"], name) for name, each in took.items())
    report.line(f"\nWith default settings, the least gain is {ratio(least, 0.9)}, in `{name}`.")


def main() -> None:
    report = Report("parallel")
    with warm_server() as server:
        run_cases(report, server)
        run_workloads(report, server)


if __name__ == "__main__":
    main()
