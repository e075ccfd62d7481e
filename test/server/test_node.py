"""What the node promises beyond its results: what it takes, how often it reads, what it holds."""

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
    as_core,
    make_numbers,
    top_node,
)

BY_BITMAP = {"enable_seqscan": "off", "enable_indexscan": "off", **SERIAL}


def test_grouping_sets_read_the_input_once(db):
    make_numbers(db, 20_000)
    query = "SELECT g, i % 3, {}, grouping(g) FROM t GROUP BY CUBE (g, i % 3) ORDER BY 1, 2"
    assert len(as_core(db, query)) == 44
    pages = db.value("SELECT relpages FROM pg_class WHERE oid = 't'::regclass")
    assert f"Pages: {pages}\n" in db.plan(query.format("gpu_median(x)"), ANALYZE)


def test_having_keeps_its_order_with_grouping_sets(db):
    make_numbers(db, 1000)
    guard = "sum(g) + 0 + 0 + 0 > 0"
    as_core(
        db,
        f"SELECT g, {{}} FROM t GROUP BY ROLLUP (g) HAVING {guard} AND 9 / sum(g) = 0 ORDER BY 1",
    )


def test_the_grouping_below_a_percentile_is_taken_and_no_other(db):
    make_numbers(db, 20_000)
    db.set({**SERIAL, "cpselect.accelerate_builtins": "on"})
    totals = "(SELECT sum(i) x FROM t GROUP BY i % 500) s"
    query = f"SELECT {MEDIAN.format('x')} FROM {totals}"
    assert db.plan(query).count(NODE) == 2
    assert db.value(query) == 400_000
    assert NODE not in db.plan(
        f"SELECT max(x), count(DISTINCT x), mode() WITHIN GROUP (ORDER BY x) FROM {totals}"
    )


def test_explain_names_what_runs_row_by_row(db):
    make_numbers(db, 1000)
    assert "Row by Row" not in db.plan("SELECT gpu_median(x * 2) FROM t WHERE i % 2 = 0")
    plan = db.plan("SELECT gpu_median(atan(x) * 2) FROM t WHERE md5(i::text) > '8'", ANALYZE)
    slow = re.search("Row by Row: (.*)", plan)[1]
    assert "atan(x)" in slow and "md5(" in slow and "*" not in slow
    assert "Method: " in plan


def test_workers_hand_values_over_without_a_file(db):
    make_numbers(db, 300_000)
    db.set({**EAGERLY_PARALLEL, "parallel_leader_participation": "off", "temp_file_limit": 0})
    assert "Workers Launched: 2" in db.plan("SELECT gpu_median(x) FROM t", ANALYZE)
    ours = db.value("SELECT gpu_median(x) FROM t")
    db.run("RESET temp_file_limit")
    assert ours == db.value(f"SELECT {MEDIAN.format('x')} FROM t")


def test_more_memory_means_fewer_rounds(db):
    make_numbers(db, 60_000)
    query = "SELECT gpu_median(x), sum(g) FROM t GROUP BY i"
    rounds = []
    for memory in ("256kB", "8MB", "256MB"):
        db.set({**SERIAL, "cpselect.work_mem": memory})
        rounds.append(top_node(db, query, "ANALYZE").get("Rounds of Groups", 1))
    assert rounds[0] > rounds[1] > rounds[2] == 1


@pytest.mark.parametrize("isolation", ["READ COMMITTED", "SERIALIZABLE"])
@pytest.mark.parametrize("index", ["btree", "hash", "brin", "lossy btree"])
def test_bitmaps_over_changed_pages(db, index, isolation):
    db.run(
        """CREATE UNLOGGED TABLE t (i int, g int, x float8, pad char(400)) WITH (fillfactor = 50);
        INSERT INTO t SELECT i, i % 5, hashint4(i), '' FROM generate_series(1, 12000) i"""
    )
    db.run(f"CREATE INDEX ON t USING {index.split()[-1]} (g)")
    # Redirects on all-visible pages, then open chains and dead rows on others.
    db.run("UPDATE t SET x = -x WHERE i % 3 = 0; DELETE FROM t WHERE i % 7 = 0")
    db.run("VACUUM ANALYZE t")
    db.run("UPDATE t SET x = x + 1 WHERE i < 3000; DELETE FROM t WHERE i BETWEEN 4000 AND 5000")
    db.run("BEGIN; UPDATE t SET x = 0 WHERE i > 11000; ROLLBACK")
    db.set({**BY_BITMAP, "work_mem": "64kB" if "lossy" in index else "4MB"})
    db.run(f"BEGIN ISOLATION LEVEL {isolation}")
    query = "SELECT {}, count(*), sum(i) FROM t WHERE g = 2 AND i % 11 > 0"
    as_core(db, query)
    as_core(
        db,
        "SELECT s.* FROM generate_series(0, 5) k, LATERAL (SELECT {}, sum(i) FROM t WHERE g = k) s",
    )
    ours, core = (
        top_node(db, query.format(call), "ANALYZE")
        for call in ("gpu_median(x)", MEDIAN.format("x"))
    )
    for counter in ("Actual Rows", "Rows Removed by Index Recheck", "Rows Removed by Filter"):
        assert ours["Plans"][0][counter] == core["Plans"][0][counter]
    assert (ours["Plans"][0]["Lossy Heap Blocks"] > 0) == (index in ("brin", "lossy btree"))
    db.run("ROLLBACK")


@pytest.mark.parametrize(
    "condition",
    [
        f"(g, i) IN ({', '.join(f'({k % 10}, {k})' for k in range(2000))})",
        " AND ".join(f"i + {k} <> 50" for k in range(1500)),
        f"i{' + g' * 1200} > 5000",
        f"{'greatest(' * 390}i{')' * 390} > 50",
    ],
    ids=["wide", "many", "long", "deep"],
)
def test_a_huge_expression_is_left_to_the_executor(connect, condition):
    make_numbers(connect(), 100)
    db = connect()
    db.run("SET jit = off")
    before = db.memory_kb("VmRSS")
    as_core(db, f"SELECT {{}}, count(*) FROM t WHERE {condition}")
    assert db.memory_kb("VmHWM") - before < 60 * 1024
    assert "Row by Row" in db.plan(f"SELECT gpu_median(x) FROM t WHERE {condition}")


def test_privileges_are_those_of_who_opened_the_cursor(db):
    make_numbers(db, 1000)
    db.run(
        """BEGIN; CREATE ROLE fetcher;
        CREATE FUNCTION secret(int) RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END';
        REVOKE ALL ON FUNCTION secret FROM PUBLIC"""
    )
    query = "SELECT gpu_median(i) FROM t WHERE g = secret(3)"
    assert PAGES in db.plan(query)
    db.run(f"DECLARE c CURSOR FOR {query}; SET LOCAL ROLE fetcher")
    assert db.value("FETCH c") == 493
    assert db.value("SELECT current_user") == "fetcher"
    db.run("ROLLBACK")


def test_a_stable_function_is_asked_again_in_each_scan(db):
    make_numbers(db, 1000)
    db.run("SET app.g = 0; ALTER TABLE t ADD name text DEFAULT 'app.g'")
    for setting in ("'app.g'", "name"):
        rows = as_core(
            db,
            f"""SELECT set_config('app.g', s::text, false),
            (SELECT {{}} FROM t WHERE g = current_setting({setting})::int AND i > s)
            FROM generate_series(1, 3) s""",
            NODE,
            "g",
        )
        assert rows == [("1", 1), ("2", 2), ("3", 3)]


def test_the_stored_size_of_a_value_is_cores(db):
    db.run("CREATE TABLE t AS SELECT i::numeric(9, 2) n FROM generate_series(1, 99) i")
    query = "SELECT {} FROM t, generate_series(1, 2)"
    as_core(db, query, NODE, "n")
    assert as_core(db, query, "Aggregate", "pg_column_size(n)") == [(5,)]
    small = "SELECT {}, count(*) FROM t WHERE pg_column_size(coalesce(n, 0)) <= 5"
    assert as_core(db, small, ROWS, "n")[0][1] == 99


@pytest.mark.parametrize(
    "outputs",
    [
        "max(length((SELECT jsonb_build_object('k', repeat('x', 200000))) ->> k)) FILTER (WHERE i < 999)",
        " + ".join(f"count(DISTINCT i + {k})" for k in range(30)),
        " + ".join(f"mode() WITHIN GROUP (ORDER BY i + {k})" for k in range(30)),
        " + ".join(f"sum(DISTINCT i + {k})" for k in range(30)),
    ],
    ids=["jsonb", "count", "mode", "sum"],
)
def test_companions_share_the_cap(connect, outputs):
    connect().run("CREATE TABLE t AS SELECT i, 'k'::text k FROM generate_series(1, 8000) i")
    db = connect()
    db.set({"cpselect.work_mem": "8MB", "jit": "off"})
    query = f"SELECT gpu_median(i), {outputs} FROM t"
    assert NODE in db.plan(query)
    before = db.memory_kb("VmRSS")
    rows = db.rows(query)
    assert db.memory_kb("VmHWM") - before < 16 * 1024
    db.run("SET cpselect.direct_scan = off")
    assert rows == db.rows(query)


@pytest.mark.parametrize(
    "rest",
    ["(SELECT 1) a LEFT JOIN (SELECT 2 x) b ON true GROUP BY x", "(SELECT 2 x) s GROUP BY ()"],
)
def test_an_input_of_one_constant_row(db, rest):
    assert as_core(db, f"SELECT {{}} FROM {rest}", "Result") == [(2,)]


def test_a_state_for_each_group_is_not_traded_for_every_row(db):
    db.run(
        """CREATE TABLE t AS SELECT i % 20 g, repeat('x', 200) || i s FROM generate_series(1, 50000) i;
        ANALYZE t;
        CREATE AGGREGATE longest(text) (sfunc = text_larger, stype = text);
        SET cpselect.work_mem = '1MB'; SET temp_file_limit = '1MB'"""
    )
    query = "SELECT {} FROM (SELECT length(longest(s)) x FROM t GROUP BY g) groups"
    as_core(db, query, "HashAggregate")


def test_statistics_of_a_computed_key_are_believed(db):
    make_numbers(db, 9000)
    query = "SELECT -i, gpu_median(x) FROM t GROUP BY 1"
    assert re.search(r"cpselect.* rows=900 ", db.plan(query, "COSTS"))
    db.run("CREATE STATISTICS s ON (-i) FROM t")
    db.run("ANALYZE t")
    assert re.search(r"cpselect.* rows=9000 ", db.plan(query, "COSTS"))


def test_a_full_table_of_many_groups(db):
    make_numbers(db, 120_000)
    db.set({**SERIAL, "cpselect.work_mem": "32MB"})
    query = "SELECT i % 40000, {} FROM t GROUP BY 1 ORDER BY 1"
    as_core(db, query)
    assert "Rounds of Groups" in db.plan(query.format("gpu_median(x)"), ANALYZE)


def test_a_parameter_as_a_key(db):
    make_numbers(db, 1000)
    query = "SELECT l.* FROM generate_series(1, 3) k, LATERAL (SELECT k, {} FROM t GROUP BY 1) l"
    assert as_core(db, query, column="i + k") == [(1, 501), (2, 502), (3, 503)]
    as_core(db, "SELECT (SELECT 2), {} FROM t GROUP BY 1")


def test_small_partitions_that_are_rescanned_give_rows(db):
    db.run("CREATE TABLE t (i int, x float8) PARTITION BY HASH (i)")
    for part in range(2):
        db.run(f"CREATE TABLE t{part} PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER {part})")
    db.run("INSERT INTO t SELECT i, i FROM generate_series(1, 500) i; ANALYZE t")
    as_core(db, "SELECT {} FROM t WHERE i < 9")
    as_core(db, "SELECT (SELECT {} FROM t WHERE i < k) FROM generate_series(1, 9) k", ROWS)


RESCANS = {
    "correlated": "SELECT held(({} AND i > k)) FROM generate_series(1, 30) k",
    "correlated_subquery": "SELECT held(({} AND i > (SELECT k))) FROM generate_series(1, 30) k",
    "subquery_not_run": """SELECT held(({} AND (i > k - 30 OR i > (SELECT 1 / (k - k)))))
        FROM generate_series(1, 30) k""",
    "recursive": """WITH RECURSIVE r (k, bytes) AS (SELECT 0, 0::bigint UNION ALL
        SELECT k + 1, held(m) FROM r, ({} AND i > (SELECT 5)) s (m) WHERE k < 30)
        SELECT bytes FROM r""",
}


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("rescan", RESCANS)
def test_rescans_of_partitions_take_no_more_memory(db, rescan, indexed):
    db.run("CREATE TABLE t (i int, x float8) PARTITION BY HASH (i)")
    for part in range(2):
        db.run(f"CREATE TABLE t{part} PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER {part})")
    db.run("INSERT INTO t SELECT i, i FROM generate_series(1, 30000) i")
    db.run("VACUUM ANALYZE t")
    if indexed:
        db.run("CREATE INDEX ON t USING cpselect (i, x)")
    db.run(
        """CREATE FUNCTION held(float8) RETURNS bigint VOLATILE LANGUAGE sql RETURN (SELECT
        sum(total_bytes) FROM pg_backend_memory_contexts WHERE name = 'ExecutorState')"""
    )
    template = RESCANS[rescan].format(f"SELECT {{}} FROM t WHERE x IN {tuple(range(2000))}")
    held = [row[0] for row in db.rows(template.format("gpu_median(x)"))]
    assert held[-1] == held[3]

    db.run("CREATE OR REPLACE FUNCTION held(float8) RETURNS bigint LANGUAGE sql RETURN $1")
    as_core(db, template, "Column Index" if indexed else PAGES)


def test_an_index_that_spares_detoasting_is_kept(db):
    db.run(
        """CREATE TABLE t (x float8, pad char(300), doc jsonb);
        ALTER TABLE t ALTER doc SET STORAGE EXTERNAL;
        INSERT INTO t SELECT i, '', jsonb_build_object('k', (i % 20)::text, 'body', repeat('x', 3000))
        FROM generate_series(1, 4000) i;
        CREATE INDEX ON t ((doc ->> 'k')); ANALYZE t"""
    )
    as_core(db, "SELECT {} FROM t WHERE doc ->> 'k' = '7'", "Bitmap Heap Scan")
