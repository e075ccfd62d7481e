"""GROUP BY, other aggregates and time zones over postgres_fdw partitions, on real clusters."""

import re

import psycopg2
import pytest
from conftest import assert_clean_log
from helpers import MEDIAN, raises, temporary_files, wait_until

from scripts.shards import sharded_clusters

NODE = "Custom Scan (cpselect shards)"
COLUMNS = """(id int, at timestamptz, day date, service text, ms int, x float8, small float4,
    price numeric(12,2), big int8, span interval, doc jsonb, seen cpselect_distribution)"""
ROWS = """SELECT id, timestamptz '2024-03-08 00:00+00' + id * interval '19 min 1.5 s', date '2024-03-01' + id % 90,
    nullif('s' || id % 7, 's6'), nullif(abs(hashint4(id) % 300), 7), hashint4(id) / 64.0, id % 50 / 4.0,
    hashint4(id) % 100000 / 100.0, hashint4(id)::int8 * 4000000007, id % 1000 * interval '1.5 min',
    jsonb_build_object('kind', 'k' || id % 3, 'ms', id % 500),
    CASE WHEN id % 11 > 0 THEN format('{{%s:3,%s,%s}}', id % 40, id / 7.0::float8, -id / 3.0::float8)::cpselect_distribution END
    FROM generate_series(1, 18000) id WHERE id % 4 = {}"""
BY_SERVICE = "SELECT service, gpu_median(x), count(*) FROM {t} GROUP BY 1 ORDER BY 1"


@pytest.fixture(scope="module")
def clusters(installed):
    """The table t has three shards and a local partition, and `here` has the same rows."""
    if not (installed.libdir / "postgres_fdw.so").exists():
        pytest.skip("this server has no postgres_fdw")
    with sharded_clusters(installed) as (coordinator, shards):
        db = coordinator.connect()
        db.run(f"CREATE TABLE t {COLUMNS} PARTITION BY LIST ((id % 4))")
        db.run(f"CREATE TABLE t3 PARTITION OF t DEFAULT; INSERT INTO t {ROWS.format(3)}")
        for number, shard in enumerate(shards):
            shard.connect().run(f"CREATE TABLE t {COLUMNS}; INSERT INTO t {ROWS.format(number)}")
            db.run(
                f"""CREATE FOREIGN TABLE t{number} PARTITION OF t FOR VALUES IN ({number})
                SERVER shard{number} OPTIONS (table_name 't')"""
            )
        db.run("CREATE TABLE here AS TABLE t")
        yield coordinator, shards
        for server in (coordinator, *shards):
            assert_clean_log(server)


@pytest.fixture(scope="module")
def server(clusters):
    return clusters[0]


@pytest.fixture
def shards(clusters):
    return clusters[1]


@pytest.fixture
def undone(db):
    """Rolls back what the test changes on the coordinator."""
    db.run("BEGIN")
    yield
    db.run("ROLLBACK")


def check(db, template, expect=None):
    """Compares the text of the rows with core's over the local copy, and returns the plan.

    The shards must do the work, unless the plan is expected to say otherwise.
    """
    query = f"SELECT q::text FROM ({template}) q"
    db.set({"cpselect.accelerate_builtins": "off", "cpselect.direct_scan": "off"})
    expected = db.rows(query.replace("{t}", "here"))
    db.set({"cpselect.accelerate_builtins": "on", "cpselect.direct_scan": "on"})
    assert db.rows(query.replace("{t}", "t")) == expected
    plan = db.plan(query.replace("{t}", "t"), "ANALYZE")
    assert expect in plan if expect else NODE in plan and "Fallback" not in plan, plan
    return plan


def figure(plan, name):
    return int(re.search(rf"{name}: (\d+)", plan)[1])


def set_on_shards(db, setting):
    for number in range(3):
        db.run(f"ALTER SERVER shard{number} OPTIONS (ADD options '-c {setting}')")


@pytest.mark.parametrize("keys", ["", "service", "ms / 100, day < '2024-04-01'", "id / 9"])
@pytest.mark.parametrize(
    "calls",
    [
        ", ".join(MEDIAN.format(x) for x in ("ms", "x", "small", "price", "big", "span", "at")),
        "percentile_cont('{0, 0.3, NULL, 1}'::float8[]) WITHIN GROUP (ORDER BY ms DESC), gpu_kth_smallest(ms, 5)",
        "gpu_mad(ms), gpu_trimmed_mean(x, 0.1), gpu_boxplot(big), gpu_median_cont(ms)",
        "gpu_median(ms) FILTER (WHERE x > 0), gpu_median(x) FILTER (WHERE id < 3), count(*) FILTER (WHERE ms > 200)",
        "gpu_distribution(ms), gpu_quantile_cont(ms, 0.3), gpu_distribution(x), gpu_rollup(seen), gpu_rollup(seen) FILTER (WHERE id < 9)",
        *[
            f"gpu_median(ms), {', '.join(f'{name}({x})' for x in ('ms', 'x', 'small', 'price', 'big', 'span'))}"
            for name in ("count", "sum", "avg", "min", "max")
        ],
    ],
    ids=range(10),
)
def test_aggregates(db, keys, calls):
    calls += ", count(*)"
    grouped = f"SELECT {keys}, {calls} FROM {{t}} WHERE id < 5000 GROUP BY {keys} ORDER BY {keys}"
    plan = check(db, grouped if keys else f"SELECT {calls} FROM {{t}} WHERE id < 5000")
    assert figure(plan, "Rounds") == 1


@pytest.mark.parametrize(
    "query",
    [
        "SELECT service, gpu_median(ms) + 1 FROM {t} GROUP BY 1 HAVING avg(ms) > 149 ORDER BY 1",
        "SELECT count(*) FROM {t} GROUP BY day HAVING gpu_median(ms) > 160 ORDER BY day DESC LIMIT 3",
        "SELECT service, gpu_median(ms), sum(ms) FROM {t} WHERE ms < 0 GROUP BY 1",
        "SELECT gpu_mad(ms), count(*), avg(ms), max(at), bool_or(x > 0) FROM {t} WHERE ms < 0",
        "SELECT gpu_median(ms), avg(x * '-0'::float8), sum(x * '-0'::float8) FROM {t} WHERE x > 0",
        "SELECT gpu_median(ms), count(*) FILTER (WHERE at > now() - interval '1 day') FROM {t}",
        "SELECT k, g.* FROM generate_series(1, 3) k, LATERAL (SELECT service, gpu_quantile_disc(ms, k / 4.0), count(*) FROM {t} WHERE ms > k * 50 GROUP BY 1) g ORDER BY 1, 2",
        "SELECT coalesce(service, 'none'), gpu_median(nullif(ms, 0)), count(*) FILTER (WHERE (ms > 9) IS NOT TRUE) FROM {t} GROUP BY 1 ORDER BY 1",
        "SELECT doc ->> 'kind', gpu_median((doc ->> 'ms')::numeric), sum((doc ->> 'ms')::int) FROM {t} WHERE (doc ->> 'ms')::float8 > 5 GROUP BY 1 ORDER BY 1",
    ],
    ids=range(9),
)
def test_shapes_of_queries(db, query):
    check(db, query)


@pytest.mark.parametrize(
    "zone", ["UTC", "America/New_York", "Australia/Lord_Howe", "CET", "<+0330>-3:30"]
)
def test_time_buckets_are_in_the_coordinators_zone(db, zone):
    db.set({"timezone": zone})
    for key in (
        "date_trunc('day', at)",
        "date_trunc('hour', at) - date_trunc('day', at)",
        "date_trunc('week', day)",
        "date_trunc('day', at, 'Asia/Kathmandu')",
        "at::date",
        "extract(hour FROM at)",
        "to_timestamp(floor(extract(epoch FROM at) / 86400) * 86400)",
    ):
        check(
            db,
            f"""SELECT {key}, gpu_median(ms), count(*) FROM {{t}}
            WHERE at >= date '2024-03-10' AND at < timestamp '2024-04-08 02:30' GROUP BY 1 ORDER BY 1""",
        )


def test_a_plan_follows_the_sessions_zone(db):
    query = "SELECT at::date, gpu_median(ms) FROM {} WHERE id < 200 GROUP BY 1 ORDER BY 1"
    db.run(f"PREPARE q AS {query.format('t')}")
    for zone in ("Asia/Tokyo", "America/Lima"):
        db.set({"timezone": zone})
        expected = db.rows(query.format("here"))
        assert db.rows("EXECUTE q") == expected and db.last_run()["device"] == "shards"


def test_a_zone_that_a_shard_understands_otherwise(db, undone):
    set_on_shards(db, "timezone_abbreviations=India")
    query = "SELECT (at AT TIME ZONE '{}')::date, gpu_median(ms) FROM {{t}} GROUP BY 1 ORDER BY 1"
    check(db, query.format("IST"), "Fallback: a shard has other rules for a time zone")
    check(db, query.format("JST"))


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("gpu_median(ms), max(service) FROM {t}", "aggregate max(text) cannot be split"),
        ("gpu_median(ms), count(DISTINCT ms) FROM {t}", "with DISTINCT cannot be split"),
        ("gpu_weighted_median(ms, id) FROM {t}", "aggregate gpu_weighted_median"),
        ("gpu_distribution(x, ms) FROM {t}", "aggregate gpu_distribution(double precision,bigint)"),
        ("gpu_median(ms) FROM {t} JOIN generate_series(1, 9) id USING (id)", "the input is a join"),
        ("gpu_median(service) FROM {t}", "a percentile of type text has no keys"),
        ("gpu_median(ms) FROM {t} GROUP BY ROLLUP (service) ORDER BY 1", "grouping sets"),
        ("gpu_median(ms) FROM {t} GROUP BY upper(service) ORDER BY 1", "function upper(text)"),
        ("gpu_median(ms) FROM {t} GROUP BY extract(timezone FROM at)", "depends on the time zone"),
        ("gpu_median(ms) FROM {t} WHERE at < date '300000-01-01'", "Fallback: a date is beyond"),
        ("gpu_median(big * 1e9) FROM {t} GROUP BY service ORDER BY 1", "Fallback: the values of"),
    ],
)
def test_explain_says_why_rows_are_pulled(db, query, reason):
    check(db, f"SELECT {query}", reason)


@pytest.mark.parametrize("keys", ["", "GROUP BY service"])
def test_a_fraction_is_computed_for_rows_without_values(db, keys):
    call = "gpu_quantile_cont(nullif(ms, ms), 1.0 / (SELECT 0))"
    check(db, f"SELECT {call} FILTER (WHERE id < 0) FROM {{t}} {keys}")
    assert NODE in db.plan(f"SELECT {call} FROM t {keys}")
    with raises("22012"):
        db.run(f"SELECT {call} FROM t {keys}")


def test_values_that_repeat_go_as_counts(db):
    plan = check(db, "SELECT id % 2, gpu_median(small), count(*) FROM {t} GROUP BY 1 ORDER BY 1")
    assert figure(plan, "Bytes Received") < 2000


def test_counted_and_listed_values_meet(db):
    value = "CASE WHEN id % 4 = 1 THEN id ELSE id % 5 * 3000 END"
    check(
        db,
        f"SELECT gpu_quantile_cont({value}, '{{0.1, 0.5, 0.77}}'::float8[]), count(*) FROM {{t}}",
    )


@pytest.mark.parametrize(
    ("query", "shards_memory", "expect", "rounds"),
    [
        # Without groups, a selection's rounds follow.
        ("gpu_median(x), count(*), sum(ms) FROM {t}", "64kB", None, range(3, 6)),
        # The values come in parts, and the count only once.
        ("gpu_mad(x), count(*), sum(ms) FROM {t}", "256kB", None, range(3, 9)),
        ("gpu_median(x), count(*) FROM {t} GROUP BY id % 2 ORDER BY 1", "192kB", None, range(3, 9)),
        ("gpu_mad(x) FROM {t}", "64kB", "Fallback: the values of a group are too many", [1]),
    ],
)
def test_no_reply_is_larger_than_a_shards_memory(
    db, shards, undone, query, shards_memory, expect, rounds
):
    remote = shards[0].connect()
    remote.run(
        """CREATE OR REPLACE VIEW more AS SELECT id, ms, x + copy / 3.0::float8 AS x
        FROM t, generate_series(1, 12) copy"""
    )
    db.run("ALTER FOREIGN TABLE t0 OPTIONS (SET table_name 'more')")
    set_on_shards(db, f"cpselect.work_mem={shards_memory}")
    db.run("CREATE TEMP TABLE here AS SELECT id, ms, x FROM t")
    assert figure(check(db, f"SELECT {query}", expect), "Rounds") in rounds


def test_distributions_come_in_parts(db, undone):
    set_on_shards(db, "cpselect.work_mem=64kB")
    assert figure(check(db, "SELECT gpu_rollup(seen), count(seen) FROM {t}"), "Rounds") > 1


def test_a_shard_that_stores_distributions_as_text(db, shards, undone):
    shards[1].connect().run("CREATE VIEW printed AS SELECT seen::text FROM t")
    db.run("ALTER FOREIGN TABLE t1 OPTIONS (SET table_name 'printed')")
    check(db, "SELECT gpu_rollup(seen) FROM {t}", "Fallback: a shard has a column of another type")


def test_what_is_packed_as_a_distribution_is_validated(db):
    with raises("22P03"):
        db.run("SELECT cpselect_shard_round('junk'::bytea, '\\x010a80400100')")


def test_the_coordinator_spills_what_exceeds_its_cap(db, server):
    db.set({"cpselect.work_mem": "64kB"})
    check(db, "SELECT id / 3, gpu_median(x), avg(price) FROM {t} GROUP BY 1 ORDER BY 1")
    check(db, "SELECT gpu_boxplot(x), gpu_mad(ms) FROM {t}")
    db.run(f"BEGIN; DECLARE c CURSOR FOR {BY_SERVICE.format(t='t').removesuffix('ORDER BY 1')}")
    assert db.rows("FETCH 1 FROM c") and temporary_files(server)
    assert db.rows("FETCH ALL FROM c") and not temporary_files(server)
    db.run("COMMIT")


def test_a_shard_that_fails_late_gives_no_group(db, shards, undone):
    shards[2].connect().run("CREATE VIEW failing AS SELECT service, x / (17998 - id) AS x FROM t")
    db.run("ALTER FOREIGN TABLE t2 OPTIONS (SET table_name 'failing')")
    db.run("DECLARE c CURSOR FOR SELECT service, gpu_median(x) FROM t GROUP BY 1")
    with raises("22012"):
        db.run("FETCH 1 FROM c")


def test_a_shard_that_is_down_gives_an_error(db, shards):
    check(db, BY_SERVICE)
    shards[1].stop()
    with pytest.raises(psycopg2.OperationalError):
        db.run(BY_SERVICE.format(t="t"))
    shards[1].start()
    check(db, BY_SERVICE)


def test_shards_work_at_the_same_time(db, shards, undone):
    """Each waits until the others have begun, so here all are in one cluster."""
    remote = shards[0].connect()
    remote.run(
        """CREATE FUNCTION meet() RETURNS bool STABLE LANGUAGE plpgsql AS $$ BEGIN
            PERFORM pg_advisory_xact_lock_shared(1);
            FOR attempt IN 1..3000 LOOP
                IF (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory') = 3 THEN RETURN true; END IF;
                PERFORM pg_sleep(0.01);
            END LOOP;
            RAISE 'alone'; END $$;
        CREATE VIEW meeting AS SELECT * FROM t WHERE (SELECT public.meet())"""
    )
    for number in range(3):
        db.run(f"ALTER SERVER shard{number} OPTIONS (SET host '{shards[0].directory}')")
        db.run(f"ALTER FOREIGN TABLE t{number} OPTIONS (SET table_name 'meeting')")
    assert len(db.rows(BY_SERVICE.format(t="t"))) == 7 and db.last_run()["device"] == "shards"


def test_a_shard_groups_in_its_node_and_reads_its_column_index(db, shards):
    remote = shards[0].connect()
    remote.run("VACUUM t")
    remote.run("CREATE INDEX t_columns ON t USING cpselect (at, ms)")
    db.set({"timezone": "Europe/Paris"})
    check(
        db, "SELECT date_trunc('day', at), gpu_median(ms), count(*) FROM {t} GROUP BY 1 ORDER BY 1"
    )
    db.close()
    scans = "SELECT pg_stat_get_numscans('t_columns'::regclass)"
    wait_until(lambda: remote.value(scans) >= 2, "the scans are counted")
    remote.run("DROP INDEX t_columns")
