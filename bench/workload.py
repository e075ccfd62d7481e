"""Queries in the shapes of real dashboards, unchanged, against core and DuckDB.

WORKLOAD_ROWS sets the size of the tables. WORKLOAD_QUERIES is a regular expression that
chooses among names like requests/case_key. BENCH_QUICK=1 takes a quarter of the rows, and
leaves out the pass with PostgreSQL's default settings.
"""

import io
import os
import re
import statistics
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg2

from bench.charts import draw_spread
from bench.duck_copy import Attempt, copy_schema
from bench.report import (
    ALLOWANCE,
    QUICK,
    RESULTS,
    Contender,
    Report,
    allowance,
    machine,
    ms,
    over_core,
    race,
    ratio,
)
from bench.sql import CORE, INDEXED, PLAIN, SERIAL, SETTINGS, describe, warm_server
from bench.workloads import files
from scripts.cluster import Cluster, Session

DATA = Path(os.environ["CPSELECT_DATA"]) if "CPSELECT_DATA" in os.environ else None
NODE = "Custom Scan (cpselect"

DUCKDB, ALL_AGGREGATES = "DuckDB", "`accelerate_aggregates`"
CONTENDERS = {
    **SETTINGS,
    ALL_AGGREGATES: {**SETTINGS[INDEXED], "cpselect.accelerate_aggregates": "on"},
}
OURS = [PLAIN, INDEXED, ALL_AGGREGATES]

# One rule for all contenders: short queries, which are the noisy ones, get the most rounds.
ROUNDS, PATIENCE = (5, 0.1) if QUICK else (9, 1.0)


@dataclass
class Pass:
    title: str
    settings: Mapping[str, object]
    headline: bool


PASSES = [
    Pass("in one process, without JIT", {**SERIAL, "jit": "off"}, headline=True),
    Pass("with PostgreSQL's default parallel and JIT settings", {}, headline=False),
]


@dataclass
class Target:
    """The least geometric means over some queries, in the headline pass."""

    title: str
    queries: Sequence[str]
    contender: str
    over_core: float
    over_duckdb: float | None = None


def named(workload: str, pattern: str = "") -> list[str]:
    return [f"{workload}/{n}" for n in files.read_queries(workload) if re.match(pattern, n)]


JOINED = "join_|in_subquery|view_wide_dim_cols|rollup_join|gapfill_join_first|above_own_p99"
TARGETS = [
    Target("`requests`", named("requests"), PLAIN, 5),
    Target("`requests`", named("requests"), INDEXED, 16, 2),
    Target("`orders`", named("orders"), INDEXED, 12, 2),
    Target("`builds`", named("builds"), PLAIN, 4),
    Target("`builds`", named("builds"), INDEXED, 8, 2),
    Target("`builds`, the first 18: one table", named("builds")[:18], INDEXED, 11, 3),
    Target("`builds`, the last 12: joins and CTEs", named("builds")[18:], INDEXED, 4.5, 1),
    Target("`flights`, with a join or `IN`", named("flights", JOINED), INDEXED, 12),
    Target("`flights`, without a percentile", named("flights", "plain_"), ALL_AGGREGATES, 15),
    Target("`flights`", named("flights"), ALL_AGGREGATES, 18),
]


@dataclass
class Workload:
    name: str
    rows: int
    queries: dict[str, str]
    session: Session
    duck: Any

    @property
    def ours(self) -> list[str]:
        """Only flights has queries without a percentile."""
        return OURS if self.name == "flights" else [PLAIN, INDEXED]

    def configure(self, settings: Mapping[str, object]) -> None:
        self.session.run("RESET ALL")
        self.session.set({"search_path": f"{self.name}, public", "timezone": "UTC", **settings})

    def csv(self, query: str) -> bytes:
        """The rows as text: Python's objects would be slow to make, and hide a numeric's scale."""
        output = io.BytesIO()
        copy = f"COPY ({query}) TO STDOUT (FORMAT csv)"
        self.session.connection.cursor().copy_expert(copy, output)
        return output.getvalue()


@dataclass
class Outcome:
    seconds: dict[str, float]
    without_node: list[str]
    duck_failure: str | None


# By names like requests/case_key.
Outcomes = Mapping[str, Outcome]


def chosen_queries(workload: str) -> dict[str, str]:
    wanted = re.compile(os.environ.get("WORKLOAD_QUERIES", ""))
    queries = {f"{workload}/{name}": query for name, query in files.read_queries(workload).items()}
    return {name: query for name, query in queries.items() if wanted.search(name)}


def load(server: Cluster, name: str) -> Workload:
    rows = int(os.environ.get("WORKLOAD_ROWS", files.DASHBOARDS[name] // (4 if QUICK else 1)))
    session = server.connect()
    files.load(session, name, rows, DATA)
    views = [each for each in files.read_script(name, "schema") if "CREATE VIEW" in each]
    return Workload(name, rows, chosen_queries(name), session, copy_schema(session, name, views))


def warm(workload: Workload) -> None:
    """Does what only a connection's first query would pay for: mapping buffers, loading LLVM."""
    workload.configure({"jit_above_cost": 0})
    workload.session.run(
        """SELECT count(pg_prewarm(oid)) FROM pg_class
        WHERE relnamespace = %s::regnamespace AND relkind IN ('r', 'i')""",
        workload.name,
    )


def report_sizes(report: Report, workload: Workload) -> None:
    for table, share in workload.session.rows(
        """SELECT indrelid::regclass, pg_relation_size(c.oid)::float8 / pg_relation_size(indrelid)
        FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am am ON am.oid = relam
        WHERE amname = 'cpselect' AND relnamespace = %s::regnamespace ORDER BY 1""",
        workload.name,
    ):
        report.line(
            f"The column index of `{table}` is {ratio(share, at_most=1 / 3)} the table's size"
            " (≤ a third)."
        )
    if workload.name == "flights":
        report.line(f"The flights' delays and weather are {'real' if DATA else 'generated'}.")


def run_query(workload: Workload, query: str, current: Pass) -> Outcome:
    expected: list[bytes] = []

    def is_cores(rows: bytes) -> bool:
        # Core runs first, and is too slow to run once more just for its answer.
        if not expected:
            expected.append(rows)
        return rows == expected[0] and rows != b""

    def contender(name: str) -> Contender:
        return Contender(
            lambda: workload.csv(query),
            is_cores,
            lambda: workload.configure({**current.settings, **CONTENDERS[name]}),
        )

    contenders = {name: contender(name) for name in [CORE, *workload.ours]}
    without_node = []
    for name, each in contenders.items():
        each.prepare()
        if NODE not in workload.session.plan(query):
            without_node.append(name)
    if CORE not in without_node:
        raise SystemExit(f"core's plan is not core's: {query}")

    attempt = Attempt(workload.duck, query)
    if current.headline:
        # Its answer is compared afterwards: a peer's wrong one is reported, and is no failure.
        contenders[DUCKDB] = Contender(attempt.run, lambda _: True)
    seconds = race(contenders, ROUNDS, PATIENCE, in_a_row=2)
    if current.headline:
        attempt.compare(expected[0])
    if attempt.failure:
        del seconds[DUCKDB]
    return Outcome(seconds, without_node, attempt.failure)


def run_pass(report: Report, workload: Workload, current: Pass, failures: list[str]) -> Outcomes:
    names = [*workload.ours, DUCKDB] if current.headline else workload.ours
    report.table(
        f"`{workload.name}`, {len(workload.queries)} queries on {workload.rows:,} rows,"
        f" {current.title}:",
        ["query", "core's ms", *(c for name in names for c in (f"{name}'s ms", "over core"))],
    )
    outcomes = {}
    for name, query in workload.queries.items():
        try:
            outcomes[name] = run_query(workload, query, current)
        except (SystemExit, psycopg2.Error) as failure:
            failures.append(f"{name}, {current.title}: {failure}")
            report.row(name, "**failed**")
            continue
        took = outcomes[name].seconds
        cells = [ms(took[CORE])]
        for each in workload.ours:
            cells += [ms(took[each]), over_core(took[CORE], took[each])]
        if current.headline:
            cells += (
                [ms(took[DUCKDB]), ratio(took[CORE] / took[DUCKDB])] if DUCKDB in took else ["", ""]
            )
        report.row(name.split("/")[1], *cells)
    report.line("")
    for each in workload.ours:
        if bare := [f"`{name}`" for name in outcomes if each in outcomes[name].without_node]:
            report.line(f"- {each} has no node of ours in {', '.join(bare)}.")
    for name, outcome in outcomes.items():
        if outcome.duck_failure:
            report.line(f"- DuckDB cannot run `{name}`: {outcome.duck_failure}")
    return outcomes


def speedups(outcomes: Outcomes, contender: str, rival: str = CORE) -> dict[str, float]:
    """For the queries that both ran."""
    return {
        name: outcome.seconds[rival] / outcome.seconds[contender]
        for name, outcome in outcomes.items()
        if contender in outcome.seconds and rival in outcome.seconds
    }


def mean(outcomes: Outcomes, contender: str, rival: str = CORE, least: float | None = None) -> str:
    gains = speedups(outcomes, contender, rival)
    if not gains:
        return ""
    count = f" on {len(gains)}" if len(gains) < len(outcomes) else ""
    return ratio(statistics.geometric_mean(gains.values()), least) + count


def worst(outcomes: Outcomes, contender: str) -> str:
    gains = speedups(outcomes, contender)
    name = min(gains, key=gains.__getitem__)
    return f"{over_core(outcomes[name].seconds[CORE], outcomes[name].seconds[contender])} `{name}`"


def summarize(report: Report, by_workload: Mapping[str, Outcomes], current: Pass) -> None:
    everything = {name: each for part in by_workload.values() for name, each in part.items()}
    peers = [DUCKDB, "the index over DuckDB"] if current.headline else []
    report.table(
        f"Geometric means of the speed-up over core, {current.title}:",
        ["workload", "queries", PLAIN, INDEXED, *peers, "worst, plain", "worst, with the index"],
    )
    rows = {f"`{name}`": part for name, part in by_workload.items()} | {"all": everything}
    for title, part in rows.items():
        if part:
            cells = [mean(part, PLAIN), mean(part, INDEXED)]
            cells += [mean(part, DUCKDB), mean(part, INDEXED, DUCKDB)] if peers else []
            report.row(title, len(part), *cells, worst(part, PLAIN), worst(part, INDEXED))
    slow = [
        f"`{name}` ({contender})"
        for name, outcome in everything.items()
        for contender, seconds in outcome.seconds.items()
        if contender in OURS and seconds > allowance(outcome.seconds[CORE])
    ]
    report.line(f"\nOver {ALLOWANCE}: {', '.join(slow) or 'none'}.")
    if current.headline:
        report_targets(report, everything)


def report_targets(report: Report, outcomes: Outcomes) -> None:
    report.table(
        "The targets, for geometric means. `accelerate_aggregates` has the index too:",
        ["queries", "count", "contender", "over core", "target", "over DuckDB", "target"],
    )
    for target in TARGETS:
        if all(name in outcomes for name in target.queries):
            part = {name: outcomes[name] for name in target.queries}
            report.row(
                target.title,
                len(part),
                target.contender,
                mean(part, target.contender, CORE, target.over_core),
                f"{target.over_core}×",
                mean(part, target.contender, DUCKDB, target.over_duckdb),
                f"{target.over_duckdb}×" if target.over_duckdb else "",
            )


def draw(outcomes: Outcomes, workloads: Sequence[Workload], name: str) -> None:
    spread = {each: list(speedups(outcomes, each).values()) for each in (PLAIN, INDEXED, DUCKDB)}
    sizes = [workload.rows for workload in workloads]
    rows = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))
    if outcomes:
        drawn = {each: gains for each, gains in spread.items() if gains}
        draw_spread(drawn, f"{rows} rows", RESULTS / f"workload-{name}.svg")


def main() -> None:
    names = [name for name in files.DASHBOARDS if chosen_queries(name)]
    if not names:
        raise SystemExit("WORKLOAD_QUERIES matches no query")
    report = Report("workload")
    failures: list[str] = []
    with warm_server("4GB") as server:
        with ThreadPoolExecutor() as pool:
            workloads = list(pool.map(lambda name: load(server, name), names))
            list(pool.map(lambda each: files.build_indexes(each.session, each.name), workloads))
        workloads[0].session.run("CHECKPOINT")
        report.line(f"{machine()}; {describe(workloads[0].session)}.")
        for workload in workloads:
            warm(workload)
            report_sizes(report, workload)
        for current in PASSES[:1] if QUICK else PASSES:
            parts = {each.name: run_pass(report, each, current, failures) for each in workloads}
            summarize(report, parts, current)
            if current.headline:
                for workload in workloads:
                    draw(parts[workload.name], [workload], workload.name)
                draw({n: o for part in parts.values() for n, o in part.items()}, workloads, "all")
    if failures:
        report.line("\nThese failed, and are in no mean:\n\n- " + "\n- ".join(failures))
        raise SystemExit(1)


if __name__ == "__main__":
    main()
