"""The column index returns exactly the heap's rows."""

import os
import random
import re
import signal
import threading
import time

import pytest
from helpers import Background, raises, wait_until
from index_helpers import (
    RANGE_BLOCKS,
    blocks_read,
    fill,
    is_covered,
    make_indexed,
    same_as_heap,
    stats,
)

# Each packing, and each width of its words.
VALUES = {
    "int2": "(hashint4(i) % 32768)",
    "int4": "i % 200 - 100",
    "int8": "(ARRAY[-9223372036854775808, 9223372036854775807, i])[1 + i % 3]",
    "date": "date '2024-01-01' + i",
    "timestamptz": "timestamptz '2024-01-01' + i * interval '1 ms'",
    "bool": "i % 3 = 0",
    "oid": "4294967295 - i",
    "float4": "CASE i % 50 WHEN 0 THEN '-0' WHEN 1 THEN 'NaN' ELSE hashint4(i)::float4 END",
    "float8": "CASE i WHEN 9 THEN 'inf'::float8 * (i - 9) ELSE hashint4(i) / 3.0::float8 END",
    "numeric(12, 2)": "hashint4(i) / 1000.0",
    "numeric": """CASE i WHEN 1 THEN 'NaN' WHEN 2 THEN 1e60 WHEN 3 THEN 1e25
        ELSE round(hashint4(i) / 7.0, i % 5) END""",
    "interval": """CASE WHEN i = 1 THEN '1 month' WHEN i % 2 = 0 THEN hashint4(i) * interval '1 ms'
        ELSE justify_hours(hashint4(i) * interval '1 ms') END""",
    "text": """CASE i % 500 WHEN 0 THEN '' WHEN 1 THEN repeat('long', 50) || i
        WHEN 2 THEN repeat('compressed', 900) ELSE 'v' || i % 300 END""",
    "uuid": "md5((i % 5000)::text)",
    "name": "'n' || i % 7",
    "macaddr": "'08:00:2b:01:02:0' || i % 10",
    "float8[]": "ARRAY[i % 9] || array_fill(0, ARRAY[i % 2 * 20])",
}


@pytest.mark.parametrize("kind", VALUES)
def test_types(db, kind):
    db.run(
        f"""CREATE UNLOGGED TABLE t WITH (fillfactor = 10) AS
        SELECT i, v AS whole, CASE WHEN i % 7 <> 3 AND i NOT BETWEEN 5000 AND 7000 THEN v END AS holes,
            NULL::{kind} AS nothing
        FROM generate_series(1, 12000) i, CAST(({VALUES[kind]}) AS {kind}) v"""
    )
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, whole, holes, nothing)")
    assert is_covered(db) and stats(db).segments > 1
    db.run("DELETE FROM t WHERE i % 1000 = 77")
    for column in ("whole", "holes", "nothing"):
        same_as_heap(
            db, f"gpu_median(i), count({column}), sum(hashtext({column}::text || i)::int8)"
        )
        same_as_heap(
            db,
            f"gpu_quantile_disc({column}, ARRAY[0, 0.3, 1])"
            if "[" not in kind
            else "gpu_median(i)",
        )


def test_a_column_that_was_added_with_a_default(db):
    make_indexed(db, 1000)
    db.run("DROP INDEX t_columns; ALTER TABLE t ADD s text DEFAULT 'old', ADD n int DEFAULT 4")
    db.run("INSERT INTO t (i, s, n) VALUES (0, 'new', NULL), (0, 'old', 5)")
    db.run("VACUUM t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, s, n)")
    assert is_covered(db)
    same_as_heap(db, "s, gpu_median(i), sum(n)", "FROM t GROUP BY s ORDER BY s")


def test_a_build_during_an_open_hot_update(db):
    make_indexed(db, 1000)
    db.run("BEGIN; UPDATE t SET note = 1 WHERE i = 5; REINDEX INDEX t_columns; COMMIT")
    db.run("VACUUM (INDEX_CLEANUP off) t")
    assert same_as_heap(db)[0][0] == 1000


def test_a_dead_hot_chain_and_a_reused_tid(db):
    make_indexed(db, 1000)
    db.run("UPDATE t SET note = 1 WHERE i = 5")
    db.run("VACUUM t")
    db.run("REINDEX INDEX t_columns")
    db.run("DELETE FROM t WHERE i = 5")
    for cleanup in ("off", "on"):
        db.run(f"VACUUM (INDEX_CLEANUP {cleanup}) t")
        assert same_as_heap(db)[0][0] == 999
    fill(db, 2001, 2100)
    db.run("VACUUM (INDEX_CLEANUP off) t")
    assert same_as_heap(db)[0][0] == 1099


def test_a_table_that_shrinks_and_grows_again(db):
    make_indexed(db, 12000)
    db.run("DELETE FROM t WHERE i > 2000")
    db.run("VACUUM t")
    assert stats(db).heap_blocks < RANGE_BLOCKS and stats(db).segments == 2
    fill(db, 50001, 60000)
    db.run("VACUUM (INDEX_CLEANUP off) t")
    assert same_as_heap(db)[0][0] == 12000


def test_under_writers_and_vacuum(db, connect):
    rows = 10000
    make_indexed(db, rows)
    done, failures = threading.Event(), []
    writes = [
        "UPDATE t SET x = random() WHERE i = {}",
        "UPDATE t SET note = note + 1 WHERE i = {}",
        "DELETE FROM t WHERE i = {}",
        "INSERT INTO t SELECT {}, random() FROM generate_series(1, 3)",
        "BEGIN; UPDATE t SET x = 0 WHERE i = {}; ROLLBACK",
    ]
    upkeep = [
        "VACUUM (INDEX_CLEANUP on) t",
        "VACUUM (INDEX_CLEANUP off) t",
        "SELECT cpselect_refresh('t_columns')",
    ]

    def repeat(session, statements):
        try:
            while not done.is_set():
                session.run(random.choice(statements).format(random.randrange(rows)))
        except Exception as error:
            failures.append(error)

    threads = [threading.Thread(target=repeat, args=(connect(), s)) for s in (writes, upkeep)]
    for thread in threads:
        thread.start()
    try:
        answers = {repr(same_as_heap(db)) for _ in range(150)}
    finally:
        done.set()
        for thread in threads:
            thread.join()
    assert failures == [] and len(answers) > 1


GATE = """CREATE FUNCTION gate(value float8) RETURNS float8 STABLE LANGUAGE plpgsql AS $$
    BEGIN
        -- The planner calls it too, for its estimates.
        IF EXISTS (SELECT FROM pg_cursors WHERE name = 'running') THEN
            PERFORM pg_advisory_xact_lock_shared(1);
        END IF;
        RETURN value;
    END $$"""


@pytest.mark.parametrize("kind", ["float8", "int4", "numeric(12, 2)"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT percentile_disc(ARRAY[0.1, gate(0.5)]) WITHIN GROUP (ORDER BY x) FROM t",
        "SELECT percentile_cont(gate(0.5)) WITHIN GROUP (ORDER BY i) FROM t",
        "SELECT gpu_median(x), count(*), sum(i) FROM t WHERE i > gate(0)::int",
        "SELECT gpu_quantile_disc(x, gate(0.5)), count(*), sum(i) FROM t",
    ],
    ids=["before the selection", "with a cast", "before the count", "before the batches"],
)
def test_segments_that_are_replaced_under_a_query(db, connect, kind, query):
    make_indexed(db, 12000, column=kind)
    db.run(GATE)
    db.run("DELETE FROM t WHERE i % 3000 = 1")
    db.run("VACUUM (INDEX_CLEANUP off) t")
    fill(db, 12001, 12100)
    db.run("VACUUM (INDEX_CLEANUP off) t")
    expected = db.rows(query)

    reader = connect()
    reader.run("SET cpselect.accelerate_builtins = on; SET enable_seqscan = off")
    assert "Column Index" in reader.plan(query)
    db.run("SELECT pg_advisory_lock(1)")
    reader.run(f"BEGIN; DECLARE running CURSOR FOR {query}")
    reading = Background(reader, "FETCH ALL FROM running")
    waiting = f"SELECT wait_event = 'advisory' FROM pg_stat_activity WHERE pid = {reader.pid}"
    wait_until(lambda: db.value(waiting), "the query has found its segments")
    # The new segments lack these blocks, of which the query needs the old rows.
    db.run("UPDATE t SET x = 0 WHERE i IN (500, 8000)")
    db.run("VACUUM (INDEX_CLEANUP on) t")
    db.run("SELECT cpselect_refresh('t_columns'), pg_advisory_unlock(1)")
    assert reading.finish() == expected
    fetched = "SELECT seq_tup_read FROM pg_stat_xact_user_tables WHERE relid = 't'::regclass"
    assert reader.value(fetched) > 5000, "it did not turn to the heap"


def test_a_vacuum_between_the_steps_of_a_reader(db, connect):
    """The reader is stopped at a random point, while VACUUM sets the stale bits and the map."""
    make_indexed(db, column="int4")
    # Its clean-up comes first and fails, so that the segments are not replaced.
    db.run(
        """CREATE FUNCTION trap(i int) RETURNS int IMMUTABLE LANGUAGE plpgsql
        AS $$ BEGIN RETURN i / (current_setting('application_name') <> 'trapped')::int; END $$;
        DROP INDEX t_columns;
        CREATE INDEX summary ON t USING brin (trap(i));
        ALTER TABLE t ADD nothing int;
        CREATE INDEX t_columns ON t USING cpselect (nothing)"""
    )
    reader, cleaner = connect(), connect()
    cleaner.run("SET application_name = trapped")
    query = """SELECT DISTINCT rows FROM generate_series(1, 300) k,
        LATERAL (SELECT count(*) AS rows, gpu_quantile_disc(nothing, k / 300.0) AS q FROM t) s WHERE q IS NULL"""
    assert "Column Index" in reader.plan(query)
    for turn in range(60):
        db.run("SELECT brin_desummarize_range('summary', 0)")
        db.run(f"DELETE FROM t WHERE i % {15 * RANGE_BLOCKS} = {15 * (450 - turn)}")
        reading = Background(reader, query)
        time.sleep(0.003)
        os.kill(reader.pid, signal.SIGSTOP)
        try:
            vacuum = Background(cleaner, "VACUUM (INDEX_CLEANUP on) t")
            # The reader may hold a lock that it needs.
            vacuum.join(0.1)
        finally:
            os.kill(reader.pid, signal.SIGCONT)
        with raises("22012"):
            vacuum.finish()
        assert reading.finish() == [(30000 - 4 * (turn + 1),)]
        db.run("SELECT cpselect_refresh('t_columns')")


@pytest.mark.parametrize("level", ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"])
def test_isolation_levels(db, connect, level):
    make_indexed(db, 3000)
    other = connect()
    db.run("PREPARE count AS SELECT count(*), gpu_median(i) FROM t")
    assert blocks_read(db, "EXECUTE count") == (200, 0, 0)
    db.run(f"BEGIN ISOLATION LEVEL {level}")
    assert db.rows("EXECUTE count") == [(3000, 1500)]
    other.run("DELETE FROM t WHERE i <= 150")
    other.run("VACUUM (INDEX_CLEANUP on) t")
    db.run("DELETE FROM t WHERE i > 2970")
    assert db.rows("EXECUTE count") == [(2820, 1560) if "COMM" in level else (2970, 1485)]
    from_index = re.findall(r"from Index: ([1-9]\d*)", db.plan("EXECUTE count", "ANALYZE"))
    assert from_index == {"READ COMMITTED": ["198"], "REPEATABLE READ": ["188"]}.get(level, [])
    db.run("ROLLBACK")


def test_write_skew_is_noticed(db, connect):
    make_indexed(db, 3000)
    sessions = [db, connect()]
    for session in sessions:
        session.run("PREPARE median AS SELECT gpu_median(x) FROM t; EXECUTE median")
        session.run("BEGIN ISOLATION LEVEL SERIALIZABLE")
        assert "Column Index" in session.plan("EXECUTE median")
        assert "Column Index" not in session.plan("SELECT gpu_median(x) FROM t")
        session.run("EXECUTE median")
    with raises("40001"):
        for statement in ("INSERT INTO t VALUES (1, 1)", "COMMIT"):
            for session in sessions:
                session.run(statement)


def test_row_security_and_column_privileges(db):
    make_indexed(db)
    db.run(
        """GRANT USAGE ON SCHEMA scratch TO pg_monitor; GRANT SELECT (x) ON t TO pg_monitor;
        ALTER TABLE t ENABLE ROW LEVEL SECURITY;
        CREATE POLICY late ON t USING (i > 10000 AND i % 2 = 0)"""
    )
    expected = db.rows("SELECT count(*), gpu_median(x) FROM t WHERE i > 10000 AND i % 2 = 0")
    hidden = db.value("SELECT x FROM t WHERE i = 10001")
    db.run("SET ROLE pg_monitor")
    assert same_as_heap(db, "count(*), gpu_median(x)") == expected
    same_as_heap(db, "gpu_median(x)", f"FROM t WHERE 1 / (x - '{hidden!r}') <> 0")
    assert blocks_read(db, "SELECT gpu_median(x) FROM t")[2] >= RANGE_BLOCKS
    for query in ("gpu_median(i) FROM t", "gpu_median(x) FROM t WHERE i < 0"):
        with raises("42501"):
            db.run(f"SELECT {query}")


@pytest.mark.parametrize("through", ["t", "parent"])
def test_bounds_tell_nothing_of_hidden_numerics(db, through):
    make_indexed(db, 3000, column="numeric")
    db.run(
        f"""CREATE TABLE parent (LIKE t); ALTER TABLE t INHERIT parent;
        GRANT USAGE ON SCHEMA scratch TO pg_monitor; GRANT SELECT ON {through} TO pg_monitor;
        SET enable_seqscan = off"""
    )
    query = f"SELECT gpu_median(i) FROM {through} WHERE x > 1e10"
    assert blocks_read(db, query)[2] > 0
    db.run(
        f"""ALTER TABLE {through} ENABLE ROW LEVEL SECURITY;
        CREATE POLICY few ON {through} USING (i % 1000 < 9); SET ROLE pg_monitor"""
    )
    assert blocks_read(db, query)[2] == 0
