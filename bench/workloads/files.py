"""Reads and loads a workload: a directory here with schema.sql, index.sql and queries.sql."""

import gzip
import re
from pathlib import Path

from scripts.cluster import Session

DIRECTORY = Path(__file__).parent
# The rows of each dashboard's largest table, at which its targets are set.
DASHBOARDS = {"requests": 2_000_000, "orders": 2_000_000, "builds": 1_000_000, "flights": 1_400_000}
REAL_SAMPLES = {"flight_sample": "flights.csv.gz", "weather": "weather.csv.gz"}


def read_queries(workload: str) -> dict[str, str]:
    text = (DIRECTORY / workload / "queries.sql").read_text()
    return dict(re.findall(r"^-- (\w+)\n(.*?);$", text, re.MULTILINE | re.DOTALL))


def read_script(workload: str, script: str) -> list[str]:
    """The statements one by one, since VACUUM cannot share a request with another."""
    return (DIRECTORY / workload / f"{script}.sql").read_text().strip().split(";\n")


def run_script(session: Session, workload: str, script: str, rows: int = 0) -> None:
    for statement in read_script(workload, script):
        session.run(statement.replace(":rows", str(rows)))


def use_real_samples(session: Session, data: Path) -> None:
    for table, name in REAL_SAMPLES.items():
        session.run(f"TRUNCATE {table}")
        with gzip.open(data / name) as file:
            copy = f"COPY {table} FROM STDIN (FORMAT csv, HEADER, NULL 'NA')"
            session.connection.cursor().copy_expert(copy, file)


def load(session: Session, workload: str, rows: int, data: Path | None = None) -> None:
    """Makes a schema of the workload's name. `data` is a directory with the real samples."""
    session.run(f"CREATE SCHEMA {workload}")
    session.set({"search_path": f"{workload}, public", "maintenance_work_mem": "256MB"})
    if workload == "flights":
        run_script(session, workload, "samples", rows)
        if data:
            use_real_samples(session, data)
    run_script(session, workload, "schema", rows)


def build_indexes(session: Session, workload: str) -> None:
    """Call it when nothing is being loaded: an index copies only blocks that everyone can see."""
    for (table,) in session.rows("SELECT tablename FROM pg_tables WHERE schemaname = %s", workload):
        session.run(f"VACUUM {table}")
    hidden = session.rows(
        """SELECT relname FROM pg_class WHERE relnamespace = %s::regnamespace
        AND relkind = 'r' AND relallvisible < 0.9 * relpages""",
        workload,
    )
    if hidden:
        raise RuntimeError(f"VACUUM left blocks that a column index cannot copy, in {hidden}")
    run_script(session, workload, "index")
