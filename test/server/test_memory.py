"""The memory cap, spilling, and what errors leave behind."""

import re

import pytest
from helpers import (
    EAGERLY_PARALLEL,
    MEDIAN,
    NODE,
    SERIAL,
    Background,
    as_core,
    make_numbers,
    raises,
    temporary_files,
    wait_until,
)

from scripts.cluster import give_to_server

STREAM = "(SELECT generate_series(1, {}) AS i) s"
MB = 1024

# The table has one row, so one process reads it all.
BOUNDED = """(SELECT a * 1000 + b AS i FROM bound, generate_series(0, n / 1000) a, generate_series(1, 1000) b
    WHERE a * 1000 + b <= n) s"""
IN_A_WORKER = {
    **EAGERLY_PARALLEL,
    "parallel_tuple_cost": 0.1,
    "parallel_leader_participation": "off",
}


def peak_growth_kb(session, query):
    """The queries here read no table, so shared buffers add nothing."""
    session.run("SET jit = off; SELECT gpu_median(1)")
    before = session.memory_kb("VmRSS")
    rows = session.rows(query)
    return rows, session.memory_kb("VmHWM") - before


def test_nine_bytes_a_row(db):
    rows, growth = peak_growth_kb(db, f"SELECT gpu_median(i::float8) FROM {STREAM.format(10**7)}")
    assert rows == [(5e6,)] and db.last_run()["spilled_bytes"] == 0
    assert 7 * 10**7 < growth * 1024 <= 9 * 10**7


@pytest.mark.parametrize("groups", [1, 3, 1000, 40000])
@pytest.mark.parametrize("call", ["gpu_median(i)", "gpu_" + MEDIAN.format("i")])
def test_the_cap_holds_over_all_groups(db, groups, call):
    db.set({"cpselect.work_mem": "8MB", "enable_sort": "off", "work_mem": "2MB"})
    medians = f"SELECT {call} m FROM {STREAM.format(groups * 2 * (1_800_000 // groups))} GROUP BY i % {groups}"
    rows, growth = peak_growth_kb(db, f"SELECT min(m), max(m) FROM ({medians}) medians")
    middle = groups * (1_800_000 // groups)
    assert rows == [(middle - groups + 1, middle)]
    assert growth < (8 + 5) * MB + groups * 400 / 1024


def test_spilled_values_take_few_passes(db, server):
    make_numbers(db, 1_000_000)
    db.set({**SERIAL, "cpselect.work_mem": "800kB"})
    as_core(db, "SELECT {} FROM t")
    run = db.last_run()
    assert run["spilled_bytes"] > 7_000_000 and run["passes"] <= 2
    assert temporary_files(server) == []


def test_tiny_groups_cost_what_avg_does(db):
    db.set({**SERIAL, "work_mem": "1GB", "enable_sort": "off", "cpselect.direct_scan": "off"})

    def hash_kb(call, rows, groups):
        query = f"SELECT {call}(i::float8) FROM {STREAM.format(rows)} GROUP BY i % {groups}"
        return int(re.search(r"Memory Usage: (\d+)kB", db.plan(query, "ANALYZE"))[1])

    assert hash_kb("gpu_median", 10**6, 10**6) <= 1.1 * hash_kb("avg", 10**6, 10**6)
    assert hash_kb("gpu_median", 10**6, 100) > 8 * 10**6 / 1024, "hashing cannot see the values"


@pytest.mark.parametrize("parallel", [False, True])
def test_more_than_a_gigabyte(db, server, parallel):
    db.run("CREATE TABLE bound AS SELECT 135000001 AS n")
    db.set(IN_A_WORKER if parallel else SERIAL)
    db.set({"cpselect.work_mem": "2GB", "cpselect.device": "cpu", "cpselect.direct_scan": "off"})
    query = f"SELECT gpu_median(i::float8) FROM {BOUNDED}"
    assert ("Partial Aggregate" in db.plan(query)) == parallel
    assert db.value(query) == 67_500_001
    assert (db.last_run()["spilled_bytes"] > 2**30) == parallel
    assert temporary_files(server) == []


def test_a_partial_state_goes_to_its_file_as_it_grows(db):
    """No worker is to be had, so the partial state is in the process that is measured."""
    db.run("CREATE TABLE bound AS SELECT 3000000 AS n")
    db.set({**IN_A_WORKER, "max_parallel_workers": 0, "cpselect.device": "cpu"})
    db.set({"cpselect.direct_scan": "off"})
    query = f"SELECT gpu_median(i) FROM {BOUNDED}"
    assert "Partial" in db.plan(query)
    rows, growth = peak_growth_kb(db, query)
    assert rows == [(1_500_000,)] and growth < 12 * MB


@pytest.mark.parametrize("direct_scan", ["on", "off"])
@pytest.mark.parametrize("plan", [SERIAL, EAGERLY_PARALLEL])
def test_failures_leave_nothing(db, server, plan, direct_scan):
    make_numbers(db, 300_000)
    db.set({**plan, "cpselect.work_mem": "1MB", "cpselect.direct_scan": direct_scan, "jit": "off"})
    failing = "SELECT gpu_median(x + 1 / (i - 299000)) FROM t"
    sizes = []
    for _ in range(10):
        with raises("22012"):
            db.run(failing)
        with raises("22003"):
            db.run("SELECT gpu_quantile_disc(x, 2) FROM t")
        with raises("53400", "temp_file_limit"):
            db.run("SET LOCAL temp_file_limit = '64kB'; SELECT gpu_median(x) FROM t")
        db.run("BEGIN")
        db.run(f"DO $$ BEGIN EXECUTE '{failing}'; EXCEPTION WHEN division_by_zero THEN END $$")
        assert temporary_files(server) == []
        db.run("COMMIT")
        sizes.append(db.value("SELECT sum(used_bytes) FROM pg_backend_memory_contexts"))
    assert sizes[-1] - sizes[2] < 2000

    # Had the count of bytes held leaked, even this would spill.
    db.set(SERIAL)
    db.run("SELECT gpu_median(x) FROM t WHERE i < 80000")
    assert db.last_run()["spilled_bytes"] == 0


@pytest.mark.parametrize("ending", ["pg_cancel_backend", "pg_terminate_backend"])
@pytest.mark.parametrize("plan", [SERIAL, IN_A_WORKER])
def test_cancel_while_spilling(connect, server, plan, ending):
    db = connect()
    db.run("CREATE TABLE bound AS SELECT 200000000 AS n")
    db.set({**plan, "cpselect.work_mem": "1MB", "work_mem": "64MB", "cpselect.direct_scan": "off"})
    query = Background(db, f"SELECT gpu_median(i) FROM {BOUNDED}")
    wait_until(lambda: temporary_files(server), "it spills")
    assert any("fileset" in str(path) for path in temporary_files(server)) == (plan == IN_A_WORKER)
    connect().run(f"SELECT {ending}({db.pid})")
    with pytest.raises(Exception, match="cancel|terminat|closed"):
        query.finish()
    wait_until(lambda: not temporary_files(server), "the files are gone")


def test_a_cursor_keeps_values_that_a_failed_subtransaction_spilled(db, server):
    make_numbers(db, 60_000)
    db.set({**SERIAL, "cpselect.work_mem": "1MB"})
    expected = db.rows(f"SELECT g, {MEDIAN.format('x')} FROM t GROUP BY g")
    db.run("BEGIN; DECLARE c CURSOR FOR SELECT g, gpu_median(x) FROM t GROUP BY g")
    rows = db.rows("FETCH 1 FROM c")
    db.run("SAVEPOINT s")
    with raises("22003"):
        db.run("SET LOCAL cpselect.work_mem = '64kB'; SELECT gpu_quantile_disc(x, 2) FROM t")
    db.run("ROLLBACK TO s")
    assert sorted(rows + db.rows("FETCH ALL FROM c")) == sorted(expected)
    assert db.last_run()["spilled_bytes"] > 0
    db.run("COMMIT")
    assert temporary_files(server) == []


def test_temp_tablespaces(db, server):
    make_numbers(db, 200_000)
    place = give_to_server(server.directory / "tablespace")
    db.run(f"CREATE TABLESPACE elsewhere LOCATION '{place}'")
    db.set({**IN_A_WORKER, "temp_tablespaces": "elsewhere", "cpselect.work_mem": "64kB"})
    db.run("SELECT gpu_median(x) FROM t")
    assert list(place.rglob("pgsql_tmp")) and temporary_files(server) == []
    db.run("RESET temp_tablespaces")
    db.run("DROP TABLESPACE elsewhere")


@pytest.mark.parametrize("direct_scan", ["on", "off"])
def test_workers_are_planned_where_they_pay(db, direct_scan):
    make_numbers(db, 1_000_000)
    db.set({"cpselect.direct_scan": direct_scan})
    if direct_scan == "on":
        # The node reads these in about the time that a worker takes to start.
        assert "Gather" not in db.plan("SELECT gpu_median(x) FROM t")
        db.set({"parallel_setup_cost": 100})
    as_core(db, "SELECT {} FROM t", "Gather")
    as_core(db, "SELECT g, {} FROM t GROUP BY g ORDER BY g", "Gather")
    assert as_core(db, "SELECT {} FROM t WHERE x = 0.5", "Gather") == [(None,)]


def test_partitionwise_states(db, server):
    db.run("CREATE TABLE t (i int, x numeric) PARTITION BY RANGE (i)")
    for part, (low, high) in enumerate(
        [(0, 50000), (50000, 50010), (50010, 99000), (99000, 10**6)]
    ):
        db.run(f"CREATE TABLE t{part} PARTITION OF t FOR VALUES FROM ({low}) TO ({high})")
    db.run(
        "INSERT INTO t SELECT i, CASE i WHEN 50005 THEN 1e40 ELSE i END FROM generate_series(1, 98000) i"
    )
    db.run("ANALYZE t")
    db.set({**SERIAL, "enable_partitionwise_aggregate": "on", "cpselect.direct_scan": "off"})
    as_core(db, "SELECT {} FROM t", "Partial Aggregate")
    with raises("22023"):
        db.run("SELECT gpu_quantile_disc(x, (i >= 50000)::int) FROM t")
    assert temporary_files(server) == []


def test_a_long_fit_can_be_canceled(db):
    """The rows are read in milliseconds, and their fit takes seconds."""
    wide = "ARRAY(SELECT hashint4(i * 50 + j)::float8 FROM generate_series(1, 32) j)"
    db.run(f"CREATE TABLE t AS SELECT i, {wide} AS x FROM generate_series(1, 20000) i")
    with raises("57014"):
        db.run("SET LOCAL statement_timeout = '200ms'; SELECT gpu_regr_lms(i, x) FROM t")
    assert db.last_run()["method"] is None, "the fit ran to its end"


def test_an_abort_for_want_of_descriptors_is_survived(db, installed):
    if not (installed.libdir / "file_fdw.so").exists():
        pytest.skip("this server has no file_fdw")
    db.run("BEGIN; CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw")
    db.run("CREATE FOREIGN TABLE f (x text) SERVER files OPTIONS (filename 'PG_VERSION')")
    with raises("53000", "maxAllocatedDescs"):
        db.run(" UNION ALL ".join(["TABLE f"] * 1000))
    db.run("ROLLBACK")
    assert db.value("SELECT gpu_median(1)") == 1


HELD_MB = "SELECT sum(total_bytes)::bigint >> 20 FROM pg_backend_memory_contexts"


def accelerated(db, query):
    """The rows from our node, which must be core's."""
    db.set({"cpselect.accelerate_builtins": "off"})
    expected = db.rows(query)
    db.set({"cpselect.accelerate_builtins": "on"})
    assert NODE in db.plan(query)
    assert db.rows(query) == expected
    return expected


@pytest.mark.parametrize("plan", [SERIAL, EAGERLY_PARALLEL])
def test_states_that_grow_late_stay_under_the_cap(db, server, plan):
    db.run(
        """CREATE TABLE t AS SELECT i % 500 AS g, i AS x, CASE WHEN i > 500
        THEN jsonb_build_object('body', repeat(md5(i::text), 1 + i * 7 % 1200)) END AS doc
        FROM generate_series(1, 2000) i; ANALYZE t"""
    )
    db.set({**plan, "cpselect.work_mem": "2MB"})
    query = f"""SELECT g, {MEDIAN.format("x")}, md5(max(doc->>'body')), md5(min(doc->>'body'))
        FROM t GROUP BY g ORDER BY g"""
    accelerated(db, query)
    db.run("BEGIN; SET LOCAL temp_file_limit = '4MB'")
    before = db.value(HELD_MB)
    db.run(f"DECLARE c CURSOR FOR {query.removesuffix('ORDER BY g')}; MOVE 1 c")
    assert temporary_files(server) and db.value(HELD_MB) - before <= 2
    db.run("COMMIT")
    assert temporary_files(server) == []


def test_open_cursors_share_the_cap(db):
    make_numbers(db, 20_000)
    db.set({**SERIAL, "cpselect.work_mem": "16MB", "enable_sort": "off"})
    query = "SELECT i, gpu_median(x) FROM t GROUP BY i"
    assert NODE in db.plan(query)
    db.run("BEGIN")
    before = db.value(HELD_MB)
    firsts = [db.rows(f"DECLARE c{n} CURSOR FOR {query}; FETCH 1 c{n}") for n in range(20)]
    assert db.value(HELD_MB) - before <= 16 + 20, "the cap, and under 1 MB for each node"
    assert sorted(firsts[-1] + db.rows("FETCH ALL c19")) == db.rows("SELECT i, x FROM t ORDER BY i")
    db.run("COMMIT")


@pytest.mark.parametrize("storage", ["extended", "external"])
def test_toasted_values_spill_as_they_are_stored(db, storage):
    db.run(
        f'CREATE TABLE t (x int, s text COLLATE "C"); ALTER TABLE t ALTER s SET STORAGE {storage}'
    )
    db.run(
        "INSERT INTO t SELECT i, repeat('lorem ', 500) || i % 20 FROM generate_series(1, 3000) i"
    )
    db.run(
        "ALTER TABLE t ALTER s SET STORAGE plain; INSERT INTO t SELECT x, s || '' FROM t LIMIT 20"
    )
    db.set({**SERIAL, "cpselect.work_mem": "1MB", "temp_file_limit": "2MB"})
    rows = accelerated(db, f"SELECT count(DISTINCT s), {MEDIAN.format('s')} FROM t")
    assert rows[0][0] == 20


def test_a_grouping_that_core_streams_keeps_under_temp_file_limit(db):
    db.run(
        "CREATE TABLE t AS SELECT i / 10 AS g, i AS x, md5(i::text) AS s FROM generate_series(1, 20000) i"
    )
    db.run("CREATE INDEX ON t (g); ANALYZE t")
    db.set({**SERIAL, "cpselect.work_mem": "2MB"})
    query = f"""SELECT count(p), sum(length(a)) FROM (SELECT {MEDIAN.format("x")} AS p,
        string_agg(repeat(s, 10), ',') AS a FROM t GROUP BY g) z"""
    expected = accelerated(db, query)
    db.set({"temp_file_limit": "1MB"})
    assert db.rows(query) == expected
    assert NODE in db.plan(f"SELECT g, {MEDIAN.format('x')} FROM t GROUP BY g")
