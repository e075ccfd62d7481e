"""The robust and weighted statistics against gpu_median, plain SQL, DuckDB and ClickHouse."""

import math
from collections.abc import Callable
from typing import Any

from bench.clickhouse import ClickHouse
from bench.report import Contender, Report, machine, ms, race, ratio
from bench.sql import (
    NARROW_COLUMNS,
    ROWS,
    SERIAL,
    create_duck_table,
    create_table,
    describe,
    open_duckdb,
    warm_server,
)
from scripts.cluster import Session

Rows = list[tuple[Any, ...]]

WEIGHT = "thousand + 1"
CUT = ROWS // 10
# Each call in plain SQL, with as few sorts as it can have, and only of bare values.
PLAIN = {
    "gpu_mad(x)": """SELECT percentile_cont(0.5) WITHIN GROUP (
        ORDER BY abs(x - (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY x) FROM t))) FROM t""",
    "gpu_trimmed_mean(x, 0.1)": f"""SELECT (clamped - {CUT} * (q[1] + q[2])) / {ROWS - 2 * CUT}
        FROM (SELECT percentile_disc(ARRAY[0.1, 0.9]) WITHIN GROUP (ORDER BY x) AS q FROM t) ends,
            LATERAL (SELECT sum(least(greatest(x, (SELECT q[1])), (SELECT q[2]))) AS clamped FROM t) sums""",
    "(gpu_boxplot(x)).*": """SELECT n, least, low, q[1], q[2], q[3], high, greatest, n - within
        FROM (SELECT percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY x) AS q,
                count(x) AS n, min(x) AS least, max(x) AS greatest FROM t) quartiles,
            LATERAL (SELECT min(x) AS low, max(x) AS high, count(*) AS within FROM t
                WHERE x >= (SELECT q[1] - 1.5 * (q[3] - q[1]))
                    AND x <= (SELECT q[3] + 1.5 * (q[3] - q[1]))) whiskers""",
}
WEIGHTED = f"gpu_weighted_median(x, {WEIGHT})"


def is_close_to(expected: Rows) -> Callable[[Rows], bool]:
    """Plain SQL rounds its sums, and DuckDB interpolates by another formula."""
    return lambda rows: all(
        math.isclose(a, b, rel_tol=1e-10) for a, b in zip(rows[0], expected[0], strict=True)
    )


def in_server(session: Session, query: str, expected: Rows, rounds: int | None = None) -> Contender:
    return Contender(lambda: session.rows(query), is_close_to(expected), rounds=rounds)


def main() -> None:
    report = Report("statistics")
    with warm_server() as server:
        session, duck, clickhouse = server.connect(), open_duckdb(), ClickHouse()
        report.line(f"{machine()}; {describe(session)}, ClickHouse {clickhouse.version}.")
        create_table(session, "t", NARROW_COLUMNS)
        create_duck_table(duck, "t", NARROW_COLUMNS)
        clickhouse.create_table("t", NARROW_COLUMNS.replace("float8", "Float64"))
        session.set({**SERIAL, "work_mem": "1GB"})
        duck.execute("SET threads = 1")

        queries = {call: f"SELECT {call} FROM t" for call in ("gpu_median(x)", *PLAIN, WEIGHTED)}
        answers = {call: session.rows(query) for call, query in queries.items()}
        contenders = {call: in_server(session, queries[call], answers[call]) for call in queries}
        for query in queries.values():
            if "Input: pages" not in session.plan(query):
                raise SystemExit(f"not a direct scan: {query}")
        for call, query in PLAIN.items():
            contenders[query] = in_server(session, query, answers[call], rounds=1)
        contenders["DuckDB"] = Contender(
            lambda: duck.execute("SELECT mad(x) FROM t").fetchall(),
            is_close_to(answers["gpu_mad(x)"]),
        )
        contenders["ClickHouse"] = clickhouse.contender(
            f"SELECT quantileExactWeighted(0.5)(x, toUInt64({WEIGHT})) FROM t", answers[WEIGHTED], 1
        )
        took = race(contenders, rounds=7, patience=3)

    def row(call: str, most: float, rival: str, seconds: float, least: float) -> None:
        report.row(
            f"`{call}`",
            ms(took[call]),
            ratio(took[call] / took["gpu_median(x)"], at_most=most),
            rival,
            ms(seconds),
            ratio(seconds / took[call], at_least=least),
            f"≤ {most}× `gpu_median`, {least}× the rival",
        )

    report.table(
        f"{ROWS:,} rows in `shared_buffers`, on one thread. `gpu_median` takes {ms(took['gpu_median(x)'])} ms:",
        ["call", "ms", "of `gpu_median`", "rival", "its ms", "over the rival", "targets"],
    )
    for call, query in PLAIN.items():
        row(call, 1.6, "plain SQL", took[query], 15)
    row("gpu_mad(x)", 1.6, "DuckDB's `mad`", took["DuckDB"], 1)
    row(WEIGHTED, 2.5, "ClickHouse's `quantileExactWeighted`", took["ClickHouse"], 1)


if __name__ == "__main__":
    main()
