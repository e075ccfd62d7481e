"""The column index against core, DuckDB and ClickHouse, and what it costs.

INDEX_LARGE=1 adds a table of 100 million rows, which takes some minutes and 7 GB of memory.
"""

import io
import os
import time

from bench.clickhouse import exact_quantiles
from bench.report import Contender, Report, ms, race, ratio
from bench.scan import Peers, load_tables
from bench.sql import (
    CORE_MEDIAN,
    ROWS,
    SERIAL,
    create_table,
    in_duckdb,
    in_postgres,
    over_groups,
    warm_server,
)
from scripts.cluster import Session

WITHOUT_INDEX = {**SERIAL, "cpselect.column_index": "off"}
RIVALS = ["core", "DuckDB", "ClickHouse", "no index"]
COLUMNS = ["query", "ms", *(f"{each}'s" for each in RIVALS), *(f"over {each}" for each in RIVALS)]
MEDIAN = "SELECT gpu_median(x) FROM {}"
COPIED_ROWS = 1_000_000


def create_index(session: Session, table: str, columns: str) -> None:
    session.run(f"CREATE INDEX {table}_columns ON {table} USING cpselect ({columns})")


def through_index(session: Session, query: str, expected: object) -> Contender:
    contender = in_postgres(session, query, expected)
    contender.prepare()
    if "Column Index" not in session.plan(query):
        raise SystemExit(f"the index is not read: {query}")
    return contender


def run_case(
    report: Report,
    session: Session,
    peers: Peers | None,
    name: str,
    template: str,
    targets: dict[str, float],
) -> float:
    """Core runs once: it takes seconds, and its answer is the expected one."""
    session.set(SERIAL)
    start = time.perf_counter()
    expected = session.rows(template.format(CORE_MEDIAN.format("x")))
    core = time.perf_counter() - start

    ours = template.format("gpu_median(x)")
    contenders = {
        "index": through_index(session, ours, expected),
        "no index": in_postgres(session, ours, expected, WITHOUT_INDEX, rounds=3),
    }
    if peers:
        exact = template.format(exact_quantiles("x", 0.5))
        contenders["DuckDB"] = in_duckdb(
            peers.duck, template.format("quantile_disc(x, 0.5)"), expected
        )
        contenders["ClickHouse"] = peers.clickhouse.contender(exact, expected, 1)
    took = {"core": core, **race(contenders, rounds=11, patience=2)}
    report.row(
        name,
        ms(took["index"]),
        *(ms(took[each]) if each in took else "" for each in RIVALS),
        *(
            ratio(took[each] / took["index"], targets.get(each)) if each in took else ""
            for each in RIVALS
        ),
        ", ".join(f"{target}× {rival}" for rival, target in targets.items()),
    )
    return took["index"]


def change_blocks(session: Session, table: str, one_in: int) -> None:
    """Deletes a row in a share of the blocks, which are chosen at random."""
    session.run(
        f"""DELETE FROM {table} WHERE ctid = ANY (ARRAY(
            SELECT format('(%s,1)', block)::tid
            FROM generate_series(0, pg_relation_size('{table}') / 8192) block
            WHERE hashint8(block) % {one_in} = 0))"""
    )


def all_changed(report: Report, session: Session) -> None:
    change_blocks(session, "t", 1)
    query = MEDIAN.format("t")
    expected = in_postgres(session, query, None, WITHOUT_INDEX).once()
    took = race(
        {
            "chosen": in_postgres(session, query, expected),
            "forced": in_postgres(session, query, expected, {**SERIAL, "enable_seqscan": "off"}),
            "none": in_postgres(session, query, expected, WITHOUT_INDEX),
        }
    )
    chosen, forced = (
        ratio(took[each] / took["none"], at_most=1.15) for each in ("chosen", "forced")
    )
    report.line(
        f"\n- With every block changed, the median takes {chosen} the time with no index,"
        f" and {forced} if the plan is made to read the index (≤ 1.15×)."
    )


def building(report: Report, session: Session) -> None:
    session.set({"max_parallel_maintenance_workers": 0, "maintenance_work_mem": "1GB"})

    def build(method: str) -> Contender:
        return Contender(
            lambda: session.rows(f"CREATE INDEX built ON t USING {method} (x)"),
            lambda rows: rows == [],
            lambda: session.run("DROP INDEX IF EXISTS built"),
        )

    took = race({method: build(method) for method in ("btree", "cpselect")}, rounds=1)
    size = session.value("SELECT pg_relation_size('built')") / ROWS
    session.run("DROP INDEX built; RESET ALL")
    report.line(
        f"\nBuilding it on the float8 takes {ms(took['cpselect'])} ms, which is"
        f" {ratio(took['cpselect'] / took['btree'], at_most=1)} a b-tree's time (≤ 1×)."
        f" It has {size:.2f} bytes a row (≤ 9{', **missed**' if size > 9 else ''})."
    )


def loading(report: Report, session: Session) -> None:
    text = io.BytesIO()
    cursor = session.connection.cursor()
    cursor.copy_expert(f"COPY (TABLE t LIMIT {COPIED_ROWS}) TO STDOUT", text)
    session.run("CREATE TABLE bare (LIKE t); CREATE TABLE indexed (LIKE t)")
    create_index(session, "indexed", "id, thousand, million, x")

    def load(table: str) -> Contender:
        def run() -> int:
            cursor.copy_expert(f"COPY {table} FROM STDIN", io.BytesIO(text.getvalue()), 1 << 20)
            return int(cursor.rowcount)

        return Contender(
            run, lambda rows: rows == COPIED_ROWS, lambda: session.run(f"TRUNCATE {table}")
        )

    took = race({table: load(table) for table in ("bare", "indexed")})
    report.line(
        f"- `COPY` of {COPIED_ROWS:,} rows takes"
        f" {ratio(took['indexed'] / took['bare'], at_most=1.3)} the time with no index (≤ 1.3×)."
    )


def ten_times_the_rows(report: Report, session: Session) -> None:
    """Both tables have only the float8, which keeps the larger one to 3.5 GB."""
    contenders = {}
    for table, rows in (("small", ROWS), ("large", 10 * ROWS)):
        create_table(session, table, "hashint8(i) / 7.0::float8 AS x", rows)
        create_index(session, table, "x")
    for table in ("small", "large"):
        query = MEDIAN.format(table)
        expected = in_postgres(session, query, None, WITHOUT_INDEX).once()
        contenders[table] = through_index(session, query, expected)
    took = race(contenders, rounds=9)
    report.line(
        f"- {10 * ROWS:,} rows take {ms(took['large'])} ms, which is"
        f" {ratio(took['large'] / took['small'], at_most=11)} the time of a tenth (≤ 11×),"
        f" and spill {session.last_run()['spilled_bytes']} bytes."
    )


def main() -> None:
    report = Report("index")
    with warm_server() as server:
        session, peers = load_tables(report, server)
        building(report, session)
        for table in ("t", "wide"):
            create_index(session, table, "thousand, x")

        report.table(
            f"{ROWS:,} rows, in one process, and peers on one thread:", [*COLUMNS, "targets"]
        )
        ahead = {"DuckDB": 1.0, "ClickHouse": 1.0}
        median = "SELECT {} FROM t"
        far_ahead = {"core": 200.0, "DuckDB": 8, "ClickHouse": 8}
        run_case(report, session, peers, "median", median, far_ahead)
        run_case(
            report, session, peers, "wide table", "SELECT {} FROM wide", {"core": 100, **ahead}
        )
        groups = over_groups("{}", "t", "thousand")
        run_case(report, session, peers, "1,000 groups", groups, {"core": 30, **ahead})
        session.run("DROP TABLE wide")

        server.stop("fast")
        server.start("-c shared_buffers=128MB")
        name = "default `shared_buffers`"
        run_case(report, server.connect(), peers, name, median, {"core": 100, **ahead})

        server.stop("fast")
        server.start()
        session = server.connect()
        session.run("SELECT pg_prewarm('t'), pg_prewarm('t_columns')")
        change_blocks(session, "t", 20)
        run_case(report, session, None, "5% of the blocks changed", median, {"core": 80})
        all_changed(report, session)
        loading(report, session)
        if os.environ.get("INDEX_LARGE"):
            session.run("DROP TABLE t")
            ten_times_the_rows(report, session)


if __name__ == "__main__":
    main()
