"""Queries through the column index: plans, bounds, selection in place, workers and rescans."""

import pytest
from helpers import (
    ANALYZE,
    EAGERLY_PARALLEL,
    SCAN,
    SERIAL,
    as_core,
    raises,
    temporary_files,
    top_node,
)
from index_helpers import RANGE_BLOCKS, blocks_read, fill, make_indexed, same_as_heap, stats

INDEX = "Column Index: t_columns"
RANGE_ROWS = 15 * RANGE_BLOCKS


def test_blocks_come_from_the_index_the_heap_or_nowhere(db):
    make_indexed(db)
    query = "SELECT gpu_median(x), sum(i) FROM t"
    assert blocks_read(db, query) == (2000, 0, 0)
    db.run("DELETE FROM t WHERE i IN (1, 20000)")
    fill(db, 30001, 30150)
    assert blocks_read(db, query) == (1998, 12, 0)
    assert f"{SCAN} on t (actual rows=30148" in db.plan(query, ANALYZE)
    late = f"WHERE i > {2 * RANGE_ROWS + 100}"
    assert blocks_read(db, f"{query} {late}") == (975, 12, 1023)
    as_core(db, f"SELECT {{}}, sum(i) FROM t {late}", INDEX)
    (node,) = top_node(db, query, "ANALYZE")["Plans"]
    assert (node["Column Index"], node["Blocks from Heap"]) == (["t_columns"], 12)


def test_the_planner_takes_it_where_it_pays(db):
    make_indexed(db)
    db.run("CREATE INDEX tree ON t (i); CREATE INDEX t_all ON t USING cpselect (i, x, note)")
    query = "SELECT gpu_median(x) FROM t"
    assert "Column Index" in db.plan(query)
    assert "Column Index: t_all" in db.plan(f"{query} GROUP BY note")
    assert "Column Index" in db.plan(f"{query} WHERE i > 25000")
    assert "tree" in db.plan(f"{query} WHERE i = 25000")
    db.run("DROP INDEX t_all")
    for rest in ("GROUP BY note", "WHERE note = 0", "WHERE random() < 2", "WHERE ctid > '(0,1)'"):
        assert "Column Index" not in db.plan(f"{query} {rest}")
    db.run("DELETE FROM t WHERE i % 30 = 0")
    assert INDEX in db.plan(query)
    db.run("DELETE FROM t WHERE i % 15 = 0")
    assert "Column Index" not in db.plan(query)


def test_a_prepared_statement_outlives_its_index(db):
    make_indexed(db, 3000)
    db.run("PREPARE median AS SELECT gpu_median(i) FROM t")
    assert INDEX in db.plan("EXECUTE median")
    db.run("SET cpselect.column_index = off")
    assert INDEX not in db.plan("EXECUTE median")
    db.run("RESET cpselect.column_index")
    db.run("BEGIN; DECLARE c CURSOR FOR SELECT gpu_median(i) FROM t; REINDEX INDEX t_columns")
    assert db.value("FETCH c") == 1500
    with raises("55006"):
        db.run("REINDEX INDEX t_columns")
    db.run("ROLLBACK")
    db.run("DROP INDEX CONCURRENTLY t_columns")
    assert db.value("EXECUTE median") == 1500


# A column that rises with i, and limits that fall into its second segment.
MOMENT = "'2021-03-01'::timestamp + i * interval '1 h'"
BOUNDS = {
    "int2": ("i", ["9000", "9000::int8"]),
    "int8": ("-30000 + i", ["-21000", "(SELECT -21000)"]),
    "float4": ("i - 9000", ["0", "'-0'::float4", "0.1::float8"]),
    "float8": ("CASE WHEN i > 19000 THEN 'NaN' ELSE i::float8 END", ["9000", "9000.5::float4"]),
    "numeric": ("round(i / 10.0, i % 3)", ["900", "900.000", "900.00000000000000000000001"]),
    "date": ("'2000-01-01'::date + i", ["'2025-01-01'", "'2025-01-01 12:00'::timestamptz"]),
    "timestamp": (MOMENT, ["'2022-03-13 02:00'", "'2022-03-13 03:00'::timestamptz"]),
    "timestamptz": (
        "now() + (i - 20000) * interval '1 h'",
        ["now() - interval '11000 h'", "current_date - 450"],
    ),
    "interval": ("i * interval '1 h'", ["'1 year'", "'375 days'"]),
}


@pytest.mark.parametrize("kind", BOUNDS)
def test_bounds(db, kind):
    value, limits = BOUNDS[kind]
    db.run("SET timezone = 'America/New_York'")
    db.run(
        f"""CREATE UNLOGGED TABLE t WITH (fillfactor = 10) AS
        SELECT i, 0::int8 AS room, ({value})::{kind} AS v FROM generate_series(1, 20000) i"""
    )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, v)")
    db.run("SET enable_seqscan = off")
    ends = db.rows(
        f"""SELECT min(v)::text, max(v)::text FROM t
        WHERE ctid >= '({RANGE_BLOCKS},0)' AND ctid < '({2 * RANGE_BLOCKS},0)'"""
    )[0]
    for limit in [*limits, *(f"'{end}'" for end in ends)]:
        for operator in ("<", "<=", "=", ">=", ">"):
            for condition in (f"v {operator} {limit}", f"{limit} {operator} v"):
                same_as_heap(db, "count(*), gpu_median(i)", f"FROM t WHERE {condition}")
                if limit in limits:
                    assert blocks_read(db, f"SELECT gpu_median(i) FROM t WHERE {condition}")[2] > 0


def test_a_local_time_that_the_clocks_skipped(db):
    db.run("SET timezone = 'America/New_York'")
    db.run(
        """CREATE TABLE t AS SELECT generate_series(timestamp '2022-03-13 02:30', '2022-03-13 03:40', '1 s') AS v"""
    )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (v)")
    for operator in ("<", ">"):
        where = f"FROM t WHERE v {operator} '2022-03-13 03:15'::timestamptz"
        assert 0 < same_as_heap(db, "count(*), gpu_median(v)", where)[0][0] < 4000


def test_a_list_with_a_local_time_that_the_clocks_skipped(db):
    db.run("SET timezone = 'America/New_York'")
    db.run(
        """CREATE TABLE t AS SELECT
        generate_series(timestamptz '2022-03-13 03:00', '2022-03-13 03:20', '0.1 s') AS v"""
    )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (v)")
    where = "FROM t WHERE v = ANY ('{2022-03-13 02:50, 2022-03-13 03:10}'::timestamp[])"
    assert same_as_heap(db, "count(*), gpu_median(v)", where)[0][0] == 1


def test_nulls_and_values_without_keys_in_bounds(db):
    db.run(
        f"""CREATE UNLOGGED TABLE t WITH (fillfactor = 10) AS SELECT i, 0::int8 AS room,
            CASE WHEN i <= {18 * RANGE_BLOCKS} OR i = 20000 THEN NULL WHEN i = 29000 THEN 1e40 ELSE 5 END AS v
        FROM generate_series(1, 30000) i"""
    )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, v)")
    for condition in ["v IS NULL", "v IS NOT NULL", "v = 5", "v > 6", "v < (SELECT NULL::numeric)"]:
        same_as_heap(
            db, "count(*), count(v), gpu_median(i), gpu_median(v)", f"FROM t WHERE {condition}"
        )
        assert blocks_read(db, f"SELECT gpu_median(i) FROM t WHERE {condition}")[2] > 0
    everything = "i > 8000 AND i < 29500 AND v >= 5 AND v <= 5 AND i > 16000 - 15000 * (SELECT 1)"
    same_as_heap(db, "count(*), gpu_median(i)", f"FROM t WHERE {everything}")


@pytest.mark.parametrize("kind", ["float8", "float4", "int4", "int8", "numeric(12, 2)"])
def test_in_place_nothing_spills(db, kind):
    make_indexed(db, column=kind)
    db.run("DELETE FROM t WHERE i % 5000 = 3")
    db.set({**SERIAL, "cpselect.work_mem": "64kB", "cpselect.accelerate_builtins": "on"})
    calls = ["gpu_median(x)", "count(x), avg(i), gpu_quantile_disc(x, ARRAY[0, 0.01, 0.9, 1])"]
    if "numeric" not in kind:
        calls.append("percentile_cont(0.3) WITHIN GROUP (ORDER BY x DESC)")
    for call in calls:
        same_as_heap(db, call)
        assert db.last_run()["spilled_bytes"] > 0
        db.run(f"SELECT {call} FROM t")
        assert db.last_run()["spilled_bytes"] == 0 and db.last_run()["rows"] > 27000


def test_in_place_beside_batches(db):
    make_indexed(db)
    same_as_heap(
        db,
        """gpu_median(x), gpu_median(x) FILTER (WHERE i % 2 = 0), gpu_median(x + 1), count(x + 1),
        count(*) FILTER (WHERE x > 0), count(DISTINCT i / 2), gpu_median(i::numeric / 3)""",
    )
    same_as_heap(db, "i % 3, gpu_median(x)", "FROM t GROUP BY ROLLUP (1) ORDER BY 1")


@pytest.mark.parametrize("where", [1, 15000, 29999])
@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
def test_one_value_without_a_key(db, where, settings):
    make_indexed(db, column="numeric(50, 2)")
    db.set(settings)
    db.run(f"UPDATE t SET x = 1e40 WHERE i = {where}")
    same_as_heap(db, "gpu_median(x), gpu_median(x / 7), sum(i)")
    db.run("VACUUM (INDEX_CLEANUP on) t")
    same_as_heap(db, "gpu_median(x), gpu_median(x / 7), sum(i)")


@pytest.mark.parametrize("leader", ["on", "off"])
def test_workers_share_the_ranges(db, server, leader):
    make_indexed(db)
    db.run("DELETE FROM t WHERE i % 150 = 0")
    db.set({**EAGERLY_PARALLEL, "parallel_leader_participation": leader})
    for query in [
        "SELECT {}, count(*), sum(i) FROM t",
        "SELECT {} FROM t GROUP BY i % 5 ORDER BY 1",
    ]:
        as_core(db, query, f"Parallel {SCAN}")
        assert blocks_read(db, query.format("gpu_median(x)")) == (1800, 200, 0)
    db.run("SET cpselect.work_mem = '256kB'; SELECT gpu_median(x), sum(i) FROM t")
    assert db.last_run()["spilled_bytes"] == 0 and temporary_files(server) == []

    db.run("SET enable_material = off")
    again = "SELECT * FROM generate_series(1, 3) LEFT JOIN (SELECT {}, sum(i) FROM t) s ON true"
    assert "Gather" in db.plan(again.format("gpu_median(x)"))
    as_core(db, again, INDEX)


def test_rescans_take_new_bounds(db):
    make_indexed(db)
    db.run("DELETE FROM t WHERE i % 5000 = 0")
    for inner in ("", "GROUP BY i / 10000 ORDER BY 2 LIMIT 1"):
        query = f"""SELECT * FROM unnest(ARRAY[25000, 1, NULL, 40000, 9000]) low,
            LATERAL (SELECT count(*), {{}} FROM t WHERE i >= low {inner}) s"""
        as_core(db, query, INDEX)
    assert blocks_read(db, query.format("gpu_median(x)"))[2] > 5000

    db.run("SET plan_cache_mode = force_generic_plan")
    db.run("PREPARE late (int) AS SELECT gpu_median(i) FROM t WHERE i > $1")
    assert blocks_read(db, "EXECUTE late (29000)")[2] > 3 * RANGE_BLOCKS
    assert db.value("EXECUTE late (29996)") == 29998


@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
def test_partitions_with_and_without_an_index(db, settings):
    db.run(
        """CREATE TABLE t (i int, x float8, note int) PARTITION BY RANGE (i);
        CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10000) WITH (fillfactor = 10);
        CREATE TABLE bare PARTITION OF t FOR VALUES FROM (10000) TO (12000);
        CREATE TABLE high (note int, x float8, i int) WITH (fillfactor = 10);
        ALTER TABLE t ATTACH PARTITION high DEFAULT;
        CREATE INDEX t_columns ON low USING cpselect (i, x);
        CREATE INDEX high_columns ON high USING cpselect (x, i)"""
    )
    fill(db, 1, 30000)
    db.run("VACUUM ANALYZE t")
    db.set(settings)
    indexed = stats(db).heap_blocks + stats(db, "high_columns").heap_blocks
    assert blocks_read(db, "SELECT gpu_median(x) FROM t")[0] == indexed
    for rest in ("", "WHERE i > (SELECT 11000)", "GROUP BY i % 3 ORDER BY 1"):
        as_core(db, f"SELECT {{}}, count(*) FROM t {rest}", "high_columns")
    both = "(SELECT x FROM low UNION ALL SELECT i FROM low UNION ALL SELECT note FROM low) u"
    as_core(db, f"SELECT {{}} FROM {both}", "cpselect")


def test_a_cursor_keeps_the_privileges_of_its_owner(db):
    make_indexed(db, 3000)
    db.run(
        """DELETE FROM t WHERE i = 3000;
        CREATE FUNCTION half(i int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN RETURN i / 2; END $$;
        REVOKE ALL ON FUNCTION half FROM PUBLIC"""
    )
    query = "SELECT gpu_median((ARRAY[half(i)])[1]) FROM t WHERE i > (SELECT 0)"
    assert INDEX in db.plan(query)
    db.run(f"BEGIN; DECLARE c CURSOR FOR {query}; SET LOCAL ROLE pg_monitor")
    assert db.value("FETCH c") == 750
    db.run("ROLLBACK")


@pytest.mark.parametrize("scale", [0, 2, 12])
def test_decimals_of_every_length_in_place(db, scale):
    db.run(
        f"""CREATE TABLE t AS
        SELECT (sign * (10::numeric ^ digits + step) * 1e-{scale})::numeric(30, {scale}) AS x
        FROM generate_series(0, 15) digits, generate_series(-1, 1) step, unnest(ARRAY[-1, 1, 100]) sign,
            generate_series(1, 90)"""
    )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (x)")
    db.run("SET cpselect.work_mem = '64kB'")
    call = "gpu_quantile_disc(x, ARRAY(SELECT k / 288.0::float8 FROM generate_series(0, 288) k))"
    same_as_heap(db, call)
    assert db.last_run()["spilled_bytes"] > 0
    db.run(f"SET enable_seqscan = off; SELECT {call} FROM t")
    assert db.last_run()["spilled_bytes"] == 0


@pytest.mark.parametrize("trouble", ["no order", "a new tail"])
def test_a_btree_is_kept_where_segments_cannot_be_skipped(db, trouble):
    rows = 40 * RANGE_BLOCKS * 15
    late = "i % 3 = 0" if trouble == "no order" else "false"
    db.run(
        f"""CREATE UNLOGGED TABLE t (i int, x float8, note int) WITH (fillfactor = 10);
        INSERT INTO t SELECT CASE WHEN {late} THEN -i ELSE i END, i, 0 FROM generate_series(1, {rows}) i;
        CREATE INDEX ON t (i)"""
    )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, x)")
    db.run("SET max_parallel_workers_per_gather = 0")
    query = "SELECT gpu_median(x) FROM t WHERE i BETWEEN 0 AND 5000"
    if trouble == "a new tail":
        fill(db, rows + 1, rows + 4 * RANGE_BLOCKS * 15)
    assert blocks_read(db, query)[::2] == (0, 0)
