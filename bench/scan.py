"""The direct scan against core and DuckDB."""

import gzip
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.charts import draw_headline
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
COLUMNS = ["query", "ms", "core's", "DuckDB's", "over core", "over DuckDB", "targets"]


@dataclass
class Case:
    name: str
    template: str
    targets: tuple[float, float] | None = None
    processes: int = 1
    fractions: str = "0.5"


def cases(table: str) -> list[Case]:
    whole = f"SELECT {{}} FROM {table}"
    return [
        Case("median", whole, (25, 3)),
        Case("median, two processes", whole, (45, 4), processes=2),
        Case("p50, p90 and p99", whole, (25, 3), fractions="ARRAY[0.5, 0.9, 0.99]"),
        Case("median of half the rows", f"{whole} WHERE thousand BETWEEN 250 AND 749", (12, 1)),
        Case("1,000 groups", over_groups("{}", table, "thousand"), (15, 1)),
        Case("a million groups", over_groups("{}", table, "million"), (4, 1)),
    ]


def run_case(report: Report, session: Session, duck: Any, case: Case) -> dict[str, float]:
    core = case.template.format(f"percentile_disc({case.fractions}) WITHIN GROUP (ORDER BY x)")
    ours = case.template.format(f"gpu_quantile_disc(x, {case.fractions})")
    theirs = case.template.format(f"quantile_disc(x, {case.fractions})")
    settings = {"max_parallel_workers_per_gather": case.processes - 1}
    expected = in_postgres(session, core, None, settings).once()
    if "Input: pages" not in session.plan(ours):
        raise SystemExit(f"not a direct scan: {ours}")
    took = race(
        {
            "cpselect": in_postgres(session, ours, expected, settings),
            "DuckDB": in_duckdb(duck, theirs, expected, case.processes),
            "percentile_disc": in_postgres(session, core, expected, settings, rounds=2),
        },
        rounds=9,
    )
    over_core, over_duckdb = case.targets or (None, None)
    report.row(
        case.name,
        *(ms(took[name]) for name in ("cpselect", "percentile_disc", "DuckDB")),
        ratio(took["percentile_disc"] / took["cpselect"], at_least=over_core),
        ratio(took["DuckDB"] / took["cpselect"], at_least=over_duckdb),
        f"{over_core}×, {over_duckdb}×" if case.targets else "",
    )
    return took


def load_flights(session: Session, duck: Any, path: Path) -> None:
    columns = "(x float8, distance float8, hour float8)"
    session.run(f"CREATE TABLE sample {columns}")
    with gzip.open(path) as file:
        session.connection.cursor().copy_expert("COPY sample FROM STDIN (FORMAT csv, HEADER)", file)
    duck.execute(f"CREATE TABLE sample {columns}; COPY sample FROM '{path}' (HEADER)")
    copies = ROWS // session.value("SELECT count(*) FROM sample")
    repeated = f"TABLE flights AS SELECT sample.* FROM generate_series(1, {copies}) s (i), sample"
    session.run(f"CREATE UNLOGGED {repeated}")
    duck.execute(f"CREATE {repeated}")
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


def main() -> None:
    report = Report("scan")
    with warm_server() as server:
        session, duck = server.connect(), open_duckdb()
        report.line(f"{machine()}; {describe(session)}.")
        for table, columns in (("t", NARROW_COLUMNS), ("wide", WIDE_COLUMNS)):
            create_table(session, table, columns)
            create_duck_table(duck, table, columns)
        report.table("10 million rows of `(int, int, int, float8)`, in `shared_buffers`:", COLUMNS)
        headline = {case.name: run_case(report, session, duck, case) for case in cases("t")}
        draw_headline(headline, RESULTS / "headline.svg")

        report.table("The median of other tables of 10 million rows:", COLUMNS)
        run_case(report, session, duck, Case("wide, behind text and NULLs", "SELECT {} FROM wide"))
        if "CPSELECT_DATA" in os.environ:
            load_flights(session, duck, Path(os.environ["CPSELECT_DATA"]) / "flights.csv.gz")
            run_case(
                report, session, duck, Case("flight delays, repeated", "SELECT {} FROM flights")
            )
        server.stop("fast")
        server.start("-c shared_buffers=128MB")
        run_case(
            report,
            server.connect(),
            duck,
            Case("narrow, default `shared_buffers`", "SELECT {} FROM t"),
        )
        planning(report, server)


if __name__ == "__main__":
    main()
