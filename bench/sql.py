"""What the benchmarks that run SQL share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import duckdb

from bench.report import Contender
from scripts.cluster import Cluster, Session, cluster, installation

ROWS = 10_000_000
SERIAL = {"max_parallel_workers_per_gather": 0}
TWO_PROCESSES = {"max_parallel_workers_per_gather": 1}
CORE_MEDIAN = "percentile_disc(0.5) WITHIN GROUP (ORDER BY {})"

# The contenders that run the same query, and differ only in their settings.
CORE, PLAIN, INDEXED = "core", "cpselect", "cpselect with an index"
SETTINGS = {
    CORE: {"cpselect.accelerate_builtins": "off"},
    PLAIN: {"cpselect.accelerate_builtins": "on", "cpselect.column_index": "off"},
    INDEXED: {"cpselect.accelerate_builtins": "on"},
}

# PostgreSQL and DuckDB compute the same numbers from this.
NOISE = "((i * {} % 1000000007) * (i * 7919 % 1000003 + 1) % 1000000007)"
NARROW_COLUMNS = f"""i::int AS id, ({NOISE.format(104729)} % 1000)::int AS thousand,
    ({NOISE.format(15485863)} % 1000000)::int AS million,
    {NOISE.format(32452843)}::float8 / 1000000007 AS x"""


@contextmanager
def warm_server(shared_buffers: str = "3GB") -> Iterator[Cluster]:
    settings = {
        "shared_buffers": shared_buffers,
        "session_preload_libraries": "cpselect",
        "autovacuum": "off",
        "cpselect.device": "cpu",
        "max_worker_processes": 12,
    }
    with (
        installation() as installed,
        cluster(installed, settings, ("cpselect", "pg_prewarm")) as server,
    ):
        yield server


def create_table(session: Session, name: str, columns: str, rows: int = ROWS) -> None:
    source = f"generate_series(1::bigint, {rows})"
    session.run(f"CREATE UNLOGGED TABLE {name} AS SELECT {columns} FROM (SELECT {source} i) s")
    settle(session, name)


def settle(session: Session, table: str) -> None:
    session.run(f"VACUUM (FREEZE, ANALYZE) {table}")
    session.run("CHECKPOINT")
    session.run(f"SELECT pg_prewarm('{table}')")


def create_duck_table(duck: Any, name: str, columns: str, rows: int = ROWS) -> None:
    duck.execute(f"CREATE TABLE {name} AS SELECT {columns} FROM range(1, {rows + 1}) s (i)")


def in_postgres(
    session: Session,
    query: str,
    expected: object,
    settings: Mapping[str, object] = SERIAL,
    rounds: int | None = None,
) -> Contender:
    """The expected rows are those that core gave."""

    def prepare() -> None:
        session.run("RESET ALL")
        session.set(settings)

    return Contender(lambda: session.rows(query), lambda rows: rows == expected, prepare, rounds)


def in_duckdb(duck: Any, query: str, expected: object, threads: int = 1) -> Contender:
    return Contender(
        lambda: duck.execute(query).fetchall(),
        lambda rows: rows == expected,
        lambda: duck.execute(f"SET threads = {threads}"),
    )


def open_duckdb() -> Any:
    return duckdb.connect(config={"autoinstall_known_extensions": False})


def over_groups(aggregate: str, table: str, key: str) -> str:
    """One row that depends on every group's result, in whatever order they come."""
    digest = "count(*), sum(floor(v * 1000000000)::bigint)::bigint"
    return f"SELECT {digest} FROM (SELECT {aggregate} AS v FROM {table} GROUP BY {key}) groups"


def describe(session: Session) -> str:
    version = session.value("SHOW server_version").split()[0]
    return f"PostgreSQL {version}, DuckDB {duckdb.__version__}"
