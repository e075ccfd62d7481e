"""The aggregation node in several processes: results, what moves between them, and failures."""

import re
from pathlib import Path

import pytest
from helpers import (
    ANALYZE,
    EAGERLY_PARALLEL,
    MEDIAN,
    SERIAL,
    Background,
    nodes,
    raises,
    temporary_files,
    top_node,
    wait_until,
)

ROWS = 120_000
PARALLEL_NODE = "Parallel Custom Scan (cpselect)"
OURS = {**EAGERLY_PARALLEL, "cpselect.accelerate_builtins": "on", "jit": "off"}
REFERENCE = {**SERIAL, "cpselect.accelerate_builtins": "off", "cpselect.direct_scan": "off"}
M = MEDIAN.format("x")

# One process could read so small a table before another has started, so they wait for each other.
TOGETHER = "CASE WHEN i % 4000 = 0 THEN together(i) ELSE true END"
OBJECTS = f"""
    CREATE SCHEMA teams; SET search_path = teams, public;
    CREATE TABLE t AS SELECT i, i % 3 AS few, i % 2000 AS many, hashint4(i)::float8 AS x,
        CASE WHEN i % 7 > 0 THEN hashint4(-i) % 1000 END::bigint AS n,
        CASE i WHEN 70001 THEN 1e40 ELSE i % 977 / 4.0 END AS wide, (i % 977 / 4.0)::numeric(9, 2) AS d,
        left(md5((i % 5000)::text), 8) AS s FROM generate_series(1, {ROWS}) i;
    CREATE FUNCTION together(int) RETURNS bool STABLE PARALLEL SAFE LANGUAGE plpgsql AS $$ BEGIN
        PERFORM pg_advisory_xact_lock_shared(1);
        WHILE (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND objid = 1)
            < current_setting('test.processes')::int
            AND clock_timestamp() < statement_timestamp() + '2 s'
        LOOP PERFORM pg_sleep(0.001); END LOOP;
        IF current_setting('test.processes')::int > 1 THEN PERFORM pg_sleep(0.0005); END IF;
        RETURN true; END $$;
    CREATE FUNCTION hold(a float8) RETURNS float8 STABLE PARALLEL SAFE LANGUAGE plpgsql AS $$ BEGIN
        PERFORM pg_advisory_xact_lock_shared(2);
        RETURN a / current_setting('test.divisor')::int; END $$;
    CREATE FUNCTION held_sum(float8, float8) RETURNS float8 STRICT PARALLEL SAFE
        RETURN hold($1) + $2;
    CREATE AGGREGATE merged(float8) (SFUNC = float8pl, STYPE = float8, INITCOND = 0,
        COMBINEFUNC = held_sum, PARALLEL = SAFE)"""


@pytest.fixture(scope="module")
def objects(server):
    session = server.connect()
    session.run(OBJECTS)
    session.run("VACUUM ANALYZE t")
    yield
    session.run("DROP SCHEMA teams CASCADE")
    session.close()


@pytest.fixture
def db(connect, objects):
    session = connect()
    session.run("SET search_path = scratch, teams, public; SET test.divisor = 1")
    session.set({"statement_timeout": "20s"})
    return session


def go_parallel(db, processes=3, **settings):
    db.run("RESET cpselect.direct_scan")
    db.set({**OURS, "test.processes": processes, **settings})


def check(db, query, processes=3, **settings):
    """Against a serial plan of PostgreSQL's. Returns the rows."""
    db.set({**REFERENCE, "test.processes": 0})
    expected = sorted(db.rows(query), key=repr)
    go_parallel(db, processes, **settings)
    assert PARALLEL_NODE in db.plan(query), db.plan(query)
    assert sorted(db.rows(query), key=repr) == expected
    return expected


def our_node(db, query):
    """The lowest that is parallel."""
    return [node for node in nodes(top_node(db, query, ANALYZE)) if "Exchanged" in node][-1]


CALLS = {
    "ranks": f"""{M}, percentile_cont('{{0, 0.01, 0.3, 0.99, 1}}'::float8[]) WITHIN GROUP (ORDER BY n DESC),
        {MEDIAN.format("d")}, {MEDIAN.format("d / 7")}, gpu_median(x) FILTER (WHERE i < 9000)""",
    "robust": """gpu_mad(x), gpu_trimmed_mean(x, 0.1), gpu_boxplot(x)::text, gpu_mad(n),
        gpu_trimmed_mean(n, 0.2), gpu_boxplot(n)::text""",
    "weighted": """gpu_weighted_median(x, few + 0.5), gpu_weighted_median(s, few),
        gpu_weighted_median(i, 0.1), gpu_weighted_median(n, CASE i WHEN 77 THEN 5e4 ELSE 1 END),
        gpu_weighted_quantile(n, 2, '{0.1, 0.2, 0.3, 0.4, 0.9}'::float8[]), gpu_weighted_median(wide, 1)""",
    "keyless": f"{M}, {MEDIAN.format('wide')}, {MEDIAN.format('wide / 3')}, {MEDIAN.format('s')}",
    "companions": f"""{M}, count(*), sum(n), avg(d), min(x), max(s), count(DISTINCT s), bit_xor(i),
        mode() WITHIN GROUP (ORDER BY n), md5(string_agg(s, '' ORDER BY i))""",
}


@pytest.mark.parametrize(
    "keys, memory",
    [("()", "256MB"), ("()", "256kB"), ("few", "256MB"), ("many", "256MB"), ("many", "1MB")],
)
@pytest.mark.parametrize("calls", CALLS)
def test_every_statistic(db, server, calls, keys, memory):
    query = f"SELECT {keys.replace('()', '0')}, {CALLS[calls]} FROM t WHERE {TOGETHER}"
    check(db, query + f" GROUP BY {keys}" * (keys != "()"), **{"cpselect.work_mem": memory})
    assert temporary_files(server) == []


@pytest.mark.parametrize("memory", ["256MB", "512kB"])
@pytest.mark.parametrize(
    "keys", ["s, n % 2", "wide", "CASE WHEN i % 2 = 0 THEN i % 9000 END", "ROLLUP (few, many)"]
)
def test_keys_and_skewed_groups(db, keys, memory):
    query = f"SELECT {M}, count(*) FROM t WHERE {TOGETHER} GROUP BY {keys}"
    check(db, query, **{"cpselect.work_mem": memory})


@pytest.mark.parametrize(
    "processes, settings",
    [
        (2, {"parallel_leader_participation": "off"}),
        (1, {"parallel_leader_participation": "off", "max_parallel_workers": 1}),
        (2, {"max_parallel_workers": 1}),
        (1, {"max_parallel_workers": 0}),
        (0, {"max_parallel_workers_per_gather": 6}),
    ],
)
def test_whoever_takes_part(db, processes, settings):
    for rest in ("", "GROUP BY few", "GROUP BY many", "AND i < 0", "AND i < 0 GROUP BY few"):
        check(db, f"SELECT {M}, count(*) FROM t WHERE {TOGETHER} {rest}", processes, **settings)
    db.run(f"SELECT gpu_median(x) FROM t WHERE {TOGETHER}")
    assert db.last_run()["rows"] == ROWS


def test_large_groups_stay_and_small_ones_are_dealt_out(db):
    go_parallel(db, 2, max_parallel_workers_per_gather=1, temp_file_limit=0)
    query = f"SELECT {{}} FROM t WHERE {TOGETHER}"
    for call in ("gpu_median(x)", "gpu_trimmed_mean(x, 0.1)", "gpu_boxplot(x)"):
        node = our_node(db, query.format(call))
        assert node["Values"] == ROWS and 0 < node["Exchanged"] * 1024 < ROWS * 8 / 5
    node = our_node(db, query.format("gpu_weighted_median(x, 1 + few)"))
    assert node["Values"] == ROWS and 0 < node["Exchanged"] * 1024 < ROWS * 16 / 8
    node = our_node(db, query.format("gpu_median(x)") + " GROUP BY many")
    assert node["Values"] == ROWS and node["Exchanged"] * 1024 > ROWS * 8 / 3
    workers = top_node(db, query.format(M) + " GROUP BY many", ANALYZE, "VERBOSE")["Plans"][0]
    assert 800 < workers["Workers"][0]["Actual Rows"] < 1200


def test_values_in_an_index_and_in_partitions(db):
    db.run(
        """CREATE TABLE p (i int, x float8, wide numeric) PARTITION BY HASH (i);
        CREATE TABLE p0 PARTITION OF p FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE p1 PARTITION OF p FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        INSERT INTO p SELECT i, x, wide FROM t"""
    )
    db.run("VACUUM ANALYZE p")
    db.run("CREATE INDEX ON p USING cpselect (i, x, wide)")

    # The filter is an aggregate's own, so the others take their keys in place.
    for calls in (f"{M}, gpu_mad(x)", MEDIAN.format("wide")):
        query = f"SELECT {calls}, count(*) FILTER (WHERE {TOGETHER}) FROM p"
        check(db, query, 2, max_parallel_workers_per_gather=1)
        assert "Column Index" in db.plan(query) and our_node(db, query)["Exchanged"] > 0


def test_above_a_batch_join(db):
    db.run(
        "CREATE TABLE names AS SELECT i AS many, 'n' || i % 4 AS name FROM generate_series(0, 1500) i"
    )
    db.run("ANALYZE names")
    query = f"SELECT name, {M}, gpu_mad(x) FROM t JOIN names USING (many) WHERE {TOGETHER} GROUP BY name"
    check(db, query, enable_parallel_hash="off", **{"cpselect.setup_cost": 0})
    assert "cpselect join" in db.plan(query) and our_node(db, query)["Exchanged"] > 0


@pytest.mark.parametrize("keys", ["few", "i % 20000"])
def test_each_process_keeps_to_its_cap(db, keys):
    """The rows that are kept take 25 MB."""
    db.run(
        """CREATE FUNCTION held(bigint) RETURNS numeric STABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
        BEGIN RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts
            WHERE name LIKE 'cpselect%'); END $$"""
    )
    go_parallel(db, **{"cpselect.work_mem": "1MB"})
    query = f"""SELECT max(m), max(bytes) FROM (SELECT {M} AS m, CASE WHEN min(i) % 500 < 4
        THEN held(count(DISTINCT repeat(s, 25))) END AS bytes FROM t WHERE {TOGETHER} GROUP BY {keys}) z"""
    node = our_node(db, query)
    assert node["Exchanged"] > 8000 and node["Spilled"] > 8000
    assert 0 < db.rows(query)[0][1] < 3 << 20


def test_limits_cursors_and_rescans(db, server):
    grouped = f"SELECT many, {M} AS m FROM t WHERE {TOGETHER} GROUP BY many"
    expected = check(db, grouped)
    for memory in ("256MB", "256kB"):
        db.set({"cpselect.work_mem": memory})
        assert set(db.rows(f"SELECT * FROM ({grouped} OFFSET 0) z LIMIT 3")) < set(expected)
        assert db.rows(f"{grouped} ORDER BY many LIMIT 3") == sorted(expected)[:3]
        db.set({"enable_material": "off", "enable_memoize": "off"})
        again = f"""SELECT sum(m::numeric) FROM generate_series(1, 3) o
            LEFT JOIN ({grouped} LIMIT 5000) z ON o > 0"""
        assert re.search(r"Gather .* loops=3", db.plan(again, ANALYZE))
        assert db.value(again) == 3 * sum(int(m) for _, m in expected)
        assert temporary_files(server) == []

    # A portal that is read in steps runs a parallel plan with no workers.
    db.set({"test.processes": 0})
    db.run(
        f"""CREATE FUNCTION fetched() RETURNS SETOF float8 LANGUAGE plpgsql AS $$ DECLARE r record;
        BEGIN FOR r IN {grouped} LOOP RETURN NEXT r.m; END LOOP; END $$"""
    )
    assert sorted(db.rows("SELECT fetched()")) == sorted((m,) for _, m in expected)


@pytest.mark.parametrize(
    "limited, counts",
    [
        ("{} LIMIT o", [1, 10, 50]),
        ("{} ORDER BY 2 LIMIT o", [1, 10, 50]),
        ("{} ORDER BY 2 LIMIT 3 OFFSET o", [3, 3, 3]),
        ("{} ORDER BY 2 LIMIT (SELECT o)", [1, 10, 50]),
        ("SELECT * FROM ({} ORDER BY 2) y LIMIT o", [1, 10, 50]),
    ],
)
def test_a_limit_that_grows_between_scans(db, limited, counts):
    grouped = f"SELECT many, {M} FROM t WHERE i < 4000 GROUP BY many"
    query = f"""SELECT count(z) FROM unnest('{{1, 10, 50}}'::int[]) o,
        LATERAL ({limited.format(grouped)}) z GROUP BY o ORDER BY o"""
    go_parallel(db, parallel_leader_participation="off")
    assert "Custom Scan (cpselect)" in db.plan(query)
    assert db.rows(query) == [(count,) for count in counts]
    assert PARALLEL_NODE in db.plan(query.replace(limited.format(grouped), grouped + " LIMIT 10"))


def test_groups_feed_another_parallel_node(db):
    query = f"SELECT {MEDIAN.format('m')}, count(*) FROM (SELECT {M} AS m FROM t WHERE {TOGETHER} GROUP BY many) z"
    check(db, query, parallel_tuple_cost=1)
    assert db.plan(query).count(PARALLEL_NODE) == 2 and db.plan(query).count("Gather") == 1


# In each, some process stops in hold(), and the others wait for it if the phase has them do so.
PHASES = {
    "reading": f"SELECT {M} FROM t WHERE CASE WHEN i = 100001 THEN hold(i) > 0 ELSE {TOGETHER} END",
    "merging": f"SELECT {M}, merged(x) FROM t WHERE {TOGETHER}",
    "selecting": f"SELECT percentile_disc(hold(0.5)) WITHIN GROUP (ORDER BY x) FROM t WHERE {TOGETHER}",
    "replaying": f"SELECT {M}, merged(x) FROM t WHERE {TOGETHER} GROUP BY many",
    "returning": f"SELECT hold({M}) FROM t WHERE {TOGETHER} GROUP BY few, i % 20",
}
TEAM = "FROM pg_stat_activity WHERE leader_pid = {0} OR pid = {0}"


def shared_bytes(pid):
    """Of the segments of dynamic shared memory that a process has mapped."""
    ends = re.findall(r"(\w+)-(\w+) .*/PostgreSQL\.\d+", Path(f"/proc/{pid}/maps").read_text())
    return sum(int(end, 16) - int(start, 16) for start, end in ends)


def test_many_nodes_take_little_shared_memory(db, connect):
    arms = " UNION ALL ".join(
        f"SELECT {MEDIAN.format(f'x + {k}')} AS m FROM t WHERE i % 50 = 0 GROUP BY many"
        for k in range(16)
    )
    query = f"SELECT hold(max(m)) FROM ({arms} LIMIT 1e6) z"
    check(db, query)
    assert db.plan(query).count(PARALLEL_NODE) == 16
    gathers = db.plan(query).count("Gather")
    other, mapped = connect(), shared_bytes(db.pid)
    other.run("SELECT pg_advisory_lock(2)")
    running = Background(db, query)
    waits = f"SELECT wait_event = 'advisory' FROM pg_stat_activity WHERE pid = {db.pid}"
    wait_until(lambda: other.value(waits), "the leader has all groups")
    taken = shared_bytes(db.pid) - mapped
    other.run("SELECT pg_advisory_unlock(2)")
    running.finish()

    # A Gather of two workers takes some 200 kB itself.  Queues of full size would take 6 MB.
    assert 0 < taken - gathers * (200 << 10) < 3 << 20


@pytest.mark.parametrize("leader", ["on", "off"])
@pytest.mark.parametrize("phase", PHASES)
def test_failures_in_each_phase(db, connect, server, phase, leader):
    processes = 3 if leader == "on" else 2
    go_parallel(db, processes, parallel_leader_participation=leader)
    db.set({"cpselect.work_mem": "256kB"})
    other, team = connect(), TEAM.format(db.pid)
    assert PARALLEL_NODE in db.plan(PHASES[phase])

    # The first queries of a connection map segments for PostgreSQL's statistics.
    db.run(PHASES[phase])
    mapped = shared_bytes(db.pid)

    def assert_nothing_is_left():
        wait_until(lambda: other.value(f"SELECT count(*) {team}") == 1, "the workers are gone")
        assert temporary_files(server) == [] and shared_bytes(db.pid) == mapped

    with raises("22012"):
        db.run(f"SET LOCAL test.divisor = 0; {PHASES[phase]}")
    assert_nothing_is_left()

    held_first = "pid <> {} ORDER BY wait_event = 'advisory' {}"
    for function, victim, sqlstate in [
        ("pg_cancel_backend", f"pid = {db.pid}", "57014"),
        ("pg_cancel_backend", held_first.format(db.pid, "DESC"), "57014"),
        ("pg_terminate_backend", held_first.format(db.pid, "DESC"), "57P01"),
        ("pg_terminate_backend", held_first.format(db.pid, "ASC"), "57P01"),
        ("pg_terminate_backend", f"pid = {db.pid}", None),
    ]:
        other.run("SELECT pg_advisory_lock(2)")
        query = Background(db, PHASES[phase])
        waits = f"""SELECT bool_or(wait_event = 'advisory') AND count(*) = 3
            AND every(coalesce(wait_event IN ('advisory', 'Extension', 'ExecuteGather'), false)) {team}"""
        wait_until(lambda waits=waits: other.value(waits), "all wait")
        assert temporary_files(server) and 0 < shared_bytes(db.pid) - mapped < 1 << 20
        other.run(f"SELECT {function}(pid) FROM (SELECT * {team}) a WHERE {victim} LIMIT 1")
        with raises(sqlstate) if sqlstate else pytest.raises(Exception, match="terminat|closed"):
            query.finish()
        other.run("SELECT pg_advisory_unlock(2)")
        if sqlstate:
            assert_nothing_is_left()
    wait_until(lambda: other.value(f"SELECT count(*) {team}") == 0, "all are gone")
    assert temporary_files(server) == []
