"""Percentiles over three shards, against pulling the rows."""

import re

from bench.report import QUICK, Report, machine, ms, race, ratio
from bench.sql import CORE, CORE_MEDIAN, INDEXED, PLAIN, ROWS, in_postgres
from scripts.cluster import Cluster, Session, installation
from scripts.shards import create_sharded, sharded_clusters

EVEN = [0, ROWS // 3, 2 * ROWS // 3, ROWS]
LAYOUTS = {
    "even": ("hashint4(id) / 7.0::float8", EVEN),
    "skewed: 1%, 9%, 90%, sorted": ("id", [0, ROWS // 100, ROWS // 10, ROWS]),
    "five distinct values": ("abs(hashint4(id) % 5)", EVEN),
}

# A row's message has a type, a length, a column count and a column length.
ROW_FRAMING = 11


REQUESTS = 750_000 if QUICK else 3_000_000
COLUMNS = "(id int, at timestamptz, service text, whole int, exact float8)"
# Ninety days and twenty services on each shard. The latencies are log-normal, around 120 ms.
FILL = f"""INSERT INTO requests
    SELECT id, timestamptz '2025-02-01 00:00+00' + id * interval '90 days' / {REQUESTS},
        'service-' || abs(hashint4(id) % 20), ms, ms
    FROM (SELECT id, 120 * exp(sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())) AS ms
        FROM generate_series({{first}}, {REQUESTS - 1}, {{step}}) id) latencies"""
P95 = "percentile_cont(0.95) WITHIN GROUP (ORDER BY {})"
DASHBOARD = {
    "with a count": f"SELECT {P95}, count(*) FROM requests",
    "by service": f"SELECT service, {P95}, count(*) FROM requests GROUP BY 1 ORDER BY 1",
    "by local day": f"SELECT date_trunc('day', at), {P95}, count(*) FROM requests GROUP BY 1 ORDER BY 1",
}
VALUES = {"whole milliseconds": ("whole", 15), "doubles that never repeat": ("exact", 8)}


def bytes_pulled(shard: Session, table: str) -> int:
    return int(shard.value(f"SELECT sum(length(x::text) + {ROW_FRAMING}) FROM {table}"))


def traffic(plan: str) -> tuple[int, int]:
    if "Fallback" in plan or "cpselect shards" not in plan:
        raise SystemExit(f"the rows were pulled:\n{plan}")
    rounds, received = map(int, re.findall(r"(?:Rounds|Bytes Received): (\d+)", plan))
    return rounds, received


def create_requests(coordinator: Cluster, shards: list[Cluster]) -> None:
    """The same rows twice: in the schema indexed, each shard's table has a column index."""
    session = coordinator.connect()
    session.run("CREATE SCHEMA indexed")
    for schema in ("public", "indexed"):
        session.run(f"CREATE TABLE {schema}.requests {COLUMNS} PARTITION BY LIST ((id % 3))")
    for number, shard in enumerate(shards):
        remote = shard.connect()
        remote.run(f"CREATE TABLE requests {COLUMNS}; SELECT setseed({number / 10})")
        remote.run(FILL.format(first=number, step=len(shards)))
        remote.run("CREATE SCHEMA indexed; CREATE TABLE indexed.requests AS TABLE requests")
        remote.run("VACUUM (FREEZE, ANALYZE) requests, indexed.requests")
        remote.run("CREATE INDEX ON indexed.requests USING cpselect (at, service, whole, exact)")
        remote.close()
        for schema in ("public", "indexed"):
            session.run(
                f"""CREATE FOREIGN TABLE {schema}.requests{number} PARTITION OF {schema}.requests
                FOR VALUES IN ({number}) SERVER shard{number} OPTIONS (table_name 'requests')"""
            )
    session.run("ANALYZE public.requests, indexed.requests")
    session.close()


def dashboard_settings(who: str) -> dict[str, object]:
    return {
        "cpselect.accelerate_builtins": "off" if who == CORE else "on",
        "search_path": "indexed, public" if who == INDEXED else "public",
        "timezone": "America/New_York",
    }


def time_dashboard(report: Report, coordinator: Cluster) -> None:
    columns = ["values", "query", "core's ms", "ms", "speed-up", "with an index", "rounds"]
    report.table(
        f"The 95th percentile of {REQUESTS:,} rows on three shards:", [*columns, "bytes received"]
    )
    sessions = {who: coordinator.connect() for who in (CORE, PLAIN, INDEXED)}
    for who, session in sessions.items():
        session.set(dashboard_settings(who))
    for values, (column, target) in VALUES.items():
        for name, template in DASHBOARD.items():
            query = template.format(column)
            rounds, received = traffic(sessions[PLAIN].plan(query, "ANALYZE"))
            expected = sessions[CORE].rows(query)
            took = race(
                {
                    who: in_postgres(
                        session,
                        query,
                        expected,
                        dashboard_settings(who),
                        rounds=1 if who == CORE else None,
                    )
                    for who, session in sessions.items()
                },
                in_a_row=2,
            )
            gains = [ratio(took[CORE] / took[who], at_least=target) for who in (PLAIN, INDEXED)]
            report.row(
                values, name, ms(took[CORE]), ms(took[PLAIN]), *gains, rounds, f"{received:,}"
            )


def time_median(report: Report, coordinator: Cluster, shards: list[Cluster]) -> None:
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
    for name, (value, bounds) in LAYOUTS.items():
        session = coordinator.connect()
        create_sharded(session, shards, "t", value, bounds)
        ours, core = "SELECT gpu_median(x) FROM t", f"SELECT {CORE_MEDIAN.format('x')} FROM t"

        session.run(f"{ours} WHERE x IS NULL")
        before = session.memory_kb("VmRSS")
        plan = session.plan(ours, "ANALYZE")
        grown = session.memory_kb("VmHWM") - before
        rounds, received = traffic(plan)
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


def main() -> None:
    report = Report("shards")
    report.line(f"{machine()}, shared by all four servers, over Unix sockets.")
    with (
        installation() as installed,
        sharded_clusters(installed, {"shared_buffers": "512MB"}) as (coordinator, shards),
    ):
        time_median(report, coordinator, shards)
        create_requests(coordinator, shards)
        time_dashboard(report, coordinator)


if __name__ == "__main__":
    main()
