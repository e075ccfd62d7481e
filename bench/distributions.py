"""Distributions beside tdigest at a compression of 100: size, building, and rolling up."""

import gzip
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bench.report import Contender, Report, machine, ms, race, ratio
from bench.sql import ROWS, SERIAL, settle, warm_server
from scripts.cluster import Session

HOURS = 8760
UNIFORM = "((hashint4(i) & 2147483647) + 0.5::float8) / 2147483648"
LONG_TAIL = f"exp(4 + 0.55 * ln(1 / ({UNIFORM}) - 1))"
SHAPES = {
    "whole milliseconds": f"round({LONG_TAIL})::int",
    "prices": f"round(least({LONG_TAIL}, 5000)::numeric, 2)::float8",
    "doubles that never repeat": f"{LONG_TAIL} + i * 1e-9::float8",
}
FLIGHTS = "flight delays"
BUILD = {"ours": "gpu_distribution(x)", "tdigest": "tdigest(x, 100)"}
P95 = {
    "ours": "cpselect_quantile_cont(gpu_rollup(d), 0.95)",
    "tdigest": "tdigest_percentile(d, 0.95)",
}


def shapes(session: Session) -> Iterator[tuple[str, str]]:
    """Each is an expression of the row's number."""
    if "CPSELECT_DATA" in os.environ:
        with gzip.open(Path(os.environ["CPSELECT_DATA"]) / "flights.csv.gz", "rt") as file:
            delays = [int(line.split(",")[0]) for line in list(file)[1:]]
        session.run("CREATE TABLE delays AS SELECT %s::int[] AS all_of", delays)
        drawn = f"1 + (hashint4(i) & 2147483647) % {len(delays)}"
        yield FLIGHTS, f"(SELECT all_of || '{{}}' FROM delays)[{drawn}]"
    yield from SHAPES.items()


def timed(session: Session, query: str, check: Callable[[Any], bool], index: bool) -> Contender:
    return Contender(
        lambda: session.value(query), check, lambda: session.set({"cpselect.column_index": index})
    )


def hourly(call: str) -> str:
    return f"SELECT date_trunc('hour', at) AS hour, {call} AS d FROM t GROUP BY 1"


def build(session: Session, name: str) -> list[object]:
    def contender(who: str, index: bool) -> Contender:
        query = f"SELECT count(d) FROM ({hourly(BUILD[who])}) hourly"
        if who == "ours":
            session.set({"cpselect.column_index": index})
            if ("Column Index" if index else "Input: pages") not in session.plan(query):
                raise SystemExit(f"not the plan to time:\n{session.plan(query)}")
        return timed(session, query, lambda count: count == HOURS, index)

    took = race(
        {
            "tdigest": contender("tdigest", False),
            "heap": contender("ours", False),
            "index": contender("ours", True),
        },
        rounds=3,
        patience=2,
        in_a_row=2,
    )
    has_target = name == "whole milliseconds"
    return [
        *map(ms, took.values()),
        ratio(took["tdigest"] / took["heap"], at_least=3 if has_target else None),
        ratio(took["tdigest"] / took["index"], at_least=8 if has_target else None),
    ]


def roll_up(session: Session, name: str) -> list[object]:
    exact = session.value("SELECT percentile_cont(0.95) WITHIN GROUP (ORDER BY x) FROM t")
    queries = {who: f"SELECT {P95[who]} FROM {who}_hourly" for who in P95}
    for who, call in BUILD.items():
        session.run(f"CREATE UNLOGGED TABLE {who}_hourly AS {hourly(call)}")
        settle(session, f"{who}_hourly")
    took = race(
        {
            "tdigest": timed(session, queries["tdigest"], lambda answer: answer > 0, False),
            "ours": timed(session, queries["ours"], lambda answer: answer == exact, False),
        },
        patience=1,
        in_a_row=2,
    )
    return [
        *map(ms, took.values()),
        ratio(took["tdigest"] / took["ours"], at_least=1 if name == FLIGHTS else None),
        f"{abs(session.value(queries['tdigest']) / exact - 1):.2%}",
    ]


def tenfold(session: Session, fresh: Callable[[], Session]) -> str:
    session.run("CREATE UNLOGGED TABLE decade AS SELECT d FROM ours_hourly, generate_series(1, 10)")
    settle(session, "decade")
    rollup = "SELECT cpselect_count(gpu_rollup(d)) FROM {}"
    counts = {"ours_hourly": ROWS, "decade": 10 * ROWS}
    took = race(
        {
            table: timed(session, rollup.format(table), count.__eq__, False)
            for table, count in counts.items()
        },
        in_a_row=2,
        patience=2,
    )
    memory = []
    for table in counts:
        other = fresh()
        other.set(SERIAL)
        other.run(rollup.format(table))
        memory.append(other.memory_kb("VmHWM") - other.memory_kb("RssShmem"))
        other.close()
    session.run("DROP TABLE decade")
    return (
        f"Ten times the rollups take {ratio(took['decade'] / took['ours_hourly'], at_most=11)} the "
        f"time. The process's own peak memory is {memory[1]:,} kB, against {memory[0]:,} kB."
    )


def main() -> None:
    report = Report("distributions")
    sizes, builds, rollups = [], [], []
    scaling = ""
    with warm_server() as server:
        session = server.connect()
        if not session.rows("SELECT 1 FROM pg_available_extensions WHERE name = 'tdigest'"):
            report.line("Skipped: this server has no tdigest.")
            return
        session.run("CREATE EXTENSION tdigest")
        session.set({**SERIAL, "work_mem": "1GB", "timezone": "UTC", "jit": "off"})
        report.line(f"{machine()}; PostgreSQL {session.value('SHOW server_version').split()[0]}.")
        for name, value in shapes(session):
            size = ", ".join(f"pg_column_size({BUILD[who]})" for who in ("tdigest", "ours"))
            sample = f"SELECT {value} AS x FROM generate_series(1, 5000) i"
            sizes.append([name, *session.rows(f"SELECT {size} FROM ({sample}) sample")[0]])
            at = f"timestamptz '2025-01-01' + (i - 1) * {HOURS * 3600 / ROWS} * interval '1 s'"
            session.run(
                f"""CREATE UNLOGGED TABLE t AS
                SELECT {at} AS at, {value} AS x FROM generate_series(1, {ROWS}) i"""
            )
            settle(session, "t")
            session.run("CREATE INDEX ON t USING cpselect (at, x)")

            # With these statistics PostgreSQL hashes tdigest's groups, and need not sort.
            session.run("CREATE STATISTICS hours ON (date_trunc('hour', at)) FROM t; ANALYZE t")
            builds.append([name, *build(session, name)])
            rollups.append([name, *roll_up(session, name)])
            scaling = scaling or f"\nOf {name}: {tenfold(session, server.connect)}"
            session.run("DROP TABLE t, ours_hourly, tdigest_hourly")

    tables = {
        "The bytes of 5,000 values:": (["tdigest", "ours"], sizes),
        f"Building a year of hourly rollups from {ROWS:,} rows, in one process:": (
            ["tdigest, ms", "ours, ms", "with the index, ms", "over tdigest", "with the index"],
            builds,
        ),
        "The p95 of those rollups:": (
            ["tdigest, ms", "ours, ms", "over tdigest", "tdigest's error"],
            rollups,
        ),
    }
    for title, (columns, lines) in tables.items():
        report.table(title, ["values", *columns])
        for line in lines:
            report.row(*line)
    report.line(scaling)


if __name__ == "__main__":
    main()
