"""ClickHouse as a peer, in this process, with its tables in memory."""

import json
from typing import Any

from chdb.session import Session

from bench.report import Contender
from bench.sql import ROWS

# Of n values, quantileExact(p) takes number floor(p n) + 1 and percentile_disc number ceil(p n).
# A level just under p makes them the same.
HAIR = 1e-12


def exact_quantiles(column: str, fractions: float | list[float]) -> str:
    if isinstance(fractions, list):
        return f"quantilesExact({', '.join(str(each - HAIR) for each in fractions)})({column})"
    return f"quantileExact({fractions - HAIR})({column})"


class ClickHouse:
    def __init__(self) -> None:
        self.session: Any = Session()  # type: ignore[no-untyped-call]
        self.run("SET output_format_json_quote_64bit_integers = 0")
        self.version = self.run("SELECT version()")[0][0]

    def run(self, query: str) -> list[tuple[Any, ...]]:
        lines = self.session.query(query, "JSONCompactEachRow").bytes().splitlines()
        return [tuple(json.loads(line)) for line in lines]

    def create_table(self, name: str, columns: str, rows: int = ROWS) -> None:
        source = f"(SELECT number::Int64 AS i FROM numbers(1, {rows}))"
        self.run(f"CREATE TABLE {name} ENGINE = Memory AS SELECT {columns} FROM {source}")

    def contender(self, query: str, expected: object, threads: int) -> Contender:
        return Contender(
            lambda: self.run(query),
            lambda rows: rows == expected,
            lambda: self.run(f"SET max_threads = {threads}"),
        )
