"""The direct scan sees exactly the rows that a sequential scan sees."""

import random
import re

import pytest
from helpers import (
    ANALYZE,
    EAGERLY_PARALLEL,
    MEDIAN,
    NODE,
    PAGES,
    ROWS,
    SERIAL,
    Background,
    as_core,
    make_numbers,
    raises,
    top_node,
    wait_until,
)

from scripts.cluster import cluster

WHOLE = "SELECT {}, count(*), sum(i) FROM t"


@pytest.fixture
def analyst(db):
    db.run("CREATE ROLE analyst; GRANT USAGE ON SCHEMA scratch TO analyst")
    yield
    db.run("RESET ROLE; DROP OWNED BY analyst; DROP ROLE analyst")


def test_uncommitted_deleted_and_hot_rows(connect):
    db, other = connect(), connect()
    db.run("CREATE TABLE t (i int PRIMARY KEY, x float8) WITH (fillfactor = 40)")
    db.run("INSERT INTO t SELECT i, i FROM generate_series(1, 5000) i")
    db.run("VACUUM ANALYZE t")
    for change in (
        "UPDATE t SET x = -x WHERE i % 3 = 0",
        "DELETE FROM t WHERE i BETWEEN 900 AND 2000",
    ):
        before = as_core(db, WHOLE)
        other.run(f"BEGIN; {change}")
        assert as_core(db, WHOLE) == before != as_core(other, WHOLE)
        other.run("ROLLBACK")
        assert as_core(db, WHOLE) == before
        other.run(change)
        assert as_core(db, WHOLE) != before
    db.run("VACUUM t")
    as_core(db, WHOLE)
    as_core(db, "WITH gone AS (DELETE FROM t WHERE i < 0) SELECT {} FROM t")


def test_the_forms_of_a_tuple(db):
    db.run("CREATE TABLE t (a bool, gone float8, b int2, note text, c name, i int, x float8)")
    db.run("ALTER TABLE t ALTER note SET STORAGE EXTENDED")
    db.run(
        """INSERT INTO t SELECT nullif(i % 2 = 0, i % 3 = 0), i, nullif(i % 4, 0),
            CASE i % 5 WHEN 0 THEN NULL WHEN 1 THEN repeat('x', i % 300) WHEN 2 THEN repeat('ab', 9000 + i % 3)
                WHEN 3 THEN (SELECT string_agg(md5((i % 2 + j)::text), '') FROM generate_series(1, 200) j)
                ELSE '' END, 'n' || i % 3, i, nullif(i % 101, 0) * 1.5
        FROM generate_series(1, 2000) i"""
    )
    db.run(
        "ALTER TABLE t DROP gone, ADD later numeric DEFAULT 2.5, ADD empty int, ADD tag text DEFAULT 'old'"
    )
    db.run(
        "INSERT INTO t (i, x, later, empty, tag) SELECT i, i, i, i, 'new' FROM generate_series(1, 2100) i"
    )
    for column in ("a", "b", "note", "c", "x", "later", "empty", "tag", "ctid", "length(t::text)"):
        feed = ROWS if column in ("ctid", "length(t::text)") else PAGES
        as_core(db, "SELECT {} FROM t", feed, column)
        grouped = f"SELECT {{}} FROM t WHERE {column} IS NOT NULL GROUP BY {column} ORDER BY 1"
        as_core(db, grouped, feed)
    as_core(db, "SELECT {} FROM t WHERE note > 'ab' AND tag = 'old' AND later < 3")


FIXED_WIDTH = {
    "bool": "{} % 2 = 0",
    "int2": "{} % 30000",
    "int4": "{}",
    "float8": "{} / 7.0",
    "uuid": "md5({}::text)::uuid",
    "timetz": "'00:00+01'::timetz + {} % 1000 * interval '1s'",
    "macaddr": "left(md5({}::text), 12)::macaddr",
}
VARIABLE_WIDTH = {
    "text": "repeat('x', {} % 9)",
    "varchar": "repeat('y', {} % 200)",
    "numeric": "{} / 100.0",
    "float8[]": "array_fill(1.5, ARRAY[{} % 20])",
}


@pytest.mark.parametrize("seed", range(12))
def test_random_layouts_of_a_tuple(db, seed):
    """With a group for each row, every stored value is compared."""
    chance = random.Random(seed)
    types = FIXED_WIDTH if seed % 3 == 0 else FIXED_WIDTH | VARIABLE_WIDTH
    db.run("CREATE TABLE t (i int)")
    columns = []
    for stage in range(3):
        for _ in range(chance.randint(1, 9)):
            kind, name = chance.choice(list(types)), f"c{len(columns)}"
            default = chance.choice(["NULL", types[kind].format(5)])
            db.run(f"ALTER TABLE t ADD {name} {kind} DEFAULT ({default})")
            noise = f"(hashint4(i * 99 + {len(columns)}) & 1048575)"
            present = f"{noise} / 1000 % 10 >= {chance.choice([0, 1, 9]) * (seed % 2)}"
            columns.append(f"CASE WHEN {present} THEN {types[kind].format(noise)} END")
        rows = f"generate_series({stage * 300}, {stage * 300 + 299}) i"
        db.run(f"INSERT INTO t SELECT i, {', '.join(columns)} FROM {rows}")
    for index in range(len(columns)):
        as_core(db, "SELECT i, {} FROM t GROUP BY i ORDER BY i", column=f"c{index}")
        as_core(db, f"SELECT {{}}, count(*) FROM t WHERE c{index} IS NOT NULL", column="i")


def test_a_column_added_to_fixed_width_rows(db):
    make_numbers(db, 1000)
    db.run("ALTER TABLE t ADD later int8 DEFAULT 7")
    assert as_core(db, "SELECT {} FROM t", column="later") == [(7,)]


@pytest.mark.parametrize("operator", ["<", "<=", "=", ">=", ">", "<>"])
def test_comparisons_at_the_edges(db, operator):
    db.run(
        """CREATE TABLE t AS SELECT row_number() OVER () i, random() AS x, f, f::float4 r, n, sign(n)::int2 s, d
        FROM unnest('{NaN, -Infinity, -0, 0, 0.1, NULL}'::float8[]) f,
            unnest('{-9223372036854775808, 0, 9223372036854775807}'::int8[]) n,
            unnest('{-infinity, 2020-01-01}'::date[]) d"""
    )
    operands = {
        "f": ["'NaN'", "'-0'", "0", "0.1::float4", "(SELECT NULL::float8)"],
        "r": ["0.1::float8", "0.1::float4"],
        "n": ["'-9223372036854775808'", "9223372036854775807", "0::int2"],
        "s": ["100000", "1"],
        "d": ["'2020-01-01'", "'2020-01-01 01:00'::timestamp", "current_date"],
    }
    for column, values in operands.items():
        for value in values:
            as_core(db, f"{WHOLE} WHERE {column} {operator} {value}")
            as_core(db, f"{WHOLE} WHERE {value} {operator} {column}")


def test_a_dashboard(db):
    make_numbers(db, 50_000)
    db.run(
        "ALTER TABLE t ADD at timestamptz; UPDATE t SET at = '2024-01-01'::date + i * interval '9s'"
    )
    calls = """count(*) FILTER (WHERE x > 0), min(x), max(at), sum(x), avg(x), avg(i), stddev(i),
        GPUpercentile_cont(0.9) WITHIN GROUP (ORDER BY x) FILTER (WHERE g < 5),
        GPUpercentile_disc(0.1) WITHIN GROUP (ORDER BY 100 / g DESC) FILTER (WHERE g <> 0),
        GPUpercentile_disc(ARRAY[0.5, 0.99]) WITHIN GROUP (ORDER BY at)"""
    query = f"""SELECT date_trunc('day', at), 'g' || g % 2, {calls}, rank() OVER (ORDER BY sum(x)) FROM t
        WHERE at < now() GROUP BY 1, 2 HAVING GPU{MEDIAN.format("i")} > 9000 ORDER BY 1, 2"""
    db.set(SERIAL)
    assert PAGES in db.plan(query.replace("GPU", "gpu_"))
    assert db.rows(query.replace("GPU", "gpu_")) == db.rows(query.replace("GPU", ""))


def test_columns_that_depend_on_the_key_and_odd_equalities(db):
    db.run("CREATE TABLE t (i int PRIMARY KEY, name text, x int, f float8, n numeric, c char(3))")
    db.run(
        """INSERT INTO t SELECT i, 'n' || i, i, ('{0, -0, NaN}'::float8[])[1 + i % 3],
            round(1, i % 3), 'a' || repeat(' ', i % 2) FROM generate_series(1, 500) i; ANALYZE t"""
    )
    as_core(db, "SELECT i, name, {} FROM t GROUP BY i ORDER BY name")
    for key, groups in (("f", 2), ("n", 1), ("c", 1), ("ARRAY[f]", 2), ("'k'::text, f", 2)):
        assert len(as_core(db, f"SELECT {{}} FROM t GROUP BY {key} ORDER BY 1")) == groups


def test_privileges(db, analyst):
    make_numbers(db, 1000)
    db.run("GRANT SELECT (x) ON t TO analyst; SET ROLE analyst")
    as_core(db, "SELECT {} FROM t")
    for query in ("SELECT gpu_median(i) FROM t", "SELECT gpu_median(x) FROM t WHERE g = 1"):
        with raises("42501"):
            db.run(query)
    query = "SELECT gpu_median(x), sum(@x) FILTER (WHERE x > 0) FROM t"
    assert PAGES in db.plan(query)
    for function in ("gpu_median", "sum", "float8gt", "float8abs"):
        arguments = "float8, float8" if function == "float8gt" else "float8"
        with raises("42501", function):
            db.run(
                f"""RESET ROLE; REVOKE EXECUTE ON FUNCTION {function}({arguments}) FROM PUBLIC;
                SET ROLE analyst; {query}"""
            )


def test_row_security_and_barrier_views(db, analyst):
    make_numbers(db, 1000)
    db.run(
        """ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON t USING (g + 0 = 3);
        CREATE VIEW v WITH (security_barrier) AS SELECT * FROM t WHERE g + 0 = 3;
        GRANT SELECT ON t, v TO analyst;
        CREATE FUNCTION peek(g int, int) RETURNS bool IMMUTABLE STRICT COST 0.0001 LANGUAGE plpgsql
            AS 'BEGIN ASSERT g = 3; RETURN true; END';
        CREATE OPERATOR <<< (LEFTARG = int, RIGHTARG = int, FUNCTION = peek);
        SET ROLE analyst"""
    )
    assert as_core(db, f"{WHOLE} WHERE g <<< 0")[0][1] == 100
    assert as_core(db, "SELECT {}, count(*) FROM v WHERE g <<< 0", "Subquery Scan")[0][1] == 100


def test_temporary_tables_inheritance_and_unions(db):
    db.run("CREATE TEMP TABLE t AS SELECT i, i % 3 g, i::float8 x FROM generate_series(1, 9000) i")
    as_core(db, WHOLE)
    db.run(
        "CREATE TEMP TABLE child (x float8, extra text, g int, i int); ALTER TABLE child INHERIT t"
    )
    db.run("INSERT INTO child SELECT -i, 'e', i % 4, i FROM generate_series(1, 5000) i")
    assert as_core(db, WHOLE) != as_core(db, "SELECT {}, count(*), sum(i) FROM ONLY t")
    as_core(db, "SELECT g + 1, {} FROM t GROUP BY 1 ORDER BY 1")
    as_core(
        db,
        "SELECT {} FROM (SELECT x FROM t UNION ALL SELECT 1::float8 FROM child UNION ALL VALUES (2::float8)) u",
    )


def test_what_is_not_covered_keeps_the_ordinary_plan(db):
    make_numbers(db, 1000)
    db.run("CREATE ACCESS METHOD other TYPE TABLE HANDLER heap_tableam_handler")
    db.run("CREATE TABLE o USING other AS TABLE t")
    as_core(db, "SELECT {} FROM o")
    as_core(db, "SELECT {} FROM t TABLESAMPLE BERNOULLI (50) REPEATABLE (1)", ROWS)
    for query in (
        "SELECT {} FROM t GROUP BY g::money ORDER BY 1",
        "SELECT {}, sum((SELECT max(k) FROM generate_series(1, g) k)) FROM t",
        "SELECT {}, rank(g) WITHIN GROUP (ORDER BY i) FROM t GROUP BY g ORDER BY 1",
        "SELECT {}, 'k'::text FROM t GROUP BY ROLLUP (2) ORDER BY 2",
    ):
        assert NODE not in db.plan(query.replace("{}", "gpu_median(x)")).split("SubPlan")[0]
        as_core(db, query, "Aggregate")
    db.run("DROP ACCESS METHOD other CASCADE; SET cpselect.direct_scan = off")
    assert NODE not in db.plan("SELECT gpu_median(x) FROM t")


def test_volatile_functions_run_once_a_row_in_order(db):
    make_numbers(db, 1000)
    db.run("CREATE SEQUENCE s")
    query = "SELECT {}, max(nextval('s')) FROM t WHERE g > 2 AND nextval('s') % 3 <> 0"
    assert "Row by Row: nextval" in db.plan(query.format("gpu_median(x)"))
    ours = db.rows(query.format("gpu_median(x)")), db.value("SELECT currval('s')")
    db.run("ALTER SEQUENCE s RESTART")
    assert ours == (db.rows(query.format(MEDIAN.format("x"))), db.value("SELECT currval('s')"))


@pytest.mark.parametrize("plan", [SERIAL, EAGERLY_PARALLEL])
def test_partitions_prepared_statements_and_rescans(db, plan):
    db.run("CREATE TABLE t (i int, g int, x float8) PARTITION BY LIST (g)")
    db.run("CREATE TABLE t0 (x float8, g int, i int); ALTER TABLE t ATTACH PARTITION t0 DEFAULT")
    for g in (1, 2):
        db.run(f"CREATE TABLE t{g} PARTITION OF t FOR VALUES IN ({g})")
    db.run("INSERT INTO t SELECT i, i % 4, hashint4(i) FROM generate_series(1, 40000) i; ANALYZE t")
    db.set({**plan, "plan_cache_mode": "force_generic_plan"})
    assert "t2" not in db.plan("SELECT gpu_median(x) FROM t WHERE g < 2")
    as_core(db, "SELECT {} FROM t WHERE g < 2")
    as_core(db, "SELECT {} FROM t WHERE g = (SELECT 2) AND i > (SELECT 30000)")
    as_core(
        db, "SELECT k, (SELECT {} FROM t WHERE g = k AND i > k * 9000) FROM generate_series(0, 5) k"
    )
    as_core(db, "SELECT k, (SELECT {} FROM t) FROM generate_series(0, 2) k", column="x + k")
    as_core(
        db,
        "SELECT {} FROM t WHERE i IN (1, 2, g + 4) OR x > (SELECT max(k) FROM generate_series(1, g) k)",
        ROWS,
    )
    db.run("PREPARE q (int, float8) AS SELECT gpu_quantile_disc(x, $2) FROM t WHERE g = $1")
    assert PAGES in db.plan("EXECUTE q(1, 0.5)") and "Subplans Removed: 2" in db.plan(
        "EXECUTE q(1, 0.5)"
    )
    for g, k in ((1, 0.5), (3, 0.9), (7, 0.1)):
        core = f"SELECT percentile_disc({k}) WITHIN GROUP (ORDER BY x) FROM t WHERE g = {g}"
        assert db.rows(f"EXECUTE q({g}, {k})") == db.rows(core)
    db.run("SET cpselect.direct_scan = off")
    assert NODE not in db.plan("EXECUTE q(1, 0.5)")


def test_a_scrollable_cursor_and_a_rescan_without_parameters(db):
    make_numbers(db, 5000)
    declare = "DECLARE c SCROLL CURSOR FOR SELECT g, gpu_median(x) FROM t GROUP BY g"
    assert PAGES in db.plan(declare)
    db.run(f"BEGIN; {declare}")
    assert db.rows("FETCH ALL FROM c") == db.rows("FETCH BACKWARD ALL FROM c")[::-1] != []
    db.run("COMMIT; SET enable_material = off")
    as_core(db, "SELECT * FROM (VALUES (1), (2)) v (k) LEFT JOIN (SELECT {} m FROM t) s ON m <> k")


def test_ordered_sets_above_a_join_are_hashed_and_parallel(db):
    make_numbers(db, 400_000)
    db.run(
        "CREATE TABLE d AS SELECT g, 'n' || g % 3 AS name FROM generate_series(0, 9) g; ANALYZE d"
    )
    query = (
        f"SELECT name, {{}}{MEDIAN.format('x')} FROM t JOIN d USING (g) GROUP BY name ORDER BY name"
    )
    db.set({"parallel_setup_cost": 100})
    plan = db.plan(query.format("gpu_"))
    assert all(
        sign in plan
        for sign in ("Hash Key", "Gather", "Parallel Custom Scan (cpselect)", "cpselect join")
    )
    assert db.rows(query.format("gpu_")) == db.rows(query.format(""))


@pytest.mark.parametrize("key", ["i / 3", "(i / 3)::text", "nullif(i / 3, 7)"])
@pytest.mark.parametrize("memory", ["64kB", "256MB"])
def test_more_groups_than_fit(db, key, memory):
    make_numbers(db, 60_000)
    db.set({**SERIAL, "cpselect.work_mem": memory})
    as_core(db, f"SELECT {key}, {{}}, count(*), avg(g) FROM t GROUP BY 1 ORDER BY 1")
    plan = db.plan(f"SELECT gpu_median(x) FROM t GROUP BY {key}", "ANALYZE")
    assert ("Rounds of Groups" in plan) == (memory == "64kB")


def test_explain_analyze(db):
    make_numbers(db, 100_000)
    db.set({**SERIAL, "cpselect.work_mem": "256kB"})
    query = "SELECT gpu_median(x), gpu_quantile_cont(x, 0.9) FROM t WHERE g < 5"
    plan = db.plan(query, ANALYZE)
    assert re.search(r"Seq Scan on t \(actual rows=50000\b", plan), plan
    assert "Rows Removed by Filter: 50000" in plan and "Device: cpu" in plan
    assert "Values: 50000" in plan, "the two calls share one selection"
    assert re.search(r"Passes: [1-9]", plan) and re.search(r"Spilled: [1-9]\d+ kB", plan)
    assert top_node(db, query, "VERBOSE")["Input"] == "pages"

    read = "SELECT pg_stat_get_xact_tuples_returned('t'::regclass)"
    db.run("BEGIN")
    before = db.value(read)
    db.run(query)
    assert db.value(read) - before == 100_000


def test_cancel(connect):
    db, other = connect(), connect()
    make_numbers(db, 200_000)
    query = (
        "SELECT sum((SELECT gpu_median(x) FROM t WHERE i > -k)) FROM generate_series(1, 100000) k"
    )
    assert PAGES in db.plan(query)
    running = Background(db, query)
    wait_until(
        lambda: other.value(
            f"SELECT query ~ '^SELECT sum' FROM pg_stat_activity WHERE pid = {db.pid}"
        ),
        "it runs",
    )
    other.run(f"SELECT pg_cancel_backend({db.pid})")
    with raises("57014"):
        running.finish()


def test_a_hot_standby(installed):
    settings = {"shared_preload_libraries": "cpselect", "hot_standby_feedback": "on"}
    with cluster(installed, settings) as primary:
        db = primary.connect()
        db.run("CREATE TABLE t AS SELECT i, i::float8 x FROM generate_series(1, 50000) i")
        db.run("VACUUM FREEZE t")
        with cluster(installed, settings, primary=primary) as standby:
            old, new = standby.connect(), standby.connect()
            old.run("BEGIN ISOLATION LEVEL REPEATABLE READ")
            before = as_core(old, WHOLE)
            db.run("DELETE FROM t WHERE i < 9000")
            db.run("BEGIN; DELETE FROM t WHERE i > 40000")
            wait_until(lambda: new.value("SELECT count(*) FROM t") < 50000, "the standby replays")
            assert as_core(old, WHOLE) == before != as_core(new, WHOLE)
            new.set({**EAGERLY_PARALLEL, "cpselect.work_mem": "64kB"})
            assert as_core(new, WHOLE)[0][1] == 41001


def test_results_do_not_depend_on_loading(db, server):
    make_numbers(db, 1000)
    fresh = server.connect()
    query = "SELECT gpu_median(x) FROM scratch.t"
    assert fresh.rows(query) == db.rows(query) == fresh.rows(query)
    assert PAGES in fresh.plan(query)
