"""The column index on a live table: autovacuum, the cost of a vacuum, the view and progress."""

import pytest
from helpers import Background, raises, wait_until
from index_helpers import (
    PAYLOAD_START,
    RANGE_BLOCKS,
    content_of,
    fill,
    is_covered,
    make_indexed,
    replace_file,
    same_as_heap,
    stats,
)

from scripts.cluster import cluster

INSERTS, UPDATES = "autovacuum_vacuum_insert_scale_factor", "autovacuum_vacuum_scale_factor"
CREATE = "CREATE INDEX t_columns ON t USING cpselect (i, x)"


def options(db, table="t"):
    found = db.value("SELECT reloptions FROM pg_class WHERE oid = %s::regclass", table)
    return dict(option.split("=") for option in found or [])


def health(db, index="t_columns"):
    return db.value(
        "SELECT to_jsonb(v) FROM cpselect_indexes v WHERE index_name = %s::regclass", index
    )


@pytest.mark.parametrize("how", ["", "CONCURRENTLY"])
def test_a_new_index_sets_the_thresholds_once(db, how):
    db.run("CREATE TABLE t (i int, x float8) WITH (fillfactor = 90)")
    db.run(f"CREATE INDEX {how} t_columns ON t USING cpselect (i, x)")
    assert options(db) == {"fillfactor": "90", INSERTS: "0.01", UPDATES: "0.0005"}
    assert f'{INSERTS} = 0.01, {UPDATES} = 0.0005 on "t"' in db.connection.notices.pop()
    db.run(f"ALTER TABLE t RESET ({INSERTS}, {UPDATES})")
    for statement in ("ANALYZE t", "TRUNCATE t", "REINDEX TABLE t", "VACUUM FULL t", "ANALYZE t"):
        db.run(statement)
        assert options(db) == {"fillfactor": "90"}, statement


@pytest.mark.parametrize(
    ("given", "added"),
    [
        (f"{INSERTS} = 0.5", {UPDATES}),
        ("autovacuum_vacuum_insert_threshold = -1", {UPDATES}),
        ("autovacuum_vacuum_threshold = 0", {INSERTS}),
        (f"{UPDATES} = 0.3, autovacuum_vacuum_insert_threshold = 5", set()),
        ("autovacuum_enabled = off", set()),
    ],
)
def test_what_the_owner_has_set_stays(db, given, added):
    db.run(f"CREATE TABLE t (i int, x float8) WITH ({given})")
    before = options(db)
    db.run(CREATE)
    assert before.items() <= options(db).items() and set(options(db)) - set(before) == added
    assert any("setting" in notice for notice in db.connection.notices) == bool(added)


def test_an_index_that_each_vacuum_reads_makes_them_rarer(db):
    db.run("CREATE TABLE t (i int, x float8, tags int[]); CREATE INDEX ON t USING gin (tags)")
    db.run(CREATE)
    assert options(db)[INSERTS] == "0.04"


def test_the_index_may_decline(db):
    db.run(f"CREATE TABLE t (i int, x float8); {CREATE} WITH (tune_autovacuum = off)")
    db.run("REINDEX TABLE t; ANALYZE t")
    assert options(db) == {}
    with raises("22023"):
        db.run("ALTER INDEX t_columns SET (tune_autovacuum = sometimes)")
    db.run("ALTER INDEX t_columns RESET (tune_autovacuum); ANALYZE t")
    assert set(options(db)) == {INSERTS, UPDATES}


@pytest.mark.parametrize("declines", [False, True])
def test_every_partition_gets_them(db, declines):
    db.run(
        f"""CREATE TABLE t (i int, x float8) PARTITION BY LIST (i);
        CREATE TABLE early PARTITION OF t FOR VALUES IN (1);
        {CREATE} WITH (tune_autovacuum = {not declines});
        CREATE TABLE late PARTITION OF t FOR VALUES IN (2);
        CREATE TABLE attached (LIKE t);
        ALTER TABLE t ATTACH PARTITION attached DEFAULT"""
    )
    for partition in ("early", "late", "attached"):
        assert set(options(db, partition)) == (set() if declines else {INSERTS, UPDATES})


def test_two_builds_on_one_table_wait_for_nothing(db, connect):
    db.run("CREATE TABLE t (i int, x float8, note int); SET lock_timeout = '5s'")
    fill(db, 1, 1000)
    other = connect()
    other.run("BEGIN; CREATE INDEX ON t (i)")
    db.run(CREATE)
    assert options(db) == {} and "next ANALYZE" in "".join(db.connection.notices)
    other.run("COMMIT")
    db.run("ANALYZE t")
    assert set(options(db)) == {INSERTS, UPDATES}
    assert db.value("SELECT reltuples FROM pg_class WHERE oid = 't'::regclass") == 1000


def test_a_parallel_restore_of_a_dump_without_the_options(server):
    db = server.connect()
    db.run("CREATE DATABASE dumped")
    db.run("CREATE DATABASE restored")
    dumped, restored = server.connect("dumped"), server.connect("restored")
    dumped.run("CREATE EXTENSION cpselect; CREATE TABLE t (i int, x float8, note int)")
    fill(dumped, 1, 50000)
    dumped.run(f"{CREATE}; CREATE INDEX ON t USING cpselect (note); CREATE INDEX ON t (x)")
    dumped.run(f"CREATE INDEX ON t USING cpselect (x); ALTER TABLE t RESET ({INSERTS}, {UPDATES})")
    server.tool("pg_dump", "-Fc", "-f", "live.dump", "dumped")
    server.tool("pg_restore", "--exit-on-error", "-j4", "-d", "restored", "live.dump")
    restored.run("ANALYZE t")
    assert set(options(restored)) == {INSERTS, UPDATES}
    for session, name in ((dumped, "dumped"), (restored, "restored")):
        session.close()
        db.run(f"DROP DATABASE {name} (FORCE)")


def test_statements_that_create_an_index_on_the_way(db):
    db.run(
        f"""CREATE TABLE t (i int, x float8, note int); {CREATE};
        CREATE FUNCTION listen() RETURNS event_trigger LANGUAGE plpgsql
            AS 'BEGIN PERFORM pg_event_trigger_ddl_commands(); END';
        CREATE EVENT TRIGGER listening ON ddl_command_end EXECUTE FUNCTION listen();
        CREATE TABLE alike (LIKE t INCLUDING INDEXES);
        ALTER TABLE t RESET ({INSERTS}), SET ({UPDATES} = 0.5), ALTER x TYPE numeric;
        DROP EVENT TRIGGER listening"""
    )
    assert set(options(db, "alike")) == {INSERTS, UPDATES}
    assert options(db)[UPDATES] == "0.5"
    db.run(
        "BEGIN; CREATE TABLE undone (i int); SAVEPOINT s; CREATE INDEX ON undone USING cpselect (i)"
    )
    assert options(db, "undone") != {}
    db.run("ROLLBACK TO s; COMMIT")
    assert options(db, "undone") == {}


def test_autovacuum_follows_growth_and_scattered_updates(installed):
    with cluster(installed, {"autovacuum_naptime": 1}) as server:
        db = server.connect()
        db.run("CREATE TABLE t (i int, x float8, note int) PARTITION BY RANGE (i)")
        db.run(f"{CREATE}; CREATE TABLE later PARTITION OF t DEFAULT")

        def is_fresh():
            return health(db)["usable_share"] >= 0.98

        for step in (
            lambda: fill(db, 1, 60000),
            lambda: fill(db, 60001, 64000),
            lambda: db.run("UPDATE t SET x = 0 WHERE i % 200 = 0"),
        ):
            db.run("BEGIN")
            step()
            assert not is_fresh()
            db.run("SELECT pg_stat_force_next_flush(); COMMIT")
            wait_until(is_fresh, "autovacuum has come")


def test_vacuum_copies_a_range_only_for_a_gain_that_pays(db):
    make_indexed(db, 15 * (4 * RANGE_BLOCKS - 10))

    def left_after_vacuum():
        db.run("VACUUM (INDEX_CLEANUP on) t")
        return stats(db).heap_blocks - stats(db).usable_blocks

    db.run("UPDATE t SET x = -x WHERE i % 2000 = 0 AND i < 22000")
    assert left_after_vacuum() == 10
    same_as_heap(db)
    assert db.value("SELECT cpselect_refresh('t_columns')") == 10

    db.run("UPDATE t SET x = -x WHERE i % 10 = 1 AND i < 15 * 40")
    assert left_after_vacuum() == 0, "a sixteenth of a range"
    db.run("UPDATE t SET x = -x WHERE i = 30000")
    assert left_after_vacuum() == 0, "the last range"
    fill(db, 40001, 40300)
    assert left_after_vacuum() == 0, "a range that was the last"


def test_the_view_shows_a_table_that_was_vacuumed_under_an_old_snapshot(db, connect):
    db.run('CREATE TABLE "T 1" (i int, x float8, note int)')
    db.run('CREATE INDEX t_columns ON "T 1" USING cpselect (i, x)')
    assert health(db)["usable_share"] is health(db)["reason"] is None
    reader = connect()
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    fill(db, 1, 5000, '"T 1"')
    db.run('VACUUM "T 1"')
    reader.run("COMMIT")
    row = health(db)
    assert row["table_name"] == '"T 1"' and row["usable_share"] == 0
    assert "old snapshot" in row["reason"] and row["bytes"] == stats(db).bytes
    db.run(row["remedy"])
    assert [health(db)[key] for key in ("usable_share", "reason", "remedy")] == [1, None, None]


def test_each_remedy_of_the_view_mends(db, server):
    make_indexed(db, 3000)

    def mend(reason):
        assert reason in health(db)["reason"] and health(db)["usable_share"] < 0.9
        db.run(health(db)["remedy"])
        assert is_covered(db) and health(db)["reason"] is None

    fill(db, 3001, 6000)
    db.run("VACUUM (INDEX_CLEANUP off) t")
    mend("not been copied")
    db.run("UPDATE pg_index SET indisvalid = false WHERE indexrelid = 't_columns'::regclass")
    mend("not valid")
    content = bytearray(content_of(db, server))
    content[PAYLOAD_START] ^= 1
    replace_file(db, server, content)
    db.run("ANALYZE t")
    mend("damaged")


def test_the_view_has_every_index_for_anyone(db, connect):
    db.run("CREATE TABLE t (s text); ALTER TABLE t ALTER s SET STORAGE external")
    db.run("INSERT INTO t VALUES (repeat('x', 9999)); CREATE INDEX tree ON t (length(s))")
    db.run("VACUUM t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (s)")
    with raises("0A000"):
        db.run("CREATE INDEX CONCURRENTLY refused ON t USING cpselect (length(s))")
    connect().run("CREATE TEMP TABLE own (x int); CREATE INDEX ON own USING cpselect (x)")
    db.run("SET ROLE pg_monitor")
    rows = db.rows(
        """SELECT bytes IS NULL, left(reason, 22), left(remedy, 7) FROM cpselect_indexes
        WHERE index_name::text ~ '^(scratch|pg_temp)' ORDER BY index_name::oid"""
    )
    assert rows == [
        (False, "indexed values are too", None),
        (False, "the index is not valid", "REINDEX"),
        (True, None, None),
    ]


def test_the_view_waits_for_no_table_without_a_column_index(db, connect):
    db.run("CREATE TABLE t (i int); CREATE INDEX tree ON t (i); SET lock_timeout = '5s'")
    connect().run("BEGIN; LOCK t")
    assert db.value("SELECT cpselect_index_health('tree') IS NULL")


def test_a_partition_is_not_outgrown_by_its_index(db):
    sizes = [1, 150, 400, 600, 800, 1500, 5000]
    db.run("CREATE TABLE t (k int, i int8, x float8) PARTITION BY LIST (k)")
    for rows in sizes:
        db.run(f"CREATE TABLE t{rows} PARTITION OF t FOR VALUES IN ({rows})")
    load = "INSERT INTO t SELECT {}, hashint8(i) * i, random() FROM generate_series(1::int8, {}) i"
    for rows in sizes:
        db.run(load.format(rows, rows))
    db.run(CREATE)
    db.run("VACUUM ANALYZE t")
    for step in ("VACUUM t", "REINDEX TABLE t"):
        db.run(step)
        found = {rows: health(db, f"t{rows}_i_x_idx") for rows in sizes}
        for row in found.values():
            assert row["bytes"] <= 8192 * row["heap_blocks"] and row["remedy"] is None
            assert row["usable_share"] == (0 if row["reason"] else 1)
            assert row["partition_of"] == "t_columns"
        assert "so small" in found[600]["reason"] and found[1500]["reason"] is None
    assert health(db)["bytes"] == sum(row["bytes"] for row in found.values())
    assert db.value("SELECT reltuples FROM pg_class WHERE relname = 't600'") == 600
    db.run(load.format(1, 2000))
    db.run("VACUUM t")
    assert health(db, "t1_i_x_idx")["usable_share"] == 1


@pytest.mark.parametrize(
    "statement",
    ["SELECT cpselect_refresh('t_columns')", "REINDEX INDEX t_columns"],
)
def test_progress_is_reported(db, connect, statement):
    db.run("CREATE UNLOGGED TABLE t (i int, x float8, note int) WITH (fillfactor = 10)")
    db.run(f"CREATE INDEX t_columns ON t USING cpselect ({', '.join(['i, x'] * 16)})")
    fill(db, 1, 100000)
    worker = connect()
    watch = f"""SELECT command, index_relid::regclass::text, phase, blocks_total
        FROM pg_stat_progress_create_index WHERE pid = {worker.pid} AND blocks_done > 0"""
    seen = []
    for _ in range(20):
        db.run("VACUUM (INDEX_CLEANUP off) t")
        work = Background(worker, statement)
        while work.is_alive() and not seen:
            seen = db.rows(watch)
        work.finish()
        if seen:
            break
        db.run("UPDATE t SET x = 1 WHERE i % 1000 = 0")
        db.run("VACUUM (INDEX_CLEANUP on) t")
    phase = "building index: copying blocks"
    assert seen == [("REINDEX", "t_columns", phase, stats(db).heap_blocks)]
    assert db.rows(watch) == []
