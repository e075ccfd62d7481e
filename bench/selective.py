"""Selective and tiny queries, each beside a b-tree: turning cpselect on must slow none of them.

SELECTIVE_ROWS sets the size of the tables. SELECTIVE_QUERIES is a regular expression that
chooses among the queries' names. BENCH_QUICK=1 takes a quarter of the rows.
"""

import os
import re
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from bench.report import (
    ALLOWANCE,
    QUICK,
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

NAME = "selective"
ROWS = int(os.environ.get("SELECTIVE_ROWS", 250_000 if QUICK else 1_000_000))
ROUNDS, PATIENCE = (51, 0.15) if QUICK else (201, 1.0)

COMMON = {
    **SERIAL,
    "jit": "off",
    "search_path": f"{NAME}, public",
    "timezone": "UTC",
    # OFFSET must skip the same rows in every plan.
    "synchronize_seqscans": "off",
}
AUTO, GENERIC, CUSTOM = "auto", "force_generic_plan", "force_custom_plan"

MEDIAN = "percentile_cont(0.5) WITHIN GROUP (ORDER BY ms)"
BY_KEY = f"SELECT {MEDIAN} FROM events GROUP BY {{}} ORDER BY 1"
FOUR_COLUMNS = f"""SELECT {MEDIAN}, max(at), max(due), max(tenant)
    FROM (SELECT at, due, tenant, ms FROM wide {{}}) s"""
OVER_PARTITIONS = f"SELECT site, {MEDIAN} FROM parts {{}} GROUP BY 1"


@dataclass(frozen=True)
class Client:
    """It has a connection to itself, since changing a setting would replan its statements."""

    contender: str
    plan_cache_mode: str = AUTO


Sessions = Mapping[Client, Session]


def connect(server: Cluster, client: Client) -> Session:
    session = server.connect()
    session.set({**COMMON, **SETTINGS[client.contender], "plan_cache_mode": client.plan_cache_mode})
    files.run_script(session, NAME, "session")
    return session


def time_runs(sessions: Sessions, runs: Mapping[str, tuple[Client, str]]) -> dict[str, float]:
    """Each run must give the rows that core gives for the first."""
    first = next(iter(runs.values()))[1]
    expected = sessions[Client(CORE, CUSTOM)].rows(first)

    def contender(client: Client, query: str) -> Contender:
        return Contender(
            lambda: sessions[client].rows(query),
            lambda rows: rows != [] and rows == expected,
        )

    try:
        contenders = {name: contender(*run) for name, run in runs.items()}
        return race(contenders, ROUNDS, PATIENCE, in_a_row=2)
    except SystemExit as failure:
        raise SystemExit(f"{first}: {failure}") from None


def against_core(
    report: Report, sessions: Sessions, title: str, queries: Mapping[str, str], mode: str
) -> list[str]:
    """Returns the queries that take more than their allowance."""
    ours = [PLAIN, INDEXED]
    report.table(
        title, ["query", "core's ms", *(c for name in ours for c in (f"{name}'s ms", "over core"))]
    )
    slow = []
    for name, query in queries.items():
        took = time_runs(sessions, {each: (Client(each, mode), query) for each in SETTINGS})
        cells = (c for each in ours for c in (ms(took[each]), over_core(took[CORE], took[each])))
        report.row(name, ms(took[CORE]), *cells)
        slow += [
            f"`{name}` ({each}{', generic' if mode == GENERIC else ''})"
            for each in ours
            if took[each] > allowance(took[CORE])
        ]
    return slow


def generic_against_custom(report: Report, sessions: Sessions, queries: Mapping[str, str]) -> None:
    report.table(
        "A generic plan against its custom plan, with the index (≤ 1.3×):",
        ["query", "custom ms", "generic ms", "generic over custom"],
    )
    for name, query in queries.items():
        took = time_runs(sessions, {m: (Client(INDEXED, m), query) for m in (CUSTOM, GENERIC)})
        slowdown = ratio(took[GENERIC] / took[CUSTOM], at_most=1.3)
        report.row(name, ms(took[CUSTOM]), ms(took[GENERIC]), slowdown)


def planning_seconds(sessions: Sessions, query: str) -> dict[str, float]:
    """As EXPLAIN reports them, which leaves out the time to print a long plan."""
    times: dict[str, list[float]] = {CORE: [], INDEXED: []}
    for _ in range(7):
        for name, seconds in times.items():
            explain = f"EXPLAIN (SUMMARY, FORMAT JSON) {query}"
            turn = [sessions[Client(name)].value(explain)[0]["Planning Time"] for _ in range(2)]
            seconds.append(min(turn) / 1000)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def other_targets(report: Report, sessions: Sessions) -> None:
    report.table("With the index:", ["work", "ms", "against", "its ms", "ratio", "target"])
    indexed, core = Client(INDEXED), Client(CORE)

    took = time_runs(
        sessions, {key: (indexed, BY_KEY.format(key)) for key in ("site", "site_name")}
    )
    text, integer = took["site_name"], took["site"]
    slowdown = ratio(text / integer, at_most=1.1)
    title = "a median by a text of 12 values"
    report.row(title, ms(text), "by an integer", ms(integer), slowdown, "≤ 1.1× the time")

    for node, rest in {"Limit": f"OFFSET {ROWS - 10}", "Sort": "ORDER BY due LIMIT 10"}.items():
        query = FOUR_COLUMNS.format(rest)
        took = time_runs(sessions, {CORE: (core, query), INDEXED: (indexed, query)})
        gain = ratio(took[CORE] / took[INDEXED], at_least=3)
        title = f"4 columns of a wide table, as rows to core's {node}"
        report.row(title, ms(took[INDEXED]), "Seq Scan", ms(took[CORE]), gain, "≥ 3× the speed")

    for bound, rest in {"no": "", "a stable": "WHERE at > now() - interval '1 week'"}.items():
        query = OVER_PARTITIONS.format(rest)
        took = planning_seconds(sessions, query)
        slowdown = ratio(took[INDEXED] / took[CORE], at_most=1.5)
        title = f"planning over 1,000 partitions, with {bound} bound"
        report.row(title, ms(took[INDEXED]), "core", ms(took[CORE]), slowdown, "≤ 1.5× the time")


def main() -> None:
    wanted = re.compile(os.environ.get("SELECTIVE_QUERIES", ""))
    queries = {
        name: query.replace(":rows", str(ROWS))
        for name, query in files.read_queries(NAME).items()
        if wanted.search(name)
    }
    with_parameters = {n: q for n, q in queries.items() if re.match(r"EXECUTE \w+\(", q)}
    report = Report(NAME)
    with warm_server() as server:
        owner = server.connect()
        files.load(owner, NAME, ROWS)
        files.build_indexes(owner, NAME)
        clients = [Client(each, mode) for each in SETTINGS for mode in (AUTO, GENERIC, CUSTOM)]
        sessions = {client: connect(server, client) for client in clients}
        files.run_script(owner, NAME, "changes", ROWS)
        owner.run("CHECKPOINT")

        report.line(f"{machine()}; {describe(owner)}.")
        title = f"Selective and tiny queries on {ROWS:,} rows, in one process, without JIT:"
        slow = against_core(report, sessions, title, queries, AUTO)
        title = "The prepared statements again, with generic plans for all:"
        slow += against_core(report, sessions, title, with_parameters, GENERIC)
        report.line(f"\nOver {ALLOWANCE}: {', '.join(slow) or 'none'}.")
        generic_against_custom(report, sessions, with_parameters)
        other_targets(report, sessions)


if __name__ == "__main__":
    main()
