"""The scan node: rows for any parent, its choice at each start, and why an index is not used."""

import re

import pytest
from helpers import (
    EAGERLY_PARALLEL,
    MEDIAN,
    SCAN,
    SERIAL,
    Background,
    as_core,
    nodes,
    raises,
    top_node,
    wait_until,
)

from scripts.cluster import cluster

ROWS = 300_000
CHOICES = ["cost", "columns", "alternative", "turns"]
TABLE = f"""CREATE UNLOGGED TABLE {{}} AS SELECT i, (i * 7919::int8 % {ROWS})::int AS scattered,
    i % 50 AS kind, i / 1000 AS day, nullif(hashint4(i) % 1000, 5)::float8 AS x,
    (i % 777 / 100.0)::numeric(6, 2) AS price, 'name ' || i % 13 AS name, repeat('x', 40) AS note
    FROM generate_series(1, {ROWS}) i"""
COLUMNS = "i, scattered, kind, day, x, price, name"


@pytest.fixture(scope="module")
def tables(server):
    """`t` has a column index and `bare` has none. Nothing changes them."""
    session = server.connect()
    session.run("CREATE SCHEMA scans; SET search_path = scans, public")
    for table in ("t", "bare"):
        session.run(TABLE.format(table))
        for key in ("(i)", "(scattered)", "(kind)", "USING brin (day)"):
            session.run(f"CREATE INDEX ON {table} {key}")
    session.run("CREATE TABLE ten AS SELECT generate_series(0, 9) a")
    session.run("VACUUM ANALYZE t, bare, ten")
    session.run(f"CREATE INDEX t_columns ON t USING cpselect ({COLUMNS})")
    yield
    session.run("DROP SCHEMA scans CASCADE")
    session.close()


@pytest.fixture
def big(tables, db):
    db.set({"search_path": "scans, public", "jit": "off", **SERIAL})
    return db


def scans_of(db, query):
    plan = top_node(db, query, "ANALYZE", "TIMING OFF")
    return [node for node in nodes(plan) if node.get("Custom Plan Provider") == "cpselect scan"]


def runs(db, query):
    """How often the scan node read the table itself, and how often its alternative ran."""
    (scan,) = scans_of(db, query)
    theirs = sum(child["Actual Loops"] for child in scan.get("Plans", []))
    return scan["Actual Loops"] - theirs, theirs


def reasons(db, query, *options):
    plan = top_node(db, query, *options)
    return [reason for node in nodes(plan) for reason in node.get("Index Not Used", [])]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT {} FROM (SELECT lag(x) OVER (ORDER BY scattered) AS x FROM t WHERE day < 99) s",
        "SELECT {}, max(name), sum(price) FROM (SELECT * FROM (SELECT x, name, price FROM t) s"
        " ORDER BY 3, 2, 1 LIMIT 5000) s",
        "WITH c AS MATERIALIZED (SELECT x, name || price AS label FROM t WHERE day % 7 = 0)"
        " SELECT {}, count(DISTINCT label) FROM c",
        "SELECT {}, count(a) FROM t FULL JOIN ten ON kind = a",
        "SELECT {} FROM (SELECT x FROM t UNION ALL SELECT a FROM ten) s",
        "SELECT {} FROM (SELECT x + 0 * random() AS x FROM t WHERE price > 7) s",
        "SELECT (SELECT {} FROM (VALUES (1), (2)) v(x)), count(name) FROM t",
    ],
)
@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
def test_any_parent_reads_the_index(big, query, settings):
    big.set(settings)
    as_core(big, query, SCAN)
    assert sum(scan["Blocks from Index"] for scan in scans_of(big, query.format("gpu_median(x)")))


def test_a_statement_without_a_percentile_is_left_alone(big):
    big.run("SET cpselect.accelerate_builtins = on")
    assert "cpselect" not in big.plan("SELECT count(x) FROM t JOIN ten ON kind = a")
    assert SCAN in big.plan("SELECT gpu_median(x) OVER (PARTITION BY day) FROM t")


@pytest.mark.parametrize("table", ["t", "bare"])
@pytest.mark.parametrize(
    "condition",
    [
        "i <= $1",
        "scattered < $1",
        "scattered < $1 OR i < $1",
        "i <= $1 AND scattered <= $1",
        "day < $1 / 1000",
        "scattered = ANY (ARRAY(SELECT generate_series(1, $1 / 3)))",
    ],
)
def test_the_values_choose(big, table, condition):
    big.run("SET plan_cache_mode = force_generic_plan")
    for name, median in (("ours", "gpu_median(x)"), ("core", MEDIAN.format("x"))):
        big.run(f"PREPARE {name} (int) AS SELECT {median}, count(*) FROM {table} WHERE {condition}")
    for value in (0, 30, ROWS, "NULL"):
        assert big.rows(f"EXECUTE ours ({value})") == big.rows(f"EXECUTE core ({value})")
    assert runs(big, "EXECUTE ours (30)") == (0, 1)
    if table == "t":
        assert runs(big, f"EXECUTE ours ({ROWS})") == (1, 0)


def test_the_heap_is_read_whole_for_most_of_its_rows(big):
    big.run("SET plan_cache_mode = force_generic_plan")
    big.run("PREPARE q AS SELECT gpu_median(x) FROM bare WHERE scattered BETWEEN $1 AND $2")
    assert runs(big, f"EXECUTE q (0, {ROWS})") == (1, 0)


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize(
    "source", ["t", "bare", "(SELECT x, i, lead(i) OVER () FROM t WHERE {}) w"]
)
def test_each_rescan_chooses_again(big, choice, source):
    window = "i > 1000 AND i <= 1000 + width"
    query = f"""SELECT * FROM unnest(ARRAY[10, 200000, 0, 20, NULL, 250000]) width,
        LATERAL (SELECT count(*), {{}} FROM {source.format(window)} WHERE {window}) s"""
    big.set({"cpselect.scan_choice": choice, "enable_memoize": "off"})
    as_core(big, query, SCAN)
    expected = {"cost": (2, 4), "columns": (6, 0), "alternative": (0, 6), "turns": (3, 3)}
    if (source, choice) != ("bare", "cost"):
        assert runs(big, query.format("gpu_median(x)")) == expected[choice]


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("leader", ["on", "off"])
@pytest.mark.parametrize("index_size", [0, "1GB"], ids=["parallel alternative", "serial one"])
def test_the_processes_of_a_scan_choose_as_one(big, choice, leader, index_size):
    big.set({**EAGERLY_PARALLEL, "min_parallel_index_scan_size": index_size})
    big.set({"cpselect.scan_choice": choice, "parallel_leader_participation": leader})
    big.run("SET enable_material = off")
    query = """SELECT * FROM generate_series(1, 3)
        LEFT JOIN (SELECT {}, count(*), sum(i) FROM t WHERE i > 200000 GROUP BY day % 2) s ON true
        ORDER BY 1, 4"""
    as_core(big, query, f"Parallel {SCAN}")


def test_a_prepared_statement_follows_the_index_as_it_goes_stale(db):
    db.run(TABLE.format("t"))
    db.run("CREATE INDEX ON t (i)")
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, x)")
    db.run("PREPARE q AS SELECT gpu_median(x) FROM t WHERE i BETWEEN 1000 AND 21000")
    assert runs(db, "EXECUTE q") == (1, 0)
    db.run("UPDATE t SET note = '' WHERE i % 100 = 0")
    assert runs(db, "EXECUTE q") == (0, 1)
    (reason,) = reasons(db, "EXECUTE q", "ANALYZE")
    assert re.fullmatch(r"t_columns \(\d\d% of its blocks are usable\)", reason)


def test_stale_statistics_do_not_cost_the_btree(db):
    db.run(TABLE.format("t"))
    db.run("CREATE INDEX ON t (kind); ANALYZE t; DELETE FROM t WHERE kind = 3 AND i > 2000")
    db.run("VACUUM t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (kind, x)")
    db.set(SERIAL)
    query = "SELECT gpu_median(x) FROM t WHERE kind = 3"
    assert runs(db, query) == (0, 1)
    assert reasons(db, query, "ANALYZE") == ["t_columns (another index is cheaper)"]


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("index", ["(day)", "(i) WHERE day = ANY ('{1,2,3,4,5,6,7,8,9}')"])
def test_what_an_index_enforces_guards_the_other_conditions(db, choice, index):
    db.run("CREATE TABLE t AS SELECT i, i / 1000 AS day FROM generate_series(1, 60000) i")
    db.run(f"CREATE INDEX ON t {index}")
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, day)")
    db.set({"cpselect.scan_choice": choice, "enable_seqscan": "off"})
    query = "SELECT {} FROM t WHERE i / day > 0 AND day = ANY ('{1,2,3,4,5,6,7,8,9}')"
    assert as_core(db, query, SCAN, "i") == [(5499,)]


def test_a_parent_that_stops_sees_no_error_of_a_later_row(big):
    first = "SELECT x FROM (SELECT x, row_number() OVER () AS n FROM t WHERE {}) w WHERE n <= 20"
    query = f"SELECT {{}} FROM ({first.format('price >= 0 AND 1 / (i - 100) < 5')}) s"
    as_core(big, query, SCAN)
    with raises("22012"):
        big.run(query.replace("20", "200").format("gpu_median(x)"))


@pytest.mark.parametrize(
    "shape", ["{}", "{} AND price = 1 ORDER BY price", "SELECT * FROM ({} OFFSET 0) s"]
)
def test_a_cursor_over_bare_rows_can_go_backward(big, shape):
    query = shape.format("SELECT i FROM t WHERE x > (SELECT gpu_median(a) FROM ten)")
    big.run(f"SET cursor_tuple_fraction = 1; BEGIN; DECLARE c CURSOR FOR {query}")
    second = big.rows("FETCH 3 c")[1:2]
    assert second == big.rows("FETCH BACKWARD c")
    big.run("ROLLBACK")


def test_a_cursor_with_a_needless_order_serves_current_of(db):
    db.run("CREATE TABLE t AS SELECT i, i % 1000 AS k FROM generate_series(1, 40000) i")
    db.run("ANALYZE t")
    query = "SELECT i FROM t WHERE k = 1 AND i > (SELECT gpu_median(i)::int FROM t) ORDER BY k"
    db.run(f"BEGIN; DECLARE c CURSOR FOR {query}")
    assert db.rows("FETCH c") == db.rows("DELETE FROM t WHERE CURRENT OF c RETURNING i") != []
    db.run("ROLLBACK")


@pytest.mark.parametrize(
    "first",
    [
        "SELECT x FROM (SELECT x, row_number() OVER () n FROM t WHERE x > a) w WHERE n < 3",
        "SELECT x FROM (SELECT x FROM t WHERE x > a OFFSET 0) s, generate_series(1, 2) LIMIT 1",
    ],
)
def test_a_stop_for_each_outer_row_keeps_its_scan(big, first):
    plan = big.plan(f"SELECT gpu_median(x) FROM ten, LATERAL ({first}) f")
    assert "Seq Scan on t " in plan or "Seq Scan on t\n" in plan
    assert "its reader may stop early" in plan


def test_a_nested_loop_that_wants_one_match_keeps_its_scan(big):
    big.set({f"enable_{what}": "off" for what in ("material", "hashjoin", "mergejoin")})
    query = "SELECT {} FROM ten WHERE EXISTS (SELECT FROM t WHERE t.x > a)"
    as_core(big, query, "Nested Loop Semi Join", "a")
    assert SCAN not in big.plan(query.format("gpu_median(a)"))


def test_a_serializable_transaction_takes_the_alternative(big):
    big.run("PREPARE q AS SELECT gpu_median(x) FROM t WHERE i < 100000")
    assert runs(big, "EXECUTE q") == (1, 0)
    big.run("BEGIN ISOLATION LEVEL SERIALIZABLE")
    assert runs(big, "EXECUTE q") == (0, 1)
    reason = ["t_columns (the isolation level is serializable)"]
    assert reasons(big, "EXECUTE q", "ANALYZE") == reason
    assert reasons(big, "SELECT gpu_median(x) FROM t") == reason
    big.run("ROLLBACK")


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ("FROM t WHERE note <> ''", "it lacks note"),
        ("FROM t WHERE i < 10", "another index is cheaper"),
        ("FROM t WHERE x > random()", "a condition must be tested row by row"),
        ("FROM t GROUP BY xmin::text", "it lacks whole rows and system columns"),
        ("FROM (SELECT x FROM t LIMIT 5) s", "its reader may stop early"),
        ("FROM (SELECT x FROM t FOR SHARE) s", "its rows may be locked or changed"),
        ("FROM t WHERE pg_column_size(name) > 0", "the query asks how values are stored"),
        ("FROM t JOIN ten ON i = a", "another scan suits the plan better"),
    ],
)
def test_explain_says_why_not(big, rest, reason):
    assert reasons(big, f"SELECT gpu_median(x) {rest}") == [f"t_columns ({reason})"]


def test_explain_says_nothing_where_all_is_well(big):
    for table in ("t", "bare"):
        assert reasons(big, f"SELECT gpu_median(x) FROM {table}", "ANALYZE") == []


def make_partitions(db, count, rows):
    db.run("CREATE TABLE parts (i int, x float8, note text) PARTITION BY HASH (i)")
    for part in range(count):
        db.run(
            f"""CREATE UNLOGGED TABLE part{part} PARTITION OF parts
            FOR VALUES WITH (MODULUS {count}, REMAINDER {part}) WITH (fillfactor = 10)"""
        )
    db.run(f"INSERT INTO parts SELECT i, i, '' FROM generate_series(1, {rows}) i")
    db.run("VACUUM ANALYZE parts")
    db.run("CREATE INDEX ON parts USING cpselect (i, x)")


def test_partitions_share_a_reason_and_their_memory(db):
    make_partitions(db, 60, 40_000)
    db.set(SERIAL)
    assert reasons(db, "SELECT gpu_median(x), max(note) FROM parts") == [
        "part0_i_x_idx and 59 more (it lacks note)"
    ]
    held = "SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name LIKE 'cpselect%'"
    for source in ("parts", "(SELECT lag(x + i) OVER () AS x FROM parts) w"):
        query = f"SELECT gpu_median(x) FROM {source}"
        assert db.plan(query).count(SCAN) == 60
        db.run(f"BEGIN; DECLARE c CURSOR FOR {query}; FETCH c")
        assert db.value(held) < 1_500_000
        db.run("ROLLBACK")


# Every row passes, but slowly, so that the workers have started before the leader is done.
SLOW_CONDITION = """CREATE FUNCTION ok(i int) RETURNS bool LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE
    AS 'BEGIN IF i % 10000 = 0 THEN PERFORM pg_sleep(0.02); END IF; RETURN true; END'"""
WHOLE = "SELECT count(*), sum(i), gpu_median(i) FROM t WHERE ok(i)"
RIGHT = [(200_000, 20_000_100_000, 100_000)]


def make_slow_table(db):
    db.run("CREATE TABLE t AS SELECT i, repeat('x', 100) FROM generate_series(1, 200000) i")
    db.run("VACUUM ANALYZE t")
    db.run(f"CREATE INDEX t_columns ON t USING cpselect (i); {SLOW_CONDITION}")


def test_workers_that_find_the_index_gone_read_their_ranges_from_the_heap(installed):
    settings = {"autovacuum": "off", "session_preload_libraries": "cpselect", **EAGERLY_PARALLEL}
    with cluster(installed, settings) as primary:
        db = primary.connect()
        make_slow_table(db)
        with cluster(
            installed, {**settings, "hot_standby_feedback": "on"}, primary=primary
        ) as copy:
            reader, watcher = copy.connect(), copy.connect()
            reader.run(f"PREPARE q AS {WHOLE}; BEGIN")
            assert f"Parallel {SCAN}" in reader.plan("EXECUTE q")
            assert reader.rows("EXECUTE q") == RIGHT
            old = db.value("SELECT 't_columns'::regclass::oid")
            Background(db, "REINDEX INDEX CONCURRENTLY t_columns")
            invalid = f"SELECT NOT bool_or(indexrelid = {old} AND indisvalid) FROM pg_index"
            wait_until(lambda: watcher.value(invalid), "the old index is invalid on the standby")
            assert reader.rows("EXECUTE q") == RIGHT


def test_a_function_that_turns_volatile_does_not_split_the_processes(connect):
    db, other = connect(), connect()
    make_slow_table(db)
    db.set(EAGERLY_PARALLEL)
    db.run("CREATE TABLE gate AS SELECT 1 AS a")
    other.run("SELECT pg_advisory_lock(20)")
    db.run(
        """CREATE FUNCTION wait() RETURNS bool LANGUAGE plpgsql PARALLEL RESTRICTED
        AS 'BEGIN PERFORM pg_advisory_xact_lock(20); RETURN false; END'"""
    )
    query = f"SELECT 0, 0, 0 FROM gate WHERE wait() UNION ALL {WHOLE}"
    assert f"Parallel {SCAN}" in db.plan(query)
    running = Background(db, query)
    waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
    wait_until(lambda: other.value(waiting), "the statement has started")
    other.run("ALTER FUNCTION ok VOLATILE")
    other.run("SELECT pg_advisory_unlock(20)")
    assert running.finish() == RIGHT
