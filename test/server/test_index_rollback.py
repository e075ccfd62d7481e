"""The column index and the rows of COPY FREEZE, which are all-visible before they are committed."""

import io

import pytest
from index_helpers import is_covered, same_as_heap

from scripts.cluster import cluster

MOVE = "ALTER TABLE t SET TABLESPACE elsewhere"
LOAD = "COPY t FROM stdin (FREEZE)"
REFRESH = "SELECT cpselect_refresh('t_columns')"
REINDEX = "REINDEX INDEX t_columns"
COUNT = "count(*), gpu_quantile_disc(i, 1)"


@pytest.fixture(scope="module")
def server(installed):
    settings = {
        "autovacuum": "off",
        "allow_in_place_tablespaces": "on",
        "max_prepared_transactions": 1,
    }
    with cluster(installed, settings) as running:
        running.connect().run("CREATE TABLESPACE elsewhere LOCATION ''")
        yield running


def make_table(db):
    db.run("CREATE TABLE t AS SELECT i FROM generate_series(1, 100) i")
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i)")


def run_steps(db, steps):
    for step in steps:
        if step == LOAD:
            db.connection.cursor().copy_expert(LOAD, io.StringIO("1000\n2000\n"))
        else:
            db.run(step)


@pytest.mark.parametrize(
    "steps",
    [
        [MOVE, LOAD, REFRESH, "ROLLBACK"],
        [MOVE, LOAD, REFRESH, "PREPARE TRANSACTION 'p'", "ROLLBACK PREPARED 'p'"],
        ["SAVEPOINT s", MOVE, LOAD, "RELEASE s", REFRESH, "ROLLBACK"],
        [REINDEX, "SAVEPOINT s", MOVE, LOAD, REFRESH, "ROLLBACK TO s", "COMMIT"],
        [MOVE, LOAD, "SAVEPOINT s", "TRUNCATE t", "ROLLBACK TO s", REFRESH, "ROLLBACK"],
        [MOVE, LOAD, "SAVEPOINT s", REINDEX, "ROLLBACK TO s", REFRESH, "ROLLBACK"],
        [MOVE, "TRUNCATE t", LOAD, REFRESH, "ROLLBACK"],
        [MOVE, LOAD, REINDEX, REFRESH, "ROLLBACK"],
    ],
    ids=[
        "moved",
        "prepared",
        "released",
        "the index is new but older",
        "the move is forgotten",
        "a rebuild is undone",
        "truncated in place",
        "rebuilt",
    ],
)
def test_rows_that_are_rolled_back(db, steps):
    make_table(db)
    run_steps(db, ["BEGIN", *steps])
    db.run("VACUUM t")
    assert is_covered(db)
    assert same_as_heap(db, COUNT) == [(100, 100)]


def test_rows_that_a_crash_takes_away(server):
    db = server.connect()
    make_table(db)
    run_steps(db, ["BEGIN", MOVE, LOAD, REFRESH])
    # A commit flushes the log, with the records of what is still running.
    server.connect().run("CREATE TABLE flush (); DROP TABLE flush")
    server.stop("immediate")
    server.start()
    db = server.connect()
    db.run("LOAD 'cpselect'")
    db.run("VACUUM t")
    assert is_covered(db)
    assert same_as_heap(db, COUNT) == [(100, 100)]
    db.run("DROP TABLE t")


def test_a_moved_table_is_copied_after_the_commit(db):
    make_table(db)
    run_steps(db, ["BEGIN", MOVE, LOAD])
    assert db.value(REFRESH) == 0
    assert "after the transaction" in db.connection.notices.pop()
    db.run("COMMIT")
    assert db.value(REFRESH) == 1
    assert same_as_heap(db, COUNT) == [(102, 2000)]


@pytest.mark.parametrize(
    "steps",
    [
        ["TRUNCATE t"],
        ["SAVEPOINT s", "TRUNCATE t"],
        ["DROP TABLE t; CREATE TABLE t (i int); CREATE INDEX t_columns ON t USING cpselect (i)"],
    ],
    ids=["truncated", "in a subtransaction", "created"],
)
def test_a_load_is_copied_at_once_if_the_index_shares_its_fate(db, steps):
    make_table(db)
    run_steps(db, ["BEGIN", *steps, LOAD])
    assert db.value(REFRESH) == 1
    db.run("COMMIT")
    assert same_as_heap(db, COUNT) == [(2, 2000)]


def test_a_long_default_is_packed_once(db):
    """Hashing it for each row would read 120 GB."""
    db.run(
        """CREATE TABLE t WITH (fillfactor = 60) AS SELECT i FROM generate_series(1, 200000) i;
        ALTER TABLE t ADD s text DEFAULT repeat('x', 600000);
        UPDATE t SET s = i % 7 WHERE i % 3 = 0 AND i < 100000;
        CREATE INDEX t_columns ON t USING cpselect (i, s);
        SET statement_timeout = '5s'"""
    )
    db.run("VACUUM (INDEX_CLEANUP on) t")
    db.run("RESET statement_timeout")
    assert is_covered(db)
    same_as_heap(db, "gpu_median(i), sum(octet_length(s))")
