"""Segments of a column index that stay on the GPU between queries."""

import math
import re

import pytest
from conftest import assert_clean_log
from helpers import EAGERLY_PARALLEL, MEDIAN, SERIAL, Background, raises, wait_until
from index_helpers import blocks_read, fill, is_covered, make_indexed

from scripts.cluster import cluster
from scripts.panel import ILLEGAL_ADDRESS, OLD_DRIVER

pytestmark = pytest.mark.gpu

# Two segments of 7,680 rows, and a short one.
ROWS = 16_000
QUERY = "SELECT gpu_median(x) FROM t"
ON_GPU = {"cpselect.device": "gpu", "enable_seqscan": "off"}


@pytest.fixture(scope="module")
def server(installed, cuda_settings):
    settings = {**cuda_settings, **SERIAL, "autovacuum": "off", "cpselect.max_gpu_backends": 8}
    with cluster(installed, {**settings, "shared_buffers": "128MB"}) as running:
        yield running
        assert_clean_log(running)


@pytest.fixture
def db(connect):
    session = connect()
    make_indexed(session, ROWS)
    session.set(ON_GPU)
    return session


def explained(db, query):
    """The values that were resident, all the values, and the bytes sent."""
    plan = db.plan(query, "ANALYZE")
    assert "Column Index" in plan and "Device: gpu" in plan, plan
    labels = ("Resident Values", "  Values", "Sent")
    return tuple(int(re.search(rf"{label}: (\d+)", plan)[1]) for label in labels)


def resident(db, value="x", rest="FROM t"):
    """Runs a query twice, and returns how many values the first run found on the device."""
    query = f"SELECT gpu_percentile_disc('{{0, 0.5, 1}}'::float8[]) WITHIN GROUP (ORDER BY {value})"
    found, _, _ = explained(db, f"{query} {rest}")
    assert db.value(f"{query} {rest}") == db.value(f"{query.replace('gpu_', '')} {rest}")
    return found


def values(db, condition="true"):
    return db.value(f"SELECT count(x) FROM t WHERE {condition}")


def in_blocks(first, end):
    return f"ctid >= '({first},0)' AND ctid < '({end},0)'"


def test_a_repeated_median_sends_no_keys(db):
    count = values(db)
    found, selected, sent = explained(db, QUERY)
    assert (found, selected) == (0, count) and sent >= 8 * count
    found, selected, sent = explained(db, QUERY)
    assert found == selected == count and sent < 0.02 * 8 * count
    assert db.value(QUERY) == db.value(f"SELECT {MEDIAN.format('x')} FROM t")

    # Each column and each cast has keys of its own, and integers take 4 bytes.
    assert 4 * ROWS <= explained(db, "SELECT gpu_median(i) FROM t")[2] < 4.1 * ROWS
    assert (resident(db, "i::float8"), resident(db, "i"), resident(db)) == (0, ROWS, count)


def test_edges_and_changed_blocks_stay_on_the_cpu(db):
    assert resident(db) == 0

    # The index has bounds for each strip of 32 blocks.  The range ends in blocks 6 and 1033.
    inside = values(db, in_blocks(32, 1024))
    assert resident(db, rest="FROM t WHERE i BETWEEN 100 AND 15500") == inside

    db.run("UPDATE t SET x = -x * 9 WHERE i IN (1, 3000, 3020, 9001); DELETE FROM t WHERE i = 7000")
    fill(db, ROWS + 1, ROWS + 500)
    found, selected, sent = explained(db, QUERY)
    assert selected == values(db) and 500 < selected - found < 600 and sent < 8 * 600
    assert blocks_read(db, QUERY)[1] > 30 and resident(db) == found


def test_what_does_not_fit_stays_on_the_cpu(db):
    db.set({"cpselect.gpu_mem": "1100kB"})
    assert (resident(db), resident(db)) == (0, values(db, in_blocks(0, 512)))

    # Not even one segment can stay, so all go to the device and are dropped.
    db.set({"cpselect.gpu_mem": "1MB"})
    assert (resident(db), resident(db)) == (0, 0)


def test_a_replaced_segment_is_sent_again(db):
    resident(db)
    others = values(db, in_blocks(512, 2000))
    for _ in range(2):
        db.run("UPDATE t SET x = x + 1e9 WHERE i <= 7000 AND i % 15 = 1")
        db.run("VACUUM t")
        db.run("SELECT cpselect_refresh('t_columns')")
        assert is_covered(db) and (resident(db), resident(db)) == (others, values(db))


def test_a_segment_that_is_replaced_before_it_is_sent(db, connect):
    """The fraction is evaluated after the scan, so the change comes between the two."""
    other = connect()
    fill(other, ROWS + 1, ROWS + 100)
    other.run("VACUUM (INDEX_CLEANUP off) t")
    expected = other.value(f"SELECT {MEDIAN.format('x')} FROM t")
    other.run(
        """CREATE FUNCTION half() RETURNS float8 LANGUAGE sql STABLE
        AS 'SELECT 0.5::float8 FROM pg_advisory_xact_lock_shared(14, 1)'"""
    )
    other.run("SELECT pg_advisory_lock(14, 1)")
    select = "SELECT gpu_percentile_disc((SELECT half())) WITHIN GROUP (ORDER BY x) FROM t"
    query = Background(db, f"CREATE TEMP TABLE answer AS {select}")
    waiting = f"SELECT count(*) FROM pg_locks WHERE pid = {db.pid} AND NOT granted"
    try:
        wait_until(lambda: other.value(waiting), "the scan has ended")
        assert other.value("SELECT cpselect_refresh('t_columns')") > 0
    finally:
        other.run("SELECT pg_advisory_unlock(14, 1)")
    query.finish()
    assert db.value("TABLE answer") == expected
    assert resident(db) == values(db, in_blocks(0, 1024))


def test_a_new_build_has_no_old_keys(db):
    """Each is of as many rows as before, with other values."""
    resident(db)
    for rebuild in (
        "REINDEX INDEX t_columns",
        "DROP INDEX t_columns; CREATE INDEX t_columns ON t USING cpselect (x, i)",
        "ALTER TABLE t ALTER x TYPE float8 USING -x",
    ):
        db.run(rebuild)
        db.run("VACUUM t")
        assert is_covered(db) and resident(db) == 0


def test_a_build_that_is_rolled_back(db):
    resident(db)
    rows = f'seq {ROWS} | sed "s/.*/&,&,0/"'
    db.run(f"BEGIN; TRUNCATE t; COPY t FROM PROGRAM '{rows}' (FORMAT csv, FREEZE)")
    db.run("REINDEX INDEX t_columns")
    assert (resident(db), resident(db)) == (0, ROWS)
    db.run("ROLLBACK")
    assert (resident(db), resident(db)) == (0, values(db))


def test_a_copy_of_the_file_that_is_rolled_back(db):
    """The copy and the original give the same identity to their next segments."""
    db.run("SET allow_in_place_tablespaces = on")
    db.run("CREATE TABLESPACE aside LOCATION ''")
    fill(db, ROWS + 1, ROWS + 100)
    db.run("VACUUM (INDEX_CLEANUP off) t")
    db.run("BEGIN; ALTER INDEX t_columns SET TABLESPACE aside")
    assert db.value("SELECT cpselect_refresh('t_columns')") > 0
    resident(db)
    db.run("ROLLBACK")
    db.run(f"UPDATE t SET x = 1e99 WHERE i = {ROWS}")
    db.run("VACUUM (INDEX_CLEANUP on) t")
    assert is_covered(db) and resident(db) == 0


def test_partitions_and_workers(db):
    db.run(
        """CREATE TABLE parts (i int, x numeric) PARTITION BY HASH (i);
        CREATE TABLE even PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE odd PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        INSERT INTO parts SELECT i, round(x::numeric, 2) FROM t"""
    )
    db.run("VACUUM ANALYZE parts")
    db.run("CREATE INDEX ON parts USING cpselect (x)")
    assert (resident(db, rest="FROM parts"), resident(db, rest="FROM parts")) == (0, values(db))

    # The leader starts no workers, and finds the segments on its device.
    resident(db)
    db.set({**EAGERLY_PARALLEL, "parallel_leader_participation": "off", "enable_seqscan": "on"})
    shared = "SELECT gpu_median(x), sum(i) FROM t"
    assert "Gather" in db.plan(shared) and explained(db, shared)[0] == values(db)
    assert db.value(shared) == db.value(f"SELECT {MEDIAN.format('x')} FROM t")


def test_a_cancel_while_keys_are_sent(db, rig):
    session, panel = rig({**ON_GPU, "search_path": "scratch, public"}, stalled=1)
    query = Background(session, QUERY)
    wait_until(lambda: panel.allocations > 0, "keys are on their way")
    db.run(f"SELECT pg_cancel_backend({session.pid})")
    with raises("57014"):
        query.finish()
    panel.stalled = 0
    assert resident(session) < values(db) == resident(session)

    # Residents go with the context, and the CPU still has the index.
    session.set({"cpselect.device": "auto", "cpselect.gpu_min_rows": 0})
    panel.failure, panel.failing_call = ILLEGAL_ADDRESS, panel.calls + 5
    for _ in range(2):
        assert session.value(QUERY) == db.value(f"SELECT {MEDIAN.format('x')} FROM t")
        assert "illegal address" in session.last_run()["fallback_reason"]
    assert panel.contexts == panel.device_bytes == 0


def test_auto_keeps_only_a_large_column_that_is_asked_for_again(connect, rig):
    rows = 2_550_000
    owner = connect()
    owner.run(f"CREATE UNLOGGED TABLE big AS SELECT generate_series(1, {rows}) / {rows // 3} AS i")
    owner.run("VACUUM big")
    owner.run("CREATE INDEX ON big USING cpselect (i)")
    settings = {"enable_seqscan": "off", "search_path": "scratch, public"}

    def device(session, rest=""):
        assert session.value(f"SELECT gpu_median(i) FROM big {rest}") == (2 if rest else 1)
        assert session.last_run()["fallback_reason"] is None
        return session.last_run()["device"]

    db, panel = rig(settings, slow_start=1, ignore_races=1)
    assert device(db, "WHERE i > 0") == device(db, "WHERE i > 0") == device(db) == "cpu"
    assert panel.calls == 0

    # It does not wait for the device.
    assert device(db) == device(db) == "cpu"
    wait_until(lambda: panel.context_tries == 1, "start-up has begun")
    panel.slow_start = 0
    wait_until(lambda: device(db) == "gpu", "the device is ready")
    assert 4 * rows <= panel.uploaded_bytes < 4.01 * rows

    # A server with no GPU has nothing to fall back from.
    for db, _ in (
        rig(settings, driver_error=OLD_DRIVER),
        rig({**settings, "cpselect.cuda_module": "/no/such/module.so"}),
    ):
        assert {device(db) for _ in range(4)} == {"cpu"}

    # A parallel plan keeps its workers until a device is open, and for good if there is none.
    owner.run("INSERT INTO big SELECT 1 FROM generate_series(1, 200000)")

    def explain(session):
        session.run("LOAD 'cpselect'")
        return session.plan("SELECT gpu_median(i) FROM big", "ANALYZE")

    parallel = {**settings, **EAGERLY_PARALLEL, "enable_seqscan": "on"}
    db, _ = rig(parallel, driver_error=OLD_DRIVER)
    assert all("Workers Launched: 2" in explain(db) for _ in range(4))
    db, panel = rig(parallel, slow_start=1, ignore_races=1)
    assert "Workers Launched: 2" in explain(db) and panel.calls == 0
    assert all("Workers Launched: 2" in explain(db) for _ in range(2))
    panel.slow_start = 0
    wait_until(lambda: re.search("Resident Values: [1-9]", explain(db)), "the keys are resident")
    assert "Workers Launched: 0" in explain(db) and device(db) == "gpu"


def test_an_idle_arena_gives_way(connect, rig):
    owner = connect()
    owner.run(
        "CREATE TABLE few AS SELECT hashint4(i) / 7.0::float8 x FROM generate_series(1, 100000) i"
    )
    owner.run("VACUUM few")
    owner.run("CREATE INDEX ON few USING cpselect (x)")
    settings = {"enable_seqscan": "off", "search_path": "scratch, public"}
    settings |= {"cpselect.device": "gpu", "cpselect.pinned_mem": "1MB"}
    db, _ = rig(settings, memory=5 << 20, ignore_races=1)
    db.run("SELECT gpu_mad(i) FROM generate_series(1, 330000) i")
    db.run("SELECT gpu_median(x) FROM few")
    assert "Resident Values: 100000" in db.plan("SELECT gpu_median(x) FROM few", "ANALYZE")


@pytest.fixture
def crowded(db, rig):
    """Makes some columns resident, of 200,000 values each, and then has the device run full."""
    db.run(
        """CREATE TABLE wide AS SELECT hashint4(i) / 7.0::float8 x, hashint4(-i) / 3.0::float8 y
        FROM generate_series(1, 200000) i"""
    )
    db.run("VACUUM ANALYZE wide")
    db.run("CREATE INDEX ON wide USING cpselect (x, y)")

    def with_residents(*columns):
        small = {"cpselect.pinned_mem": "1MB", "search_path": "scratch, public"}
        session, panel = rig({**ON_GPU, **small}, ignore_races=1)
        # Otherwise the first query gets PostgreSQL's plan, which leaves nothing resident.
        session.run("LOAD 'cpselect'")
        for column in columns:
            explained(session, f"SELECT gpu_median({column}) FROM wide")

        # The lower cap frees the arena, and another process takes all but the slabs of 128 kB.
        slabs = math.ceil(len(columns) * 200_000 * 8 / 131072)
        session.set({"cpselect.gpu_mem": f"{slabs * 128 + 1100}kB"})
        panel.memory = slabs * 131072 + 100_000
        return session

    return with_residents


def test_other_residents_give_way_to_a_selection_on_a_full_device(crowded):
    assert resident(crowded("x", "y"), "y", "FROM wide") == 200_000


def test_a_selections_own_residents_give_way_last(crowded):
    assert 0 < resident(crowded("x"), rest="FROM wide") < 200_000


@pytest.mark.parametrize("rows", [3_000, 85_000, 190_000])
def test_residents_give_way_to_other_values(crowded, rows):
    """Sent after the scan; during it, into just the slabs of one segment; and into all slabs."""
    db = crowded("x")
    rest = f"FROM generate_series(1, {rows}) i"
    assert db.value(f"SELECT gpu_median(hashint4(i)) {rest}") == db.value(
        f"SELECT {MEDIAN.format('hashint4(i)')} {rest}"
    )
    assert db.last_run()["device"] == "gpu"
