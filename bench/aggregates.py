"""The aggregates in PostgreSQL's ordinary plans, with cpselect.direct_scan off."""

from typing import Any

from psycopg2.errors import QueryCanceled

from bench.report import Contender, Report, machine, ms, race, ratio
from bench.sql import (
    CORE_MEDIAN,
    NARROW_COLUMNS,
    NOISE,
    ROWS,
    SERIAL,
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
from scripts.cluster import Cluster, Session

ORDINARY = {**SERIAL, "cpselect.direct_scan": "off"}
MEDIAN = "SELECT gpu_median(x) FROM t"
VALUE = NOISE.format(32452843)
TYPES = {
    "float8": (f"{VALUE}::float8 / 7", 5),
    "bigint": (VALUE, 5),
    "timestamptz": (f"to_timestamp({VALUE})", 5),
    "numeric(12,2)": (f"({VALUE} / 100.0)::numeric(12,2)", 4),
    "text": (f"md5({VALUE}::text)", 1),
}


def core_rows(session: Session, query: str) -> object:
    session.run("RESET ALL")
    return session.rows(query)


def summing(session: Session, query: str) -> Contender:
    return in_postgres(session, query, in_postgres(session, query, None, ORDINARY).once(), ORDINARY)


def by_type(report: Report, session: Session) -> None:
    report.table(
        "`gpu_median` against `percentile_disc`:", ["type", "ms", "core's ms", "speed-up", "target"]
    )
    for name, (expression, target) in TYPES.items():
        create_table(session, "typed", f"{expression} AS x")
        core = f"SELECT {CORE_MEDIAN.format('x')} FROM typed"
        expected = core_rows(session, core)
        took = race(
            {
                "ours": in_postgres(session, "SELECT gpu_median(x) FROM typed", expected, ORDINARY),
                "core": in_postgres(session, core, expected, rounds=2),
            }
        )
        gain = ratio(took["core"] / took["ours"], at_least=target)
        report.row(name, ms(took["ours"]), ms(took["core"]), gain, f"≥ {target}×")
        session.run("DROP TABLE typed")


def compare(
    report: Report,
    work: str,
    ours: Contender,
    versus: str,
    other: Contender,
    at_most: float | None,
    rounds: int = 7,
) -> None:
    took = race({"ours": ours, "other": other}, rounds)
    share = ratio(took["ours"] / took["other"], at_most=at_most)
    target = f"≤ {at_most:.2f}×" if at_most else ""
    report.row(work, ms(took["ours"]), versus, ms(took["other"]), share, target)


def medians(report: Report, session: Session, duck: Any) -> None:
    expected: Any = core_rows(session, f"SELECT {CORE_MEDIAN.format('x')} FROM t")
    serial = in_postgres(session, MEDIAN, expected, ORDINARY)
    compare(report, "median", serial, "`sum(x)`", summing(session, "SELECT sum(x) FROM t"), 1.2, 11)
    compare(
        report,
        "median",
        serial,
        "DuckDB",
        in_duckdb(duck, "SELECT quantile_disc(x, 0.5) FROM t", expected),
        None,
    )
    if session.value("SELECT count(*) FROM pg_available_extensions WHERE name = 'tdigest'"):
        session.run("CREATE EXTENSION tdigest")
        sketch = in_postgres(
            session, "SELECT tdigest_percentile(x, 100, 0.5) FROM t", None, ORDINARY
        )
        sketch.check = lambda rows: abs(rows[0][0] - expected[0][0]) < 0.01
        compare(report, "median", serial, "tdigest, inexact", sketch, None)

    parallel = in_postgres(session, MEDIAN, expected, {**ORDINARY, **TWO_PROCESSES})
    compare(report, "with one parallel worker", parallel, "one process", serial, 1 / 1.7, 11)
    summed = Contender(
        lambda: session.value("SELECT sum(x) FROM t"), lambda total: total > 0, parallel.prepare
    )
    compare(
        report,
        "`sum(x)` with one worker, for scale",
        summed,
        "one process",
        summing(session, "SELECT sum(x) FROM t"),
        None,
        11,
    )
    spilling = in_postgres(session, MEDIAN, expected, {**ORDINARY, "cpselect.work_mem": "7800kB"})
    compare(report, "`cpselect.work_mem` a tenth of the data", spilling, "in memory", serial, 1.4)

    for name, key, target, rounds in (
        ("1,000 groups", "thousand", 1.3, 7),
        ("a million groups", "million", 1.6, 1),
    ):
        by_core = core_rows(session, over_groups(CORE_MEDIAN.format("x"), "t", key))
        ours = in_postgres(session, over_groups("gpu_median(x)", "t", key), by_core, ORDINARY)
        compare(
            report,
            name,
            ours,
            "`sum(x)`",
            summing(session, over_groups("sum(x)", "t", key)),
            target,
            rounds,
        )

    # A permutation of 1 to 100 million, whose median is known.
    create_table(session, "small", f"(i * 7919 % {ROWS} + 1)::float8 AS x")
    create_table(session, "large", f"(i * 7919 % {10 * ROWS} + 1)::float8 AS x", 10 * ROWS)
    large = in_postgres(session, "SELECT gpu_median(x) FROM large", [(5 * ROWS,)], ORDINARY)
    small = in_postgres(session, "SELECT gpu_median(x) FROM small", [(ROWS / 2,)], ORDINARY)
    compare(report, "100 million rows", large, "10 million", small, 11, 3)


def moving(report: Report, session: Session, duck: Any) -> None:
    create_table(session, "series", NARROW_COLUMNS, 10**6)
    create_duck_table(duck, "series", NARROW_COLUMNS, 10**6)

    def query(aggregate: str, frame: int) -> str:
        window = f"OVER (ORDER BY id ROWS {frame - 1} PRECEDING)"
        return f"SELECT sum(floor(m * 1e9)::bigint)::bigint FROM (SELECT {aggregate} {window} AS m FROM series) s"

    def pair(frame: int, work_mem: str) -> tuple[Contender, Contender]:
        theirs = query("quantile_disc(x, 0.5)", frame)
        expected = duck.execute(theirs).fetchall()
        settings = {**ORDINARY, "work_mem": work_mem}
        ours = in_postgres(session, query("gpu_median(x)", frame), expected, settings)
        return ours, in_duckdb(duck, theirs, expected)

    work = "moving median of a million rows, frame of"
    narrow, duckdb = pair(1000, "4MB")
    compare(report, f"{work} 1,000", narrow, "DuckDB", duckdb, 1, 7)
    narrow, wide = pair(1000, "128MB")[0], pair(100_000, "128MB")[0]
    compare(report, f"{work} 100,000, `work_mem` 128MB", wide, "frame of 1,000", narrow, 2, 5)

    # Once a frame outgrows work_mem, PostgreSQL rereads it from disk for every row.
    cells = []
    session.set({"work_mem": "4MB", "statement_timeout": "10s"})
    for aggregate in ("gpu_median(x)", "count(x)"):
        try:
            session.run(query(aggregate, 100_000))
            cells.append("under 10,000")
        except QueryCanceled:
            cells.append("over 10,000")
    session.run("RESET ALL")
    verdict = "(missed)" if cells[0].startswith("over") else ""
    report.row("the same at the default `work_mem`", cells[0], "`count(x)`", cells[1], verdict, "")


def memory(report: Report, server: Cluster) -> None:
    """From a stream and in a new connection, so that only the aggregate's memory is counted."""
    report.table("Peak memory:", ["rows", "MB", "bytes a row", "target"])
    for rows, target in ((ROWS, "≤ 9 bytes a row"), (10 * ROWS, "within the cap of 256 MB")):
        session = server.connect()
        session.run("SET jit = off; SELECT gpu_median(1)")
        before = session.memory_kb("VmRSS")
        if (
            session.value(
                f"SELECT gpu_median(i::float8) FROM (SELECT generate_series(1, {rows}) i) s"
            )
            != rows / 2
        ):
            raise SystemExit("wrong median")
        grown = session.memory_kb("VmHWM") - before
        report.row(f"{rows:,}", grown // 1024, f"{grown * 1024 / rows:.1f}", target)
        session.close()


def main() -> None:
    report = Report("aggregates")
    with warm_server("6GB") as server:
        session, duck = server.connect(), open_duckdb()
        report.line(f"{machine()}; {describe(session)}.")
        by_type(report, session)
        create_table(session, "t", NARROW_COLUMNS)
        create_duck_table(duck, "t", NARROW_COLUMNS)
        report.table(
            "Other comparisons:", ["work", "ms", "against", "its ms", "time taken", "target"]
        )
        medians(report, session, duck)
        moving(report, session, duck)
        memory(report, server)


if __name__ == "__main__":
    main()
