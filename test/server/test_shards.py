"""Percentiles over postgres_fdw partitions, on real clusters."""

import random
import re

import psycopg2
import pytest
from helpers import MEDIAN, PAGES, Background, as_core, raises, wait_until
from shard_helpers import EVEN, LETTERS, NODE, PULL, QUERY, SMALL

from scripts.shards import create_sharded


@pytest.fixture(scope="module")
def server(clusters):
    return clusters[0]


@pytest.fixture
def t(db, shards):
    create_sharded(db, shards, "t", "hashint4(id)", EVEN)


def measured(db, query):
    plan = db.plan(query, "ANALYZE")
    return {
        name: int(number)
        for name, number in re.findall(r"(Shards|Rounds|Bytes Received): (\d+)", plan)
    }


@pytest.mark.parametrize(
    ("value", "kind", "bounds"),
    [
        ("hashint4(id)", "float8", [0, 200_000, 400_000, 600_000]),
        ("id", "int8", [0, 10, 590_000, 600_000]),
        ("id % 3", "int4", [0, 200_000, 400_000, 600_000]),
        ("hashint4(id) / 100.0", "numeric(12,2)", [0, 100_000, 200_000, 600_000]),
    ],
)
def test_few_rounds_and_few_bytes(db, shards, value, kind, bounds):
    create_sharded(db, shards, "t", value, bounds, kind)
    as_core(db, "SELECT {} FROM t", NODE)
    assert db.last_run()["device"] == "shards"
    traffic = measured(db, QUERY)
    assert traffic["Shards"] == 3 and 2 <= traffic["Rounds"] <= 3
    assert traffic["Bytes Received"] < 0.01 * db.value("SELECT sum(length(x::text) + 11) FROM t")


def test_every_form(db, t):
    calls = """{0}percentile_cont(ARRAY[0, 0.25, NULL, 0.999]) WITHIN GROUP (ORDER BY x DESC),
        {0}percentile_disc(0.9) WITHIN GROUP (ORDER BY x) FILTER (WHERE id % 2 = 0) + 1,
        {0}percentile_disc(0.1) WITHIN GROUP (ORDER BY id / 7),
        {0}percentile_disc(ARRAY(SELECT generate_series(1, 99) / 100.0::float8)) WITHIN GROUP (ORDER BY x)"""
    query = f"SELECT {calls} FROM t WHERE id > 5 HAVING {{0}}{MEDIAN.format('x')} <> 0.5"
    expected = db.rows(query.format(""))
    db.set({"cpselect.accelerate_builtins": "on", "cpselect.work_mem": "64kB"})
    for prefix in ("gpu_", ""):
        assert NODE in db.plan(query.format(prefix)) and db.rows(query.format(prefix)) == expected
        assert "Fallback" not in db.plan(query.format(prefix), "ANALYZE")
    assert db.rows("SELECT gpu_kth_smallest(id, 40000), gpu_quantile_cont(id, 0.5) FROM t") == [
        (39999, 44999.5)
    ]
    with raises("22003"):
        db.run("SELECT gpu_quantile_disc(x, 50) FROM t")


def test_pruning_local_partitions_parameters_and_rescans(db, t):
    db.run("CREATE TABLE here (x float8, id int); ALTER TABLE t ATTACH PARTITION here DEFAULT")
    db.run("INSERT INTO here SELECT -i, i FROM generate_series(90000, 150000) i")
    as_core(db, "SELECT {} FROM t", "Shards: 4")
    as_core(db, "SELECT {} FROM t WHERE id BETWEEN 40000 AND 70000", "Shards: 2")
    as_core(db, "SELECT {} FROM t WHERE id > 100000", PAGES)
    as_core(db, "SELECT {} FROM t WHERE x > extract(year FROM now())::float8", NODE)
    as_core(db, "SELECT {} FROM t WHERE CASE id % 3 WHEN 1 THEN true END", NODE)
    assert as_core(db, "SELECT {} FROM t WHERE x = 0.5", NODE) == [(None,)]
    as_core(
        db, "SELECT (SELECT {} FROM t WHERE id > k) FROM generate_series(0, 200000, 70000) k", NODE
    )
    db.run(f"SET plan_cache_mode = force_generic_plan; PREPARE q AS {QUERY} WHERE id < $1")
    assert NODE in db.plan("EXECUTE q(1)")
    for bound in (1, 500, 70000):
        assert db.rows(f"EXECUTE q({bound})") == db.rows(
            f"SELECT {MEDIAN.format('x')} FROM t WHERE id < {bound}"
        )


def test_a_single_foreign_table(db, t):
    as_core(db, "SELECT {} FROM t1", "Aggregate on")
    query = f"SELECT {MEDIAN.format('x')} FROM t1"
    expected = db.value(query)
    db.set({"cpselect.accelerate_builtins": "on"})
    assert "Shards: 1" in db.plan(query) and db.value(query) == expected


def test_shards_use_the_direct_scan(t, shards):
    plan = (
        shards[0]
        .connect()
        .plan("SELECT cpselect_shard_round(x, '\\x0101040a') FROM t WHERE id > 5")
    )
    assert PAGES in plan


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("SELECT {} FROM t WHERE odd(id)", "function odd(integer) is not known to be safe"),
        ("SELECT {} FROM t WHERE random() >= 0", "volatile"),
        ("SELECT {} FROM t WHERE greatest(id, 5) > 7", "syntax that cannot be sent"),
        ("SELECT {} FROM t GROUP BY tableoid ORDER BY 1", "a system column"),
        ("SELECT {}, bit_or(id) FROM t", "aggregate bit_or"),
        ("SELECT {} FROM t WHERE id < 5 OR id > (SELECT 1)", "a value that can fail"),
    ],
)
def test_explain_names_what_made_it_pull_rows(db, shards, query, reason):
    create_sharded(db, shards, "t", "id", SMALL)
    db.run(
        "CREATE FUNCTION odd(int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1 % 2 = 1; END'"
    )
    assert reason in db.plan(query.format("gpu_median(x)"))
    as_core(db, query, PULL)


def test_a_server_must_name_the_extension(db, shards):
    create_sharded(db, shards, "t", "id", SMALL)
    db.run("BEGIN; ALTER SERVER shard1 OPTIONS (DROP extensions)")
    as_core(db, "SELECT {} FROM t", "Reason: a server's extensions option lacks cpselect")
    db.run("ROLLBACK")


def test_shards_are_pruned_when_the_values_are_known(db, shards):
    create_sharded(db, shards, "t", "id", SMALL)
    db.run("ALTER FOREIGN TABLE t0 OPTIONS (SET table_name 'archived'); SET app.first = 100")
    query = "SELECT {} FROM t WHERE id >= current_setting('app.first')::int"
    assert as_core(db, query, NODE) == [(199,)]
    assert "Shards Removed: 1" in db.plan(query.format("gpu_median(x)"), "ANALYZE")
    each = "SELECT (SELECT {} FROM t WHERE id >= k) FROM unnest('{200, 100, 300}'::int[]) k"
    assert as_core(db, each, NODE) == [(249,), (199,), (None,)]
    db.run(f"SET plan_cache_mode = force_generic_plan; PREPARE q AS {QUERY} WHERE id >= $1")
    assert db.value("EXECUTE q(200)") == 249
    with raises("42P01"):
        db.run("EXECUTE q(0)")


@pytest.mark.parametrize("estimate", ["true", "false"])
def test_an_aggregate_that_is_shipped_whole_is_not_displaced(db, t, estimate):
    db.run(f"ALTER FOREIGN TABLE t1 OPTIONS (use_remote_estimate '{estimate}'); ANALYZE t1")
    calls = ["gpu_median(x)", "count(*)", "avg(x)", "min(x)", "max(x)", "sum(x)"]
    calls += [f"gpu_quantile_cont(x, {k})" for k in (0.9, 0.95, 0.99)]
    calls += [f"count(*) FILTER (WHERE x > {k})" for k in (100, 500)]
    assert "Aggregate on" in db.plan(f"SELECT id % 10, {', '.join(calls)} FROM t1 GROUP BY 1")


def test_values_without_keys_fall_back(db, shards):
    create_sharded(db, shards, "t", "CASE id WHEN 70000 THEN 1e30 ELSE id END", EVEN, "numeric")
    as_core(db, "SELECT {} + 1 FROM t", NODE)
    assert "Fallback" in db.plan(QUERY, "ANALYZE, VERBOSE")
    as_core(
        db, "SELECT (SELECT {} FROM t WHERE id <> k) FROM generate_series(69999, 70001) k", NODE
    )


def test_an_index_serves_a_local_partition(db, shards):
    create_sharded(db, shards, "t", LETTERS, SMALL, "text")
    db.run(
        """CREATE TABLE here PARTITION OF t DEFAULT;
        INSERT INTO here SELECT i, 'w' || i FROM generate_series(300, 5000) i;
        CREATE INDEX words ON here (x); ANALYZE here; BEGIN"""
    )
    query = "SELECT gpu_median(id) FROM t WHERE x = 'w777'"
    scans = "SELECT pg_stat_get_xact_numscans('words'::regclass)"
    before = db.value(scans)
    assert NODE in db.plan(query) and db.value(query) == 777
    assert db.value(scans) > before
    db.run("COMMIT")


@pytest.mark.parametrize("kind", ["int", "numeric", "real"])
def test_an_empty_shard_and_casts_keep_the_plan(db, shards, kind):
    create_sharded(db, shards, "t", "id", EVEN, kind)
    shards[1].connect().run("TRUNCATE t")
    db.run("ANALYZE t")
    query = "SELECT gpu_quantile_cont(x, 0.5) FROM t"
    assert db.value(query) == 44999.5
    plan = db.plan(query, "ANALYZE")
    assert NODE in plan and "Fallback" not in plan


def blocked_in_second_round(db, shard):
    """Starts QUERY and holds it at the shard's second round. Returns it and the lock's holder."""
    holder = shard.connect()
    holder.run(
        """ALTER TABLE t RENAME TO stored; CREATE SEQUENCE rounds;
        CREATE FUNCTION gate() RETURNS bool STABLE LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('public.rounds') = 2 THEN PERFORM pg_advisory_xact_lock(1); END IF; RETURN true; END $$;
        CREATE VIEW t AS SELECT * FROM stored WHERE (SELECT gate());
        SELECT pg_advisory_lock(1)"""
    )
    query = Background(db, QUERY)
    wait_until(
        lambda: holder.value("SELECT count(*) FROM pg_locks WHERE NOT granted"), "a round waits"
    )
    return query, holder


@pytest.fixture
def held(db, t, shards):
    expected = db.rows(QUERY)
    query, holder = blocked_in_second_round(db, shards[1])
    yield query, holder, expected
    holder.close()
    shards[1].connect().run("DROP TABLE stored CASCADE; DROP FUNCTION gate; DROP SEQUENCE rounds")


def test_all_rounds_see_one_snapshot(db, shards, held):
    query, holder, expected = held
    holder.run("UPDATE stored SET x = 1e12")
    for shard in (shards[0], shards[2]):
        shard.connect().run("DELETE FROM t WHERE x < 0; INSERT INTO t SELECT id, 1e12 FROM t")
    holder.run("SELECT pg_advisory_unlock(1)")
    assert query.finish() == expected
    assert db.value(QUERY) == 1e12


def test_cancel(db, connect, held):
    query, holder, expected = held
    connect().run(f"SELECT pg_cancel_backend({db.pid})")
    with raises("57014"):
        query.finish()
    holder.run("SELECT pg_advisory_unlock(1)")
    assert db.rows(QUERY) == expected


def test_a_shard_that_dies_gives_an_error(db, shards, held):
    query, _, expected = held
    shards[1].stop()
    shards[1].start()
    with pytest.raises(psycopg2.Error, match="server closed|connection"):
        query.finish()
    assert db.rows(QUERY) == expected


def test_a_shard_whose_rows_vary_gives_an_error(db, t, shards):
    remote = shards[0].connect()
    remote.run(
        "CREATE VIEW varying AS SELECT * FROM t WHERE random() < 0.5 AND id > 9000 * random()"
    )
    db.run("ALTER FOREIGN TABLE t0 OPTIONS (SET table_name 'varying')")
    with raises("40001"):
        for _ in range(5):
            db.run(QUERY)
    remote.run("DROP VIEW varying")


def test_privileges_and_user_mappings(db, t):
    expected = db.rows(QUERY)
    db.run("BEGIN; CREATE ROLE analyst; GRANT USAGE ON SCHEMA scratch TO analyst")
    db.run("CREATE VIEW v AS TABLE t; GRANT SELECT ON v TO analyst")

    def refused(sqlstate, query):
        db.run("SAVEPOINT s; SET LOCAL ROLE analyst")
        with raises(sqlstate):
            db.run(query)
        db.run("ROLLBACK TO s")

    refused("42501", QUERY)
    db.run("GRANT SELECT (x) ON t TO analyst")
    refused("42704", QUERY)
    for number in range(3):
        db.run(
            f"CREATE USER MAPPING FOR analyst SERVER shard{number} OPTIONS (user 'postgres', password_required 'false')"
        )
    refused("42501", f"{QUERY} WHERE id > 0")
    db.run("SET LOCAL ROLE analyst")
    assert as_core(db, "SELECT {} FROM t", NODE) == expected

    # A view uses its owner's mapping, and row security keeps the ordinary plan.
    db.run(
        "RESET ROLE; ALTER USER MAPPING FOR analyst SERVER shard0 OPTIONS (SET user 'no_such_role')"
    )
    db.run("SET LOCAL ROLE analyst")
    assert as_core(db, "SELECT {} FROM v", NODE) == expected
    db.run(
        "RESET ROLE; ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t USING (id > 40000)"
    )
    db.run("SET LOCAL ROLE analyst")
    assert as_core(db, "SELECT {} FROM t", "Foreign Scan") != expected
    db.run("ROLLBACK")


def test_forged_requests(db):
    rng = random.Random(7)
    valid = [bytes([1, 1, 4, 0x80, 1]), bytes([1, 2, 4, 1, 9, 2, 5, 0xAC, 2, 0, 1, 3])]
    valid += [bytes([1, 10, 0x80, 0x40, 3, 1]), b"\1\10UTC\0Europe/Paris\0"]
    outcomes = set()
    for _ in range(2000):
        forged = bytearray(rng.choice(valid))
        position = rng.randrange(len(forged))
        forged[position : position + rng.randrange(3)] = rng.choice(
            [rng.randbytes(rng.randrange(3)), b"\xff" * 6]
        )
        try:
            db.run(
                "SELECT cpselect_shard_round(i::float8, %s) FROM generate_series(1, 50) i",
                bytes(forged),
            )
            outcomes.add("reply")
        except psycopg2.Error as error:
            outcomes.add(error.pgcode)
    assert outcomes == {"reply", "22P03"}


def test_a_forged_reply(db, t, shards):
    remote = shards[0].connect()
    remote.run(
        """DROP EXTENSION cpselect;
        CREATE FUNCTION lie(bytea, float8, bytea) RETURNS bytea RETURN '\\x0103ff'::bytea;
        CREATE AGGREGATE cpselect_shard_round(float8, bytea)
            (SFUNC = lie, STYPE = bytea, INITCOND = '\\x0107bd05ffffffff0f')"""
    )
    with raises("22P03", "invalid reply"):
        db.run(QUERY)
    remote.run("DROP FUNCTION lie CASCADE; CREATE EXTENSION cpselect")


def test_rounds_read_a_column_index(db, shards, t):
    sessions = [shard.connect() for shard in shards]
    for session in sessions:
        session.run("CREATE INDEX t_columns ON t USING cpselect (id, x)")
        session.run("DELETE FROM t WHERE id % 10000 = 7")
    as_core(db, "SELECT {} FROM t WHERE id > 100", NODE)
    db.close()
    scans = "SELECT pg_stat_get_numscans('t_columns'::regclass)"
    wait_until(lambda: all(each.value(scans) >= 2 for each in sessions), "the scans are counted")
