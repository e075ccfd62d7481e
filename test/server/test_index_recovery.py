"""The column index after a crash or a cancel, and on a standby."""

import psycopg2
import pytest
from helpers import Background, raises, wait_until
from index_helpers import fill, is_covered, make_indexed, same_as_heap, stats

from scripts.cluster import cluster

QUIET = {"autovacuum": "off", "session_preload_libraries": "cpselect"}


def crash(server):
    # A commit flushes the log, with the records of what is still running.
    server.connect().run("CREATE TABLE flush (); DROP TABLE flush")
    server.stop("immediate")
    server.start()
    return server.connect()


def vacuum_until_mid_copy(db, session):
    """Returns a slow VACUUM that has dropped a segment for its placeholder."""
    db.run("UPDATE t SET x = -x WHERE i % 200 = 0")
    segments = stats(db).segments
    session.set({"vacuum_cost_delay": 20, "vacuum_cost_limit": 30, "vacuum_cost_page_dirty": 1})
    vacuum = Background(session, "VACUUM (INDEX_CLEANUP on) t")
    wait_until(lambda: stats(db).segments < segments, "a range is being copied")
    return vacuum


def test_crashes(installed):
    with cluster(installed, QUIET) as server:
        db = server.connect()
        make_indexed(db)
        db.run("CREATE UNLOGGED TABLE u AS TABLE t; CREATE INDEX u_columns ON u USING cpselect (x)")
        db.run("VACUUM u")
        size = stats(db).bytes
        db.run("INSERT INTO t VALUES (0, 0)")

        db = crash(server)
        assert stats(db, "u_columns")[:3] == (0, 0, 0)
        fill(db, 1, 100, "u")
        db.run("VACUUM (INDEX_CLEANUP off) t, u")
        assert db.value("SELECT cpselect_refresh('u_columns')") == 1
        assert stats(db).usable_blocks == stats(db).heap_blocks - 1, "the stale bit was lost"

        vacuum = vacuum_until_mid_copy(db, server.connect())
        db = crash(server)
        with pytest.raises(psycopg2.Error):
            vacuum.finish()
        same_as_heap(db)
        db.run("VACUUM (INDEX_CLEANUP on) t")
        assert is_covered(db) and stats(db).bytes <= size + 8192

        # The new file is written, and its transaction has not committed.
        rebuilder = server.connect()
        rebuilder.run("BEGIN; UPDATE t SET x = 1; REINDEX INDEX t_columns")
        db = crash(server)
        same_as_heap(db)
        db.run("VACUUM (INDEX_CLEANUP on) t")
        assert is_covered(db)
        same_as_heap(db)


def test_a_cancel_in_mid_copy_leaks_no_page(db, connect):
    make_indexed(db)
    size = stats(db).bytes
    vacuum = vacuum_until_mid_copy(db, connect())
    db.run("SELECT pg_cancel_backend(%s)", vacuum.session.pid)
    with raises("57014"):
        vacuum.finish()
    assert db.value("SELECT cpselect_refresh('t_columns')") > 0
    assert is_covered(db) and stats(db).bytes <= size + 8192


def test_a_standby(installed):
    # Replay compares each page that it makes with the primary's.
    settings = {**QUIET, "wal_consistency_checking": "generic"}
    with cluster(installed, settings) as primary:
        db = primary.connect()
        with cluster(installed, QUIET, primary=primary) as standby:
            copy = standby.connect()
            make_indexed(db, 12000)
            for statement in [
                "UPDATE t SET x = i WHERE i % 700 = 0",
                "VACUUM (INDEX_CLEANUP on) t",
                "INSERT INTO t SELECT i, i FROM generate_series(1, 500) i",
                "VACUUM (INDEX_CLEANUP off) t",
                "SELECT cpselect_refresh('t_columns')",
            ]:
                db.run(statement)
                db.run("CREATE TABLE flush (); DROP TABLE flush")
                end = db.value("SELECT pg_current_wal_flush_lsn()")
                replayed = f"SELECT pg_last_wal_replay_lsn() >= '{end}'"
                wait_until(lambda query=replayed: copy.value(query), "the standby has caught up")
                assert stats(copy) == stats(db)
                assert same_as_heap(copy) == same_as_heap(db)
            assert is_covered(copy)
            with raises("25006"):
                copy.run("SELECT cpselect_refresh('t_columns')")
