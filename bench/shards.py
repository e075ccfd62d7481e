"""A median over three shards, against pulling the rows."""

import re

from bench.report import Report, machine, ms, race, ratio
from bench.sql import CORE_MEDIAN, ROWS, in_postgres
from scripts.cluster import Session, installation
from scripts.shards import create_sharded, sharded_clusters

EVEN = [0, ROWS // 3, 2 * ROWS // 3, ROWS]
LAYOUTS = {
    "even": ("hashint4(id) / 7.0::float8", EVEN),
    "skewed: 1%, 9%, 90%, sorted": ("id", [0, ROWS // 100, ROWS // 10, ROWS]),
    "five distinct values": ("abs(hashint4(id) % 5)", EVEN),
}

# A row's message has a type, a length, a column count and a column length.
ROW_FRAMING = 11


def bytes_pulled(shard: Session, table: str) -> int:
    return int(shard.value(f"SELECT sum(length(x::text) + {ROW_FRAMING}) FROM {table}"))


def main() -> None:
    report = Report("shards")
    report.line(f"{machine()}, shared by all four servers, over Unix sockets.")
    columns = [
        "shards",
        "ms",
        "core's ms",
        "speed-up (≥ 10×)",
        "rounds",
        "bytes received",
        "of core's (≤ 1%)",
        "coordinator's memory",
    ]
    report.table("The median of 10 million rows on three shards:", columns)
    with (
        installation() as installed,
        sharded_clusters(installed, {"shared_buffers": "512MB"}) as (coordinator, shards),
    ):
        for name, (value, bounds) in LAYOUTS.items():
            session = coordinator.connect()
            create_sharded(session, shards, "t", value, bounds)
            ours, core = "SELECT gpu_median(x) FROM t", f"SELECT {CORE_MEDIAN.format('x')} FROM t"

            session.run(f"{ours} WHERE x IS NULL")
            before = session.memory_kb("VmRSS")
            plan = session.plan(ours, "ANALYZE")
            grown = session.memory_kb("VmHWM") - before
            rounds, received = map(int, re.findall(r"(?:Rounds|Bytes Received): (\d+)", plan))
            share = received / sum(bytes_pulled(shard.connect(), "t") for shard in shards)

            expected = session.rows(core)
            took = race(
                {
                    "ours": in_postgres(session, ours, expected),
                    "core": in_postgres(session, core, expected, rounds=2),
                }
            )
            gain = ratio(took["core"] / took["ours"], at_least=10)
            percent = f"{share:.3%}" + " (missed)" * (share > 0.01)
            report.row(
                name,
                ms(took["ours"]),
                ms(took["core"]),
                gain,
                rounds,
                f"{received:,}",
                percent,
                f"+{grown:,} kB",
            )
            session.run("DROP TABLE t")


if __name__ == "__main__":
    main()
