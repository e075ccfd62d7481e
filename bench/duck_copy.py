"""A PostgreSQL schema copied into DuckDB, and DuckDB's answers held against PostgreSQL's."""

import re
import tempfile
from collections.abc import Iterable
from typing import Any

import duckdb

from bench.sql import open_duckdb
from scripts.cluster import Session

LIKE_POSTGRES = """SET threads = 1; SET TimeZone = 'UTC'; SET integer_division = true;
    SET default_null_order = 'nulls_last_on_asc_first_on_desc';
    CREATE MACRO date_bin(step, at_time, origin) AS time_bucket(step::interval, at_time, origin);
    CREATE MACRO width_bucket(x, low, high, n) AS
        CASE WHEN x < low THEN 0 WHEN x >= high THEN n + 1
            ELSE floor((x::double - low) * n / (high - low))::int + 1 END"""
# DuckDB has no numeric of unlimited scale.
TYPES = {"jsonb": "json", "numeric": "decimal(18, 3)"}
SPELLINGS = {
    # Its milliseconds are whole.
    r"extract\(milliseconds (.*?)\)": r"(extract(microseconds \1) / 1000.0)",
    # Its bare numeric has three decimals, so round() would round a second time.
    r"::numeric(, \d\))": r"::decimal(18, 6)\1",
    r"to_char\((\w+), 'YYYY-MM'\)": r"strftime(\1, '%Y-%m')",
    r"(\w+) \? ('\w+')": r"json_exists(\1, \2)",
    "jsonb_each_text": "json_each",
    "jsonb_build_object": "json_object",
    "jsonb_object_agg": "json_group_object",
    "to_jsonb": "to_json",
}
NUMBER = re.compile(r"U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)")
# DuckDB interpolates a decimal within its scale, which for money is a cent.
CLOSE = "abs({0} - {1}) <= 0.0101 + 1e-6 * abs({1})"


def copy_schema(session: Session, schema: str, views: Iterable[str]) -> Any:
    """The schema must be on the session's search path."""
    duck = open_duckdb()
    for name, labels in session.rows(
        """SELECT typname, string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder)
        FROM pg_enum JOIN pg_type t ON t.oid = enumtypid
        WHERE typnamespace = %s::regnamespace GROUP BY 1""",
        schema,
    ):
        duck.execute(f"CREATE TYPE {name} AS ENUM ({labels})")
    for (table,) in session.rows("SELECT tablename FROM pg_tables WHERE schemaname = %s", schema):
        columns = session.rows(
            """SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
            WHERE attrelid = %s::regclass AND attnum > 0 ORDER BY attnum""",
            table,
        )
        declared = ", ".join(f'"{name}" {TYPES.get(kind, kind)}' for name, kind in columns)
        duck.execute(f"CREATE TABLE {table} ({declared})")
        with tempfile.NamedTemporaryFile() as file:
            session.connection.cursor().copy_expert(f"COPY {table} TO STDOUT (FORMAT csv)", file)
            file.flush()
            duck.execute(f"COPY {table} FROM '{file.name}' (FORMAT csv, AUTO_DETECT false)")
    duck.execute(LIKE_POSTGRES)
    for view in views:
        duck.execute(view)
    return duck


def agreement(column: str, kind: str, text: str) -> str:
    """SQL that is true if one of DuckDB's values is what PostgreSQL printed."""
    if NUMBER.fullmatch(kind):
        same = CLOSE.format(f"{column}::double", f"{text}::double")
    elif NUMBER.fullmatch(kind.removesuffix("[]")):
        pairs = f"list_zip({column}::double[], translate({text}, '{{}}', '[]')::double[])"
        close = CLOSE.format("pair[1]", "pair[2]")
        same = f"list_bool_and([coalesce({close}, false) FOR pair IN {pairs}])"
    elif kind == "JSON":
        same = f"json_contains({column}, {text}) AND json_contains({text}, {column})"
    elif kind == "INTERVAL":
        same = CLOSE.format(f"epoch({column})", f"epoch({text}::interval)")
    else:
        same = f"{column} = {text}::{kind}"
    return f"coalesce({same}, {column} IS NULL AND {text} IS NULL)"


def answer_matches(duck: Any, csv: bytes) -> bool:
    kinds = [row[1] for row in duck.execute("DESCRIBE answer").fetchall()]
    places = range(len(kinds))
    if duck.execute("SELECT count(*) FROM answer").fetchone()[0] != csv.count(b"\n"):
        return False
    same = " AND ".join(agreement(f"a{i}", kinds[i], f"e{i}") for i in places)
    with tempfile.NamedTemporaryFile() as file:
        file.write(csv)
        file.flush()
        wrong = duck.execute(
            f"""SELECT count(*) FROM answer a ({", ".join(f"a{i}" for i in places)})
            POSITIONAL JOIN read_csv('{file.name}', auto_detect = false, columns = ?)
            WHERE NOT ({same})""",
            [{f"e{i}": "VARCHAR" for i in places}],
        ).fetchone()[0]
    return bool(wrong == 0)


def respell(query: str) -> str:
    """The same query, where DuckDB has other words for it."""
    query = re.sub(
        r"= ANY \('\{(.*?)\}'\)", lambda found: f"IN {tuple(found[1].split(','))}", query
    )
    for pattern, spelling in SPELLINGS.items():
        query = re.sub(pattern, spelling, query)
    return query


class Attempt:
    """DuckDB's try at a query. If it ends with a `failure`, its time does not count."""

    def __init__(self, duck: Any, query: str) -> None:
        self.duck, self.query = duck, respell(query)
        self.failure: str | None = None

    def run(self) -> None:
        """Leaves the rows in a table, so that making Python's objects is not timed."""
        try:
            self.duck.execute(f"CREATE OR REPLACE TEMP TABLE answer AS {self.query}")
        except duckdb.Error as error:
            self.failure = str(error).splitlines()[0].split(". ")[0]

    def compare(self, csv: bytes) -> None:
        if not self.failure and not answer_matches(self.duck, csv):
            self.failure = "its answer is not PostgreSQL's"
