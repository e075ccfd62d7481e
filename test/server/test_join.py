"""The join node against core's joins: each type, each kind of key, rescans and memory."""

import pytest
from helpers import ANALYZE, EAGERLY_PARALLEL, MEDIAN, SERIAL, nodes, raises, top_node

JOIN = "Custom Scan (cpselect join)"
P = MEDIAN.format("f.v")
HASH_ONLY = {"enable_nestloop": "off", "enable_mergejoin": "off"}
TOTALS = f"count(*), {P}, sum(hashint4(f.i))"
WITH_INNER = f"{TOTALS}, sum(hashtext(concat(f.i, d.i, d.name, d.price, f.name)))"


@pytest.fixture
def tables(db):
    """In both, `k` repeats, is sometimes NULL, and has values that the other lacks."""
    db.run(
        """CREATE UNLOGGED TABLE f AS SELECT i, nullif(i % 700, 5) k, hashint4(i) % 1000 v,
            'f' || i % 50 AS name FROM generate_series(1, 9000) i;
        CREATE UNLOGGED TABLE d AS SELECT i, nullif(200 + i % 600, 300) k, hashint4(-i) % 1000 v,
            nullif('d' || i % 9, 'd0') AS name, CASE WHEN i % 7 > 0 THEN i * 1.25 ELSE 1e60 END price
            FROM generate_series(101, 2500) i;
        ALTER TABLE d ADD PRIMARY KEY (i); ANALYZE f, d"""
    )
    db.set(SERIAL | {"jit": "off"})
    return db


def joins_of(db, query, *options):
    plan = top_node(db, query, *options)
    return [node for node in nodes(plan) if node.get("Custom Plan Provider") == "cpselect join"]


def as_core(db, query):
    """Returns the node, which has run and given core's rows."""
    db.set({"cpselect.accelerate_builtins": "off"})
    assert "cpselect" not in db.plan(query)
    rows = db.rows(query)
    db.set({"cpselect.accelerate_builtins": "on"})
    assert db.rows(query) == rows
    joins = joins_of(db, query, ANALYZE)
    assert joins, db.plan(query)
    assert joins[0]["Actual Loops"] > 0
    return joins[0]


def outgrow_the_cap(db):
    """The planner then takes `d` for a few rows."""
    db.run(
        """ALTER TABLE d RENAME TO large_d;
        CREATE VIEW d AS SELECT * FROM large_d WHERE i + 0 = i + 0 * i"""
    )
    db.set({"cpselect.work_mem": "64kB", "work_mem": "64kB"})


SHAPES = {
    "Inner": f"SELECT {WITH_INNER} FROM f JOIN d ON {{}}",
    "Left": f"SELECT {WITH_INNER} FROM f LEFT JOIN d ON {{}} WHERE coalesce(d.v, 0) <> f.v % 3",
    "Right": f"SELECT {WITH_INNER} FROM f RIGHT JOIN d ON {{}}",
    "Full": f"SELECT {WITH_INNER} FROM f FULL JOIN d ON {{}}",
    "Semi": f"SELECT {TOTALS} FROM f WHERE EXISTS (SELECT FROM d WHERE {{}})",
    "Anti": f"SELECT {TOTALS} FROM f WHERE NOT EXISTS (SELECT FROM d WHERE {{}})",
}
CONDITIONS = [
    "f.k = d.i",
    "f.k = d.i AND f.v < d.v",
    "f.k = d.k",
    "f.k = d.k AND f.v < d.v",
    "f.k = d.k AND right(f.name, 1) = right(d.name, 1) AND f.i % 2 = d.i % 2",
]


@pytest.mark.parametrize("fits", [True, False])
def test_each_type(tables, fits):
    tables.set(HASH_ONLY)
    if not fits:
        outgrow_the_cap(tables)
    for name, shape in SHAPES.items():
        joins = [as_core(tables, shape.format(condition)) for condition in CONDITIONS]
        assert name in {join["Join Type"] for join in joins}
        assert any("Fallback" in join for join in joins) != fits


@pytest.mark.parametrize("fits", [True, False])
def test_no_keys(tables, fits):
    tables.run("DELETE FROM f WHERE i > 1100; DELETE FROM d WHERE i > 130")
    tables.run("UPDATE d SET name = repeat(name, 600); ALTER TABLE d ADD step int DEFAULT 1")
    tables.run("ANALYZE f, d (i, v, step)")
    tables.set({"cpselect.work_mem": "4MB" if fits else "64kB"})
    for source in ("f, d", "f JOIN d ON f.v < d.v", "f LEFT JOIN d ON f.v + n < d.v AND d.i <> n"):
        inner = f"SELECT ROW({WITH_INNER})::text FROM {source} WHERE f.i > n"
        join = as_core(tables, f"SELECT ({inner}) FROM generate_series(110, 112) n")
        assert "Hash Cond" not in join
        assert ("Fallback" not in join) == fits


@pytest.mark.parametrize(("test", "since"), [("EXISTS", 18), ("NOT EXISTS", 16)])
def test_the_smaller_side_is_hashed_for_exists(tables, test, since):
    tables.set(HASH_ONLY | {"enable_hashagg": "off", "enable_sort": "off"})
    version = int(tables.value("SHOW server_version_num")) // 10000
    query = f"""SELECT count(*), {MEDIAN.format("d.v")}, sum(d.i) FROM d
        WHERE d.i % 600 = 7 AND {test} (SELECT FROM f WHERE {{}})"""
    tables.run("UPDATE d SET i = 7 + 600 * i WHERE i > 1000")
    joins = [as_core(tables, query.format(condition)) for condition in CONDITIONS]
    swapped = {"Join Filter" in join for join in joins if join["Join Type"].startswith("Right")}
    assert swapped == ({True, False} if version >= since else set())


@pytest.mark.parametrize("shape", SHAPES)
def test_chains_longer_than_a_batch(tables, shape):
    tables.set(HASH_ONLY)
    tables.run("UPDATE d SET k = 250 WHERE i > 200; UPDATE f SET k = NULL WHERE i > 3000")
    as_core(tables, SHAPES[shape].format("f.k = d.k AND f.v + 700 < d.v"))


@pytest.mark.parametrize("test", ["EXISTS", "NOT EXISTS"])
@pytest.mark.parametrize("keys", ["f.k = d.k", "f.k = d.k AND f.k % 2 = d.i % 2"])
def test_the_latest_inner_row_is_tried_first_as_in_core(tables, test, keys):
    tables.set(HASH_ONLY)
    later = f"SELECT FROM d WHERE {keys} AND d.i > 1900 + 0 * f.i"
    join = as_core(tables, f"SELECT {TOTALS} FROM f WHERE {test} ({later})")
    assert join["Join Type"] in ("Semi", "Anti")
    assert join["Rows Removed by Join Filter"] == 0


KEYS = [
    ("(i - 40)::int2", "(i - 40)::int8"),
    ("(i - 40) * 1e15::int8", "(i - 40) * 1e15::int8"),
    ("(-1) ^ i::numeric * 9223372036854775807", "((-1) ^ i::numeric * 9223372036854775807)::int8"),
    ("(9223372036854775807 * (i % 3 - 1))", "(9223372036854775807 * (i % 3 - 1) - i % 3 % 2)"),
    ("('{0, NaN, 1.5}'::float8[])[i % 4]", "('{-0, -NaN, 1.1}'::float8[])[i % 4]"),
    ("('{0, NaN, 1.5, 1.1}'::float4[])[i % 5]", "('{-0, -NaN, 1.5, 1.1}'::float8[])[i % 5]"),
    ("i / 2.0", "round(i, i % 60)"),
    ("repeat(i::text, i * 40)", "repeat(i::text, i * 40)"),
    ("i::text::name", "i::text"),
    ("i::text", "i::text::name"),
    ("i::char(3)", "i::char(9)"),
    ("md5(i::text)::uuid", "md5(i::text)::uuid"),
    ("i * interval '1 day'", "i * interval '24 h'"),
    ("ARRAY[i, NULL]", "ARRAY[i, NULL]"),
    ("to_jsonb(i)", "to_jsonb(i * 1.0)"),
]


@pytest.mark.parametrize(("outer", "inner"), KEYS)
def test_keys_are_equal_as_their_operator_says(db, outer, inner):
    db.run(
        f"""CREATE TABLE f AS SELECT i, {outer} k, i v FROM generate_series(1, 100) i;
        CREATE TABLE d AS SELECT i, {inner} k FROM generate_series(30, 60) i; ANALYZE f, d"""
    )
    db.set(HASH_ONLY)
    query = f"SELECT {TOTALS}, sum(d.i), max(d.k::text) FROM f JOIN d ON f.k = d.k"
    assert as_core(db, query)["Actual Rows"] > 0


@pytest.mark.parametrize("join", ["JOIN", "LEFT JOIN"])
def test_codes_from_a_column_index_and_for_the_groups(tables, join):
    """The second run of the subquery finds other inner rows under the same codes and numbers."""
    tables.run("UPDATE f SET name = nullif('d' || i % 12, 'd3')")
    tables.run("CREATE INDEX ON f USING cpselect (i, k, v, name)")
    tables.run("CREATE TABLE names AS SELECT i, 'd' || i AS name FROM generate_series(0, 9) i")
    tables.run("VACUUM ANALYZE f, names")
    tables.set(HASH_ONLY | {"cpselect.scan_choice": "columns"})
    groups = f"""SELECT upper(f.name), names.i, d.name, d.i % 2, {TOTALS}
        FROM f {join} names ON names.name = f.name AND names.i % 3 <> n
        {join} d ON d.i = f.i AND d.i % 20 <> n GROUP BY 1, 2, 3, 4"""
    query = f"SELECT n, g::text FROM generate_series(1, 2) n, LATERAL ({groups}) g ORDER BY 1, 2"
    as_core(tables, query)
    assert len(joins_of(tables, query)) == 2
    assert "Column Index" in tables.plan(query)


def test_a_string_that_inner_rows_repeat_is_kept_once(tables):
    tables.run(
        """CREATE UNLOGGED TABLE e AS SELECT i, repeat((i % 5)::text, 100) AS name
            FROM generate_series(1, 8000) i;
        ALTER TABLE e ADD PRIMARY KEY (i); INSERT INTO f SELECT * FROM f; ANALYZE e, f"""
    )
    tables.set(HASH_ONLY)
    join = as_core(tables, f"SELECT e.name, {TOTALS} FROM f JOIN e USING (i) GROUP BY 1 ORDER BY 1")
    assert join["Plans"][1]["Relation Name"] == "e"
    assert join["Memory Usage"] < 8000 * 104 / 1024


def test_no_key_is_computed_after_a_null_one(tables):
    tables.set(HASH_ONLY)
    query = f"SELECT {TOTALS} FROM f JOIN d ON f.k = d.k AND 9 / (f.i % 700 - 5) = d.v * 0"
    assert as_core(tables, query)["Actual Rows"] > 0


def test_the_parent_sees_only_joined_rows(tables):
    value = MEDIAN.format("9 / (f.k - 7)")
    as_core(tables, f"SELECT {value} FROM f JOIN d ON f.k = d.i")


@pytest.mark.parametrize(
    ("condition", "unread"), [("f.v + 0 > 5000", "d"), ("d.v + 0 > 5000", "f")]
)
def test_an_empty_side_spares_the_other(tables, condition, unread):
    tables.set(HASH_ONLY)
    join = as_core(tables, f"SELECT {TOTALS} FROM f JOIN d ON f.k = d.i WHERE {condition}")
    (scan,) = (node for node in join["Plans"] if node["Relation Name"] == unread)
    assert scan["Actual Rows"] <= (1024 if unread == "f" else 0)


@pytest.mark.parametrize("fits", [True, False])
@pytest.mark.parametrize(
    ("source", "builds"),
    [
        ("f JOIN d ON f.k = d.i AND f.v < d.v + n", 1),
        ("f FULL JOIN d ON f.k + n = d.i", 1),
        ("f JOIN d ON f.i = d.i AND f.v % 4 = (d.v + n) % 4", 4),
        ("f JOIN d ON f.k = d.i AND d.v % 4 <> n", 4),
        ("f JOIN d ON f.k = d.i AND d.v % 4 <> n AND f.v + 0 < 3000 * (n % 2) - 1500", 2),
    ],
)
def test_rescans(tables, source, builds, fits):
    tables.set(HASH_ONLY)
    if not fits:
        outgrow_the_cap(tables)
    inner = f"SELECT ROW({WITH_INNER})::text FROM {source}"
    join = as_core(tables, f"SELECT ({inner}) FROM generate_series(1, 4) n")
    assert ("Fallback" not in join) == fits
    if fits:
        assert join["Plans"][1]["Actual Loops"] == builds


def test_a_volatile_inner_side_is_read_once_though_it_does_not_fit(tables):
    outgrow_the_cap(tables)
    tables.set(HASH_ONLY | {"cpselect.accelerate_builtins": "on"})
    tables.run("CREATE SEQUENCE s")
    query = f"SELECT {P} FROM f JOIN (SELECT i, nextval('s') FROM d) d ON f.i = d.nextval"
    assert "Fallback" in joins_of(tables, query, ANALYZE)[0]
    assert tables.value("SELECT last_value FROM s") == 2400


def test_the_table_stays_under_the_cap(tables):
    outgrow_the_cap(tables)
    tables.set(HASH_ONLY)
    outcomes = set()
    for cap in range(128, 2400, 200):
        tables.set({"cpselect.work_mem": f"{cap}kB"})
        join = as_core(tables, SHAPES["Right"].format("f.k = d.k AND f.i::text = d.i::text"))
        outcomes.add("Fallback" in join)
        assert join["Memory Usage"] <= cap / 2 + 64
    assert outcomes == {True, False}


def test_a_partitions_join_frees_its_memory(db):
    for table in "fd":
        db.run(f"CREATE TABLE {table} (i int, v int) PARTITION BY HASH (i)")
        for part in range(40):
            db.run(
                f"""CREATE UNLOGGED TABLE {table}{part} PARTITION OF {table}
                FOR VALUES WITH (MODULUS 40, REMAINDER {part})"""
            )
        db.run(f"INSERT INTO {table} SELECT i, i FROM generate_series(1, 4000) i; ANALYZE {table}")
    db.set(SERIAL | HASH_ONLY | {"enable_partitionwise_join": "on"})
    totals = f"SELECT {TOTALS}, sum(d.v) FROM f JOIN d USING (i)"
    as_core(db, totals)
    assert len(joins_of(db, totals)) == 40
    held = """SELECT sum(total_bytes) FROM pg_backend_memory_contexts
        WHERE name IN ('cpselect feed', 'cpselect join', 'cpselect arena')"""
    assert db.rows(f"SELECT ({held}), * FROM ({totals}) t")[0][0] < 40 * 32 * 1024


def test_an_inner_side_that_is_known_not_to_fit_is_left_to_core(tables):
    tables.set(HASH_ONLY | {"cpselect.work_mem": "64kB", "cpselect.accelerate_builtins": "on"})
    plan = tables.plan(SHAPES["Inner"].format("f.k = d.i"))
    assert "Hash Join" in plan
    assert JOIN not in plan


@pytest.mark.parametrize("leader", ["on", "off"])
def test_each_worker_has_the_whole_inner_side(tables, leader):
    tables.set(HASH_ONLY | EAGERLY_PARALLEL | {"parallel_leader_participation": leader})
    for shape in ("Inner", "Left", "Anti"):
        join = as_core(tables, SHAPES[shape].format("f.k = d.k AND f.v < d.v"))
        assert [side["Parallel Aware"] for side in join["Plans"]] == [True, False]


def test_rows_for_a_parent_that_takes_no_batches(tables):
    query = f"""SELECT f.i, d.price, (SELECT count(*) FROM d e WHERE e.i = f.k + d.v)
        FROM f JOIN d ON f.k = d.i WHERE f.v > (SELECT {P} FROM f) ORDER BY 1"""
    assert as_core(tables, query)["Actual Rows"] > 1024


def test_a_reader_that_may_stop_early_keeps_cores_join(tables):
    tables.set(HASH_ONLY | {"cpselect.accelerate_builtins": "on"})
    first = "SELECT f.v FROM f JOIN d ON f.k = d.i AND 9 / (f.i + d.i - 400) < 9 LIMIT 5"
    query = f"SELECT {P} FROM ({first}) f"
    assert JOIN not in tables.plan(query)
    assert tables.value(query) is not None


def test_the_privilege_to_call_a_filter_is_checked_without_rows(tables):
    tables.run(
        """CREATE FUNCTION near(int, int) RETURNS bool STABLE LANGUAGE plpgsql
            AS 'BEGIN RETURN true; END';
        REVOKE ALL ON FUNCTION near FROM PUBLIC; BEGIN; CREATE ROLE joiner;
        GRANT USAGE ON SCHEMA scratch TO joiner; GRANT SELECT ON f, d TO joiner"""
    )
    tables.set(HASH_ONLY | {"cpselect.accelerate_builtins": "on"})
    query = f"SELECT {P} FROM f JOIN d ON f.k = d.i AND near(f.v, d.v) WHERE d.v + 0 > 5000"
    assert JOIN in tables.plan(query)
    with raises("42501", "near"):
        tables.run(f"SET LOCAL ROLE joiner; {query}")
    tables.run("ROLLBACK")


@pytest.mark.parametrize(
    "source", ["f JOIN d ON {}", "f WHERE NOT EXISTS (SELECT FROM d WHERE {})"]
)
def test_a_long_join_can_be_canceled(tables, source):
    tables.run(
        "UPDATE f SET k = 1; UPDATE d SET k = 1; INSERT INTO f SELECT f.* FROM f, f e LIMIT 1e5"
    )
    tables.set(HASH_ONLY | {"cpselect.accelerate_builtins": "on"})
    query = f"SELECT {P} FROM {source.format('f.k = d.k AND f.v > d.v + 5000')}"
    assert JOIN in tables.plan(query)
    with raises("57014"):
        tables.run(f"SET statement_timeout = 50; {query}")


def test_explain_counts_as_core_does(tables):
    tables.set(HASH_ONLY)
    query = SHAPES["Left"].format("f.k = d.k AND f.v < d.v")
    ours = as_core(tables, query)
    tables.set({"cpselect.accelerate_builtins": "off"})
    (core,) = (n for n in nodes(top_node(tables, query, ANALYZE)) if "Hash Cond" in n)
    for key in ("Join Type", "Hash Cond", "Join Filter", "Filter", "Actual Rows"):
        assert ours[key] == core[key]
    for key in ("Rows Removed by Join Filter", "Rows Removed by Filter"):
        assert ours[key] == core[key] > 0
