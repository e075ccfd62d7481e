"""The direct scan against core, DuckDB and ClickHouse."""

import gzip
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.charts import draw_headline
from bench.clickhouse import ClickHouse, exact_quantiles
from bench.report import RESULTS, Contender, Report, machine, ms, race, ratio
from bench.sql import (
    NARROW_COLUMNS,
    ROWS,
    create_duck_table,
    create_table,
    describe,
    in_duckdb,
    in_postgres,
    open_duckdb,
    over_groups,
    settle,
    warm_server,
)
from scripts.cluster import Cluster, Session

WIDE_COLUMNS = f"""md5(i::text) AS name, nullif(i % 5, 0) AS code, repeat('ab', (i % 20)::int) AS note,
    CASE WHEN i % 3 > 0 THEN 'tag' END AS tag, {NARROW_COLUMNS}"""
# The same values, in ClickHouse's words.
CLICKHOUSE_NARROW = NARROW_COLUMNS.replace("float8", "Float64")
CLICKHOUSE_WIDE = WIDE_COLUMNS.replace("float8", "Float64").replace(
    "md5(i::text)", "lower(hex(MD5(i::text)))"
)
RIVALS = {"percentile_disc": "core", "DuckDB": "DuckDB", "ClickHouse": "ClickHouse"}
COLUMNS = [
    "query",
    "ms",
    *(f"{rival}'s" for rival in RIVALS.values()),
    *(f"over {rival}" for rival in RIVALS.values()),
    "targets",
]


@dataclass
class Peers:
    duck: Any
    clickhouse: ClickHouse


@dataclass
class Case:
    name: str
    template: str
    targets: dict[str, float] = field(default_factory=dict)
    processes: int = 1
    fractions: float | list[float] = 0.5


def cases(table: str) -> list[Case]:
    whole = f"SELECT {{}} FROM {table}"
    return [
        Case("median", whole, {"core": 30, "ClickHouse": 1}),
        Case("median, two processes", whole, {"core": 50}, processes=2),
        Case("p50, p90 and p99", whole, {"core": 25, "DuckDB": 3}, fractions=[0.5, 0.9, 0.99]),
        Case(
            "median of half the rows",
            f"{whole} WHERE thousand BETWEEN 250 AND 749",
            {"core": 12, "DuckDB": 1},
        ),
        Case("1,000 groups", over_groups("{}", table, "thousand"), {"core": 20, "DuckDB": 1}),
        Case("a million groups", over_groups("{}", table, "million"), {"core": 4, "DuckDB": 1}),
    ]


def run_case(report: Report, session: Session, peers: Peers, case: Case) -> dict[str, float]:
    fractions = f"ARRAY{case.fractions}" if isinstance(case.fractions, list) else case.fractions
    core = case.template.format(f"percentile_disc({fractions}) WITHIN GROUP (ORDER BY x)")
    ours = case.template.format(f"gpu_quantile_disc(x, {fractions})")
    theirs = case.template.format(f"quantile_disc(x, {fractions})")
    exact = case.template.format(exact_quantiles("x", case.fractions))
    settings = {"max_parallel_workers_per_gather": case.processes - 1}
    expected = in_postgres(session, core, None, settings).once()
    if "Input: pages" not in session.plan(ours):
        raise SystemExit(f"not a direct scan: {ours}")
    took = race(
        {
            "cpselect": in_postgres(session, ours, expected, settings),
            "DuckDB": in_duckdb(peers.duck, theirs, expected, case.processes),
            "ClickHouse": peers.clickhouse.contender(exact, expected, case.processes),
            "percentile_disc": in_postgres(session, core, expected, settings, rounds=2),
        },
        rounds=9,
        patience=5,
    )
    report.row(
        case.name,
        *(ms(took[name]) for name in ("cpselect", *RIVALS)),
        *(
            ratio(took[name] / took["cpselect"], at_least=case.targets.get(rival))
            for name, rival in RIVALS.items()
        ),
        ", ".join(f"{target}× {rival}" for rival, target in case.targets.items()),
    )
    return took


def load_flights(session: Session, peers: Peers, path: Path) -> None:
    columns = "(x float8, distance float8, hour float8)"
    session.run(f"CREATE TABLE sample {columns}")
    with gzip.open(path) as file:
        session.connection.cursor().copy_expert("COPY sample FROM STDIN (FORMAT csv, HEADER)", file)
    peers.duck.execute(f"CREATE TABLE sample {columns}; COPY sample FROM '{path}' (HEADER)")
    size = session.value("SELECT count(*) FROM sample")
    copies = ROWS // size
    repeated = f"TABLE flights AS SELECT sample.* FROM generate_series(1, {copies}) s (i), sample"
    session.run(f"CREATE UNLOGGED {repeated}")
    peers.duck.execute(f"CREATE {repeated}")
    sample = f"file('{path}', CSVWithNames, '{columns[1:-1].replace('float8', 'Float64')}')"
    peers.clickhouse.run("SET input_format_with_names_use_header = 0")
    peers.clickhouse.run(
        f"CREATE TABLE flights ENGINE = Memory AS SELECT * FROM loop({sample}) LIMIT {copies * size}"
    )
    settle(session, "flights")


def planning(report: Report, server: Cluster) -> None:
    """Two connections, one without the library, plan the same query in turn."""
    loaded = server.connect()
    loaded.run("CREATE ROLE bare SUPERUSER LOGIN")
    loaded.run("ALTER ROLE bare SET session_preload_libraries = pg_prewarm")
    bare = server.connect(user="bare")
    query = "SELECT thousand, sum(x), count(*) FROM t WHERE id < 0 AND false GROUP BY 1"
    loop = f"DO $$ BEGIN FOR i IN 1..200 LOOP EXECUTE '{query}'; END LOOP; END $$"

    def contender(session: Session) -> Contender:
        return Contender(lambda: session.rows(loop), lambda rows: rows == [])

    for session in (loaded, bare):
        os.sched_setaffinity(session.pid, {min(os.sched_getaffinity(0))})
    took = race({"loaded": contender(loaded), "bare": contender(bare)}, rounds=501)
    share = ratio(took["loaded"] / took["bare"], at_most=1.02)
    report.line(
        f"\nPlanning a `GROUP BY` that has no percentile takes {share} as long with the library loaded (≤ 1.02×)."
    )


def load_tables(report: Report, server: Cluster) -> tuple[Session, Peers]:
    """The narrow table and the wide one, in PostgreSQL and in both peers."""
    session, peers = server.connect(), Peers(open_duckdb(), ClickHouse())
    report.line(f"{machine()}; {describe(session)}, ClickHouse {peers.clickhouse.version}.")
    for table, columns in (("t", NARROW_COLUMNS), ("wide", WIDE_COLUMNS)):
        create_table(session, table, columns)
        create_duck_table(peers.duck, table, columns)
    peers.clickhouse.create_table("t", CLICKHOUSE_NARROW)
    peers.clickhouse.create_table("wide", CLICKHOUSE_WIDE)
    return session, peers


def main() -> None:
    report = Report("scan")
    with warm_server() as server:
        session, peers = load_tables(report, server)
        report.table("10 million rows of `(int, int, int, float8)`, in `shared_buffers`:", COLUMNS)
        headline = {case.name: run_case(report, session, peers, case) for case in cases("t")}
        draw_headline(headline, RESULTS / "headline.svg")

        report.table("The median of other tables of 10 million rows:", COLUMNS)
        run_case(report, session, peers, Case("wide, behind text and NULLs", "SELECT {} FROM wide"))
        if "CPSELECT_DATA" in os.environ:
            load_flights(session, peers, Path(os.environ["CPSELECT_DATA"]) / "flights.csv.gz")
            run_case(
                report, session, peers, Case("flight delays, repeated", "SELECT {} FROM flights")
            )
        server.stop("fast")
        server.start("-c shared_buffers=128MB")
        run_case(
            report,
            server.connect(),
            peers,
            Case("narrow, default `shared_buffers`", "SELECT {} FROM t"),
        )
        planning(report, server)


if __name__ == "__main__":
    main()
