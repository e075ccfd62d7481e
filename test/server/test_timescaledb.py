"""On hypertables, if the server has TimescaleDB."""

import re

import pytest
from conftest import assert_clean_log
from helpers import ANALYZE, EAGERLY_PARALLEL, NODE, PAGES, SERIAL, raises

from scripts.cluster import ROOT, cluster

SETTINGS = {
    "shared_preload_libraries": "timescaledb",
    "timescaledb.telemetry_level": "off",
    "timescaledb.max_background_workers": 0,
    "autovacuum": "off",
}
RECENT = "at > now() - interval '10 days'"
# TimescaleDB can apply this bound only when the query starts.
LATE_BOUND = "at > date_trunc('day', now()) - interval '10 days'"
GAPFILL = "time_bucket_gapfill('6 h', at{}, now() - interval '12 days', now() + interval '1 day')"


@pytest.fixture(scope="module")
def server(installed):
    if not (installed.libdir / "timescaledb.so").exists():
        pytest.skip("this server has no TimescaleDB")
    with cluster(installed, SETTINGS, ("timescaledb", "cpselect")) as running:
        db = running.connect()
        db.run(
            """CREATE TABLE t (gone int, at timestamptz NOT NULL, g int, x int);
            SELECT create_hypertable('t', by_range('at', interval '4 days'));
            ALTER TABLE t DROP gone;
            INSERT INTO t SELECT now() - i * interval '20 s', i % 3, hashint4(i) % 1000
            FROM generate_series(120000, 1, -1) i WHERE i / 4000 <> 3"""
        )
        db.run("VACUUM ANALYZE t")
        db.run("CREATE INDEX t_columns ON t USING cpselect (at, g, x)")
        yield running
        assert_clean_log(running)


@pytest.fixture(params=["loaded first", "loaded last"])
def db(server, request):
    """TimescaleDB installs its hooks with a connection's first query."""
    admin = server.connect()
    preloaded = "cpselect" if request.param == "loaded first" else "DEFAULT"
    admin.run(f"ALTER DATABASE postgres SET session_preload_libraries = {preloaded}")
    admin.close()
    session = server.connect()
    session.run("SELECT count(*) FROM t WHERE false")
    session.run("LOAD 'cpselect'")
    session.set({**SERIAL, "cpselect.accelerate_builtins": "on"})
    yield session
    session.close()


def check(db, query):
    """Returns the plan as it ran.  In one transaction, now() stands still."""
    db.run("BEGIN")
    plan, rows = db.plan(query, ANALYZE), db.rows(query)
    db.run("SET LOCAL cpselect.direct_scan = off; SET LOCAL cpselect.accelerate_builtins = off")
    assert "cpselect" not in db.plan(query)
    assert rows == db.rows(query) and rows
    db.run("COMMIT")
    return plan


def in_batches(plan):
    return NODE in plan and "Input: rows" not in plan and "Row by Row" not in plan


@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
@pytest.mark.parametrize("bound", [RECENT, LATE_BOUND])
def test_a_relative_bound_keeps_batches_and_the_index(db, bound, settings):
    db.set({**settings, "parallel_leader_participation": "off"})
    for call in ("gpu_median(x)", "percentile_cont(0.9) WITHIN GROUP (ORDER BY x)"):
        for query in (
            f"SELECT {call}, count(*) FROM t WHERE {bound}",
            f"SELECT time_bucket('1 h', at), {call} FROM t WHERE {bound} GROUP BY 1 ORDER BY 1",
        ):
            db.set({"cpselect.column_index": "on"})
            plan = check(db, query)
            assert "ChunkAppend" in plan and in_batches(plan), plan
            assert re.search("Blocks from Index: [1-9]", plan), plan
            assert (bound == LATE_BOUND) <= bool(re.search("during startup: [1-9]", plan)), plan
            db.set({"cpselect.column_index": "off"})
            plan = check(db, query)
            assert in_batches(plan), plan


@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
def test_unions_and_joins_of_hypertables(db, settings):
    db.set({**settings, "parallel_leader_participation": "off"})
    recent = f"SELECT g, x FROM t WHERE {LATE_BOUND}"
    for source in (
        f"({recent} UNION ALL {recent} AND g = 1) arms",
        f"({recent}) recent JOIN (VALUES (0), (2)) chosen (g) USING (g)",
    ):
        plan = check(db, f"SELECT g, gpu_median(x) FROM {source} GROUP BY g ORDER BY g")
        assert NODE in plan and re.search("Blocks from Index: [1-9]", plan), plan


def test_chunks_are_excluded_anew_for_each_outer_row(db):
    plan = check(
        db,
        """SELECT (SELECT gpu_median(x) FROM t WHERE at > now() - days * interval '1 day' AND g = 1)
        FROM unnest('{20,-9,2,50,2}'::int[]) days""",
    )
    assert "excluded during runtime" in plan and in_batches(plan), plan


@pytest.mark.parametrize("zone", ["", ", 'Asia/Kolkata'"])
@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
def test_gaps_are_filled(db, zone, settings):
    db.set(settings)
    query = f"""SELECT {GAPFILL.format(zone)} AS bucket, g, gpu_median(x),
            locf(percentile_cont(0.9) WITHIN GROUP (ORDER BY x)), interpolate(gpu_mad(x))
        FROM t WHERE {RECENT} GROUP BY 1, 2 ORDER BY 2, 1"""
    plan = check(db, query)
    assert "GapFill" in plan and re.search("Blocks from Index: [1-9]", plan), plan
    assert in_batches(plan) or zone, plan
    assert ("Gather" in plan) == (settings is EAGERLY_PARALLEL), plan
    assert any(row[2] is None and row[3] is not None for row in db.rows(query))


@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
def test_gaps_are_filled_below_other_steps(db, settings):
    db.set({**settings, "cpselect.accelerate_aggregates": "on"})
    key = GAPFILL.format("")
    for query in (
        f"SELECT {key}, coalesce(gpu_median(x) + 1, 0) FROM t WHERE {RECENT} GROUP BY 1 HAVING min(x) < -900 ORDER BY 1 DESC LIMIT 20",
        f"SELECT {key}, lag(gpu_median(x)) OVER (ORDER BY 1) FROM t WHERE {RECENT} GROUP BY 1 ORDER BY 1",
        f"SELECT {key}, locf(max(x)) FROM t WHERE {RECENT} GROUP BY 1 ORDER BY 1",
        f"SELECT count(*), gpu_median(m) FROM (SELECT {key}, gpu_median(x) AS m FROM t WHERE {RECENT} GROUP BY 1) s",
    ):
        plan = check(db, query)
        assert NODE in plan.split("GapFill")[1], plan


def test_time_bucket_has_a_kernel(db):
    db.run(
        """CREATE TEMP TABLE times AS
        SELECT at, at::timestamp AS local, at::date AS day, h::int8 * h * sign(h)::int AS big, h, (h >> 16)::int2 AS small
        FROM (SELECT hashint4(i) AS h FROM generate_series(1, 3000) i) numbers,
            LATERAL (SELECT CASE h % 50 WHEN 0 THEN 'infinity' WHEN 1 THEN NULL WHEN 2 THEN '9000-01-01'
                ELSE timestamptz '2000-01-01' + (h >> (h & 15)) * interval '1.5 s' END AS at) moments
        WHERE abs(h) < 2140000000"""
    )
    db.set({"timezone": "Europe/Berlin"})
    query = "SELECT time_bucket({}), gpu_median(h), count(*) FROM times GROUP BY 1 ORDER BY 1"
    for arguments in [
        *(f"'{width}', at" for width in ("7 min", "1 week", "1 day -1 h", "1 month")),
        "'1 h', local",
        "'1 day', at, timestamptz '2024-03-31 02:30'",
        "'5 h', local, timestamp '1066-10-14'",
        "'1 day', at, interval '-7 h'",
        "'5 days', at, interval '100 days'",
        "'1 week', day",
        "'3 days', day, date '1999-01-05'",
        "'1 year', day",
        "1000, h",
        "1000, h, -7",
        "86400000::int8, big, 5::int8",
        "9::int2, small",
    ]:
        plan = check(db, query.format(arguments))
        assert PAGES in plan and in_batches(plan), plan
    for arguments in ("'0 s', at", "'1 h', day", "-1, h", "30000::int2, small"):
        with raises(
            "22003" if "small" in arguments else "0A000" if "day" in arguments else "22023"
        ):
            db.run(query.format(arguments))


def test_the_statistics_of_an_index_cover_the_chunks(server):
    db = server.connect()
    [(blocks, usable, segments)] = db.rows(
        "SELECT heap_blocks, usable_blocks, segments FROM cpselect_index_stats('t_columns')"
    )
    assert blocks == db.value("SELECT sum(pg_relation_size(c)) / 8192 FROM show_chunks('t') c")
    assert usable > 0.9 * blocks and segments > 0
    view = "SELECT count(*), sum(heap_blocks), sum(usable_blocks) FROM cpselect_indexes WHERE {} = 't_columns'::regclass"
    chunks = db.value("SELECT count(*) FROM show_chunks('t')")
    assert db.rows(view.format("index_name")) == [(1, blocks, usable)]
    assert db.rows(view.format("partition_of")) == [(chunks, blocks, usable)]


def test_the_manual_and_compressed_chunks(server):
    db = server.connect()
    db.run("LOAD 'cpselect'")
    page = (ROOT / "docs/timescaledb.md").read_text()
    for script in re.findall(r"```pgsql\n(.*?)```", page, re.S):
        for statement in script.split(";\n")[:-1]:
            db.run(statement)
    raw = "SELECT service, percentile_cont(0.95) WITHIN GROUP (ORDER BY ms) FROM requests"
    rolled = "SELECT service, cpselect_quantile_cont(gpu_rollup(ms), 0.95) FROM {}"
    by_service = " GROUP BY 1 ORDER BY 1"
    for view in ("hourly", "daily"):
        assert db.rows(rolled.format(view) + by_service) == db.rows(raw + by_service)

    # Views that are up to the minute, over some chunks that are compressed.
    db.run("INSERT INTO requests VALUES (now() + interval '9 days', 'service 1', 5000)")
    db.run("ALTER TABLE requests SET (timescaledb.compress)")
    db.run("SELECT compress_chunk(c) FROM show_chunks('requests') c LIMIT 1")
    for view in ("hourly", "daily"):
        db.run(f"ALTER MATERIALIZED VIEW {view} SET (timescaledb.materialized_only = false)")
    db.run("ALTER MATERIALIZED VIEW hourly SET (timescaledb.compress)")
    db.run("SELECT compress_chunk(c) FROM show_chunks('hourly') c")
    for view in ("hourly", "daily"):
        assert db.rows(rolled.format(view) + by_service) == db.rows(raw + by_service)
    plan = check(db, "SELECT gpu_median(ms) FROM requests WHERE at > now() - interval '99 days'")
    assert "compress" in plan
