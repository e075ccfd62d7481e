"""Percentiles on Citus and on TimescaleDB, for whichever of them the server has."""

from bench.report import Contender, Report, machine, ms, race, ratio
from bench.sql import CORE_MEDIAN, SERIAL
from scripts.citus import PUSHDOWN, citus_cluster, has_citus
from scripts.cluster import Installation, Session, cluster, installation

ROWS = 3_000_000
SETTINGS = {"shared_buffers": "512MB", "work_mem": "256MB", "autovacuum": "off", "jit": "off"}
COLUMNS = "id int, at timestamptz NOT NULL, service text, ms int"
FILL = f"""INSERT INTO t SELECT i, now() - ({ROWS} - i) * interval '0.8 s',
    'service ' || abs(hashint4(i) % 12), abs(hashint4(-i) % 2000) FROM generate_series(1, {ROWS}) i"""


def timed(session: Session, query: str, like: str) -> Contender:
    expected = sorted(session.rows(like))
    return Contender(lambda: session.rows(query), lambda rows: sorted(rows) == expected)


def on_citus(report: Report, installed: Installation) -> None:
    with citus_cluster(installed, SETTINGS) as servers:
        session = servers[0].connect()
        session.run(f"CREATE TABLE t ({COLUMNS}); SELECT create_distributed_table('t', 'id')")
        session.run(FILL)
        session.run("VACUUM ANALYZE t")
        splits = session.value("SELECT current_setting(%s, true)", PUSHDOWN) == "on"
        report.table(
            f"{session.value('SELECT citus_version()').split(' on ')[0]}, {ROWS:,} rows on two workers:",
            ["median", "`percentile_disc`, ms", "`gpu_median`, ms", "ratio"],
        )
        for name, query in {
            "of all": "SELECT {} FROM t",
            "by service": "SELECT service, {} FROM t GROUP BY 1",
        }.items():
            core = query.format(CORE_MEDIAN.format("ms"))
            ours = query.format("gpu_median(ms)")
            took = race(
                {sql: timed(session, sql, core) for sql in (core, ours)}, 3, patience=2, in_a_row=2
            )
            faster = ratio(took[core] / took[ours], at_least=5 if splits else None)
            report.row(name, ms(took[core]), ms(took[ours]), faster)


def on_timescale(report: Report, installed: Installation) -> None:
    settings = {
        **SETTINGS,
        **SERIAL,
        "shared_preload_libraries": "timescaledb, cpselect",
        "timescaledb.telemetry_level": "off",
    }
    with cluster(installed, settings, ("timescaledb", "cpselect")) as server:
        session = server.connect()
        session.run(f"CREATE TABLE t ({COLUMNS}); SELECT create_hypertable('t', by_range('at'))")
        session.run(FILL)
        session.run("VACUUM ANALYZE t")
        session.run("CREATE INDEX ON t USING cpselect (at, ms)")

        # In one transaction, now() stands still.
        session.run("BEGIN")
        relative = "now() - interval '1 week'"
        constant = f"'{session.value(f'SELECT ({relative})::text')}'"
        query = "SELECT {}, {} FROM t WHERE at > {} AND at <= {} GROUP BY 1"
        ours, core = "gpu_median(ms)", CORE_MEDIAN.format("ms")
        end = f"'{session.value('SELECT now()::text')}'"
        queries = {
            "`date_bin`, constant bounds": ("date_bin('1 h', at, '2000-01-03Z')", constant, end),
            "`time_bucket`, constant bounds": ("time_bucket('1 h', at)", constant, end),
            "`time_bucket`, bounds from `now()`": ("time_bucket('1 h', at)", relative, "now()"),
            "`time_bucket_gapfill`, likewise": (
                "time_bucket_gapfill('1 h', at)",
                relative,
                "now()",
            ),
        }
        contenders = {}
        for name, (key, *bounds) in queries.items():
            theirs = query.format(key, core, *bounds)
            contenders[name] = timed(session, query.format(key, ours, *bounds), theirs)
            contenders[theirs] = timed(session, theirs, theirs)
        took = list(race(contenders, 15, patience=0.5, in_a_row=2).values())
        version = session.value("SELECT extversion FROM pg_extension WHERE extname = 'timescaledb'")
        report.table(
            f"TimescaleDB {version}, hourly medians of a week of {ROWS:,} rows, with the index:",
            [
                "query",
                "`percentile_disc`, ms",
                "`gpu_median`, ms",
                "ratio",
                "time against the first",
            ],
        )
        for name, fast, slow in zip(queries, took[::2], took[1::2], strict=True):
            against = ratio(fast / took[0], at_most=1.2)
            report.row(name, ms(slow), ms(fast), ratio(slow / fast), against)


def main() -> None:
    report = Report("engines")
    report.line(f"{machine()}.")
    with installation() as installed:
        if has_citus(installed):
            on_citus(report, installed)
        else:
            report.line("Skipped: this server has no Citus.")
        if (installed.libdir / "timescaledb.so").exists():
            on_timescale(report, installed)
        else:
            report.line("Skipped: this server has no TimescaleDB.")


if __name__ == "__main__":
    main()
