"""An expression or a column is left to a shard only if it means the same there."""

import pytest
from helpers import MEDIAN, as_core, raises
from shard_helpers import EVEN, LETTERS, NODE, PULL, QUERY, SMALL

from scripts.shards import create_sharded


@pytest.fixture(scope="module")
def server(clusters):
    return clusters[0]


@pytest.fixture
def t(db, shards):
    create_sharded(db, shards, "t", "hashint4(id)", EVEN)


def test_the_columns_of_conditions_have_their_types_confirmed(db, shards):
    hourly = "timestamptz '2024-01-01 00:00+00' + id * interval '1 hour'"
    create_sharded(db, shards, "t", hourly, SMALL, "timestamptz")
    db.run("ALTER TABLE t ADD status text")
    for shard in shards:
        shard.connect().run(
            """DROP TYPE IF EXISTS outcome; CREATE TYPE outcome AS ENUM ('ok', 'bad');
            ALTER TABLE t ALTER x TYPE timestamp USING x AT TIME ZONE 'UTC', ADD status outcome;
            UPDATE t SET status = (ARRAY['ok', 'bad'])[id % 2 + 1]::outcome"""
        )
    db.run("SET timezone = 'Asia/Tokyo'; SET app.status = 'ok'")
    for query, expected in [
        (
            "gpu_kth_smallest(id, 1) FROM t WHERE x >= timestamptz '2024-01-03' - interval '1 day'",
            24,
        ),
        ("gpu_median(id) FROM t WHERE status = current_setting('app.status')", 148),
    ]:
        assert db.value(f"SELECT {query}") == expected
        assert "Fallback: a shard has a column of another type" in db.plan(
            f"SELECT {query}", "ANALYZE"
        )


@pytest.mark.parametrize(
    "guard", ["abs(id) > (SELECT 0)", "abs(id) + 0 + 0 > 0", "abs(id) > length(current_schema) - 7"]
)
def test_a_guard_stays_before_what_it_guards(db, shards, guard):
    create_sharded(db, shards, "t", "id", SMALL)
    query = f"SELECT {{}} FROM t WHERE {guard} AND (x + 0 + 0) / id > length(current_schema) - 7"
    assert as_core(db, query, NODE) == [(150,)]


def test_a_guard_with_a_subquery_is_not_moved(db, shards):
    create_sharded(db, shards, "t", "id", SMALL)
    query = "SELECT {} FROM t WHERE abs(id) > (SELECT 0) AND x / id > 0"
    assert as_core(db, query, NODE) == [(150,)]


def test_a_varchar_in_a_list_of_parameters_is_sent(db, shards):
    create_sharded(db, shards, "t", LETTERS, SMALL, "varchar(5)")
    db.run(
        """SET plan_cache_mode = force_generic_plan;
        PREPARE q (varchar, varchar) AS SELECT gpu_median(id) FROM t WHERE x IN ($1, $2)"""
    )
    assert db.value("EXECUTE q('A', 'b')") == 199 and db.last_run()["device"] == "shards"


def test_a_column_of_another_type_falls_back(db, t, shards):
    shards[2].connect().run("ALTER TABLE t ALTER x TYPE int8")
    as_core(db, "SELECT {} FROM t", NODE)
    assert "Fallback" in db.plan(QUERY, "ANALYZE")


@pytest.mark.parametrize(
    ("local", "remote", "value"),
    [
        ("timestamptz", "timestamp", "timestamp '2024-01-01' + id * interval '1s'"),
        ("numeric(12,1)", "numeric(12,4)", "id / 7.0"),
        ("timestamp(0)", "timestamp", "timestamp '2024-01-01' + id * interval '0.77s'"),
        ("int", "json", "to_json(id)"),
    ],
)
def test_values_get_the_local_types_conversion(db, shards, local, remote, value):
    create_sharded(db, shards, "t", "NULL", EVEN, local)
    for shard in shards:
        shard.connect().run(f"ALTER TABLE t ALTER x TYPE {remote} USING {value}")
    db.run("SET timezone = 'America/New_York'")
    for column in ("x", "x - x", "CASE WHEN x = x THEN id END"):
        as_core(db, "SELECT {} FROM t", NODE, column)
    assert "another type" in db.plan(QUERY, "ANALYZE")
    assert "Fallback" not in db.plan("SELECT gpu_median(id) FROM t", "ANALYZE")


def test_what_the_executor_would_not_evaluate_raises_no_error(db, t):
    db.run("SET plan_cache_mode = force_generic_plan")
    for query in ("SELECT {} FROM t", "SELECT {} FROM t WHERE $1 = 0 OR x > 100 / $1"):
        call = "gpu_median(CASE WHEN $1 <> 0 THEN id * (100 / $1) ELSE id END)"
        db.run(f"DEALLOCATE ALL; PREPARE q (int) AS {query.format(call)}")
        assert "Foreign Scan" in db.plan("EXECUTE q(0)") and db.value("EXECUTE q(0)") == 44999
    for call in ("gpu_median(id * (100 / $1))", "gpu_quantile_disc(id, 1.0 / $1)"):
        db.run(f"DEALLOCATE ALL; PREPARE q (int, float8) AS SELECT {call} FROM t WHERE x <> $2")
        assert db.value("EXECUTE q(0, NULL)") is None
        with raises("22012"):
            db.run("EXECUTE q(0, 0.5)")
        assert db.value("EXECUTE q(1, 0.5)") > 0 and db.last_run()["device"] == "shards"


@pytest.mark.parametrize("kind", ["float4", "float8"])
def test_a_constant_zero_keeps_its_sign(db, t, kind):
    query = f"SELECT gpu_median(CASE WHEN id < 9 THEN 1 ELSE '-0'::{kind} END)::text FROM t"
    assert db.value(query) == "-0"
    plan = db.plan(query, "ANALYZE")
    assert NODE in plan and "Fallback" not in plan


@pytest.mark.parametrize(
    ("setting", "argument", "condition"),
    [
        ("datestyle = 'SQL, DMY'", "date '2024-03-04' + id - date '2024-05-05'", "true"),
        ("datestyle = German", "id", "date '2024-01-01' + id < '2024-03-24'"),
        ("datestyle = 'SQL, DMY'", "id", "date '2024-01-01' + id = ANY ('{2024-03-04}')"),
        ("intervalstyle = sql_standard", "id", "id * interval '-1 min' > '-1 day -2 hours'"),
        ("extra_float_digits = -15", "(id * pi())::int", "true"),
    ],
)
def test_constants_do_not_depend_on_how_they_are_printed(db, t, setting, argument, condition):
    query = f"SELECT gpu_median({argument}) FILTER (WHERE {condition}) FROM t"
    expected = db.value(
        f"SELECT {MEDIAN.format(argument)} FROM generate_series(0, {EVEN[-1] - 1}) id WHERE {condition}"
    )
    db.run(f"SET {setting}")
    assert db.value(query) == expected
    plan = db.plan(query, "ANALYZE")
    assert NODE in plan and "Fallback" not in plan


ONLY_ON_THE_COORDINATOR = """
    CREATE TEXT SEARCH CONFIGURATION mine (COPY = english);
    CREATE FUNCTION days(i int, k int) RETURNS int IMMUTABLE LANGUAGE sql
        RETURN date '2024-01-01' + i - date '2024-03-04' + k * k;
    CREATE FUNCTION widened(i int, k int) RETURNS float8 IMMUTABLE LANGUAGE sql RETURN i + k * k;
    CREATE FUNCTION padded_equal(a bpchar, b bpchar) RETURNS bool IMMUTABLE LANGUAGE sql
        RETURN a = b"""


@pytest.mark.parametrize(
    ("argument", "condition", "ships"),
    [
        ("length(to_tsvector('english', x))", "true", False),
        ("length(to_tsvector('mine', x))", "true", False),
        ("id", "to_tsvector('mine', x) @@ to_tsquery('cat')", False),
        ("id", "to_tsvector((SELECT 'mine'::regconfig), x) @@ to_tsquery('cat')", False),
        ("(CASE WHEN id > 9 THEN 't'::regclass END)::oid::int8", "true", False),
        ("(('{t,t1}'::regclass[])[id % 2 + 1])::oid::int8", "true", False),
        ("num_nonnulls(id, ROW(1, 2))", "true", False),
        ("days(id, 1)", "true", True),
        ("days(id, (SELECT 1))", "true", False),
        ("id + widened(id, (SELECT 1)) / widened(id + id, (SELECT 1))", "true", False),
        ("CASE WHEN padded_equal(x::text, '1') THEN id END", "true", True),
        ("id", "padded_equal(x::text, '1')", True),
        ("CASE x WHEN '1' THEN id END", "x <> 'the cats'", True),
        ("CASE x WHEN '1'::char(2) THEN id END", "true", True),
        ("CASE id WHEN 7::oid THEN id END", "true", False),
        ("coalesce(id, (SELECT 1))", "true", False),
        ("id", "greatest(id, (SELECT 1)) > 7", False),
    ],
)
def test_a_shard_is_sent_only_what_means_the_same_there(db, shards, argument, condition, ships):
    words = "(ARRAY['1', 'the cats', '1 '])[id / 100 + 1]"
    create_sharded(db, shards, "t", words, SMALL, "varchar")
    db.run(ONLY_ON_THE_COORDINATOR)
    db.run("CREATE TABLE here AS TABLE t; SET datestyle = 'SQL, DMY'")
    expected = db.value(f"SELECT {MEDIAN.format(argument)} FROM here WHERE {condition}")
    assert expected is not None
    for rest in (f"FILTER (WHERE {condition}) FROM t", f"FROM t WHERE {condition}"):
        query = f"SELECT gpu_median({argument}) {rest}"
        assert db.value(query) == expected
        plan = db.plan(query, "ANALYZE")
        assert (NODE in plan) == ships and "Fallback" not in plan


def filter_ships(db, condition):
    """Also checks the answer against that over a local copy."""
    db.run("CREATE TEMP TABLE here AS TABLE t")
    expected = db.value(f"SELECT {MEDIAN.format('id')} FROM here WHERE {condition}")
    db.run("DROP TABLE here")
    query = f"SELECT gpu_median(id) FILTER (WHERE {condition}) FROM t"
    assert expected is not None and db.value(query) == expected
    return NODE in db.plan(query)


def test_an_extensions_operator_is_not_taken_for_a_built_in(db, shards):
    create_sharded(db, shards, "t", LETTERS, SMALL, "text")
    db.run("BEGIN; CREATE EXTENSION citext SCHEMA public")
    for number, shard in enumerate(shards):
        shard.connect().run("CREATE EXTENSION IF NOT EXISTS citext")
        db.run(f"ALTER SERVER shard{number} OPTIONS (SET extensions 'cpselect, citext')")
    assert not filter_ships(db, "x::citext = 'a'")
    assert filter_ships(db, "x IS DISTINCT FROM 'a'")
    assert not filter_ships(db, "x::citext IS DISTINCT FROM 'a'")
    assert not filter_ships(db, "CASE x::citext WHEN 'a' THEN true END")
    db.run("ROLLBACK")


def test_an_overridden_collation_stays_overridden(db, shards):
    if not db.rows("SELECT 1 FROM pg_collation WHERE collname = 'und-x-icu'"):
        pytest.skip("no ICU")
    create_sharded(db, shards, "t", LETTERS, SMALL, 'text COLLATE "und-x-icu"')
    for table in (db, *(shard.connect() for shard in shards)):
        table.run(
            """ALTER TABLE t ADD y text DEFAULT 'B', ADD z text[] COLLATE "C" DEFAULT '{a}'"""
        )
    assert filter_ships(db, "x <> y")
    assert not filter_ships(db, "x < y")
    assert not filter_ships(db, 'x COLLATE "default" < y')
    assert not filter_ships(db, """CASE WHEN id < 0 THEN '' COLLATE "default" ELSE x END < y""")
    assert not filter_ships(db, """y > ANY (ARRAY[x, 'z' COLLATE "default"])""")
    assert not filter_ships(db, """y < 'b'::name COLLATE "default" OR id < 9""")
    assert not filter_ships(db, """y < (SELECT 'b'::name COLLATE "default") OR id < 9""")
    folded = """CASE WHEN false THEN '{}'::text[] COLLATE "default" ELSE z END"""
    assert not filter_ships(db, f"({folded})[1] < y OR id < 9")
    assert filter_ships(db, "CASE x WHEN 'a' THEN y ELSE 'c' END = y")


@pytest.mark.parametrize(
    "condition",
    [
        """CASE (CASE WHEN false THEN '' COLLATE "default" ELSE x END) WHEN y THEN true END""",
        """(x || z) COLLATE "default" > y""",
        """(ARRAY[x, z] COLLATE "default")[1] >= y""",
        """CASE WHEN id > 0 THEN x || z ELSE y COLLATE "default" END > y""",
    ],
)
def test_a_folded_or_conflicting_collation_stays_overridden(db, shards, condition):
    create_sharded(db, shards, "t", LETTERS, SMALL, 'text COLLATE "C"')
    for table in (db, *(shard.connect() for shard in shards)):
        table.run(
            """ALTER TABLE t ADD y text DEFAULT 'a', ADD z text COLLATE "POSIX" DEFAULT 'a'"""
        )
    assert not filter_ships(db, condition)


def test_a_simple_case_compares_as_it_does_here(db, shards):
    create_sharded(db, shards, "t", "(ARRAY['a', 'a ', 'b'])[id / 100 + 1]", SMALL, "varchar")
    for table in (db, *(shard.connect() for shard in shards)):
        table.run("ALTER TABLE t ADD padded char(3) DEFAULT 'a'")
    assert filter_ships(db, "CASE padded WHEN x THEN true END")
    for value in ("x::text", "CASE WHEN true THEN x ELSE ''::text END"):
        assert not filter_ships(db, f"CASE padded WHEN {value} THEN true END")


def test_json_syntax_is_left_to_postgresql(db, shards):
    if int(db.value("SHOW server_version_num")) < 160000:
        pytest.skip("SQL/JSON came with PostgreSQL 16")
    create_sharded(db, shards, "t", "id", SMALL)
    assert as_core(db, "SELECT {} FROM t WHERE id > length(JSON_ARRAY(1)::text)", NODE)
    for condition in ("JSON_ARRAY(id RETURNING jsonb) @> '[7]'", "id::text IS JSON"):
        assert not filter_ships(db, condition)
        assert as_core(db, "SELECT {} FROM t WHERE " + condition, "Foreign Scan")


def test_a_column_of_catalog_names_is_read_here(db, shards):
    create_sharded(db, shards, "t", "CASE WHEN id < 200 THEN 't' END", SMALL, "regclass")
    db.run("BEGIN; ALTER TABLE t SET SCHEMA public")
    oid = db.value("SELECT 't'::regclass::oid")
    assert not filter_ships(db, f"x::oid = {oid}")
    db.run("ROLLBACK")


def test_a_varchar_may_be_an_enum_on_the_shard(db, shards):
    create_sharded(db, shards, "t", LETTERS, SMALL, "varchar")
    for shard in shards:
        shard.connect().run(
            """DROP TYPE IF EXISTS letter; CREATE TYPE letter AS ENUM ('b', 'A', 'a');
            ALTER TABLE t ALTER x TYPE letter USING x::letter"""
        )
    assert as_core(db, "SELECT {} FROM (SELECT id AS x FROM t WHERE x < 'a') s", PULL)
    simple_case = "CASE x WHEN x THEN id > 7 END"
    assert as_core(db, f"SELECT {{}} FROM t WHERE {simple_case}", NODE, "id")


def test_a_condition_that_we_ship_stays_behind_those_that_postgres_ships(db, t):
    db.run("CREATE FUNCTION zero() RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN 0; END'")
    as_core(db, "SELECT {} FROM t WHERE id + 0 + 0 + 0 > 0 AND 90 / id > zero()", NODE)
