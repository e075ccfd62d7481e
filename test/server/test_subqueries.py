"""Groupings without a percentile, batches through subqueries, shared CTEs, and early stops."""

import re

import pytest
from helpers import (
    ANALYZE,
    EAGERLY_PARALLEL,
    MEDIAN,
    NODE,
    ROWS,
    SERIAL,
    nodes,
    raises,
    temporary_files,
    top_node,
)

ANY_AGGREGATE = "cpselect.accelerate_aggregates"
FORCED = {ANY_AGGREGATE: "on", "cpselect.setup_cost": 0}
OURS = {"cpselect.accelerate_builtins": "on", "cpselect.direct_scan": "on"}
CORE = {"cpselect.accelerate_builtins": "off", "cpselect.direct_scan": "off"}
KEPT = "Kept As: columns"
X = MEDIAN.format("x")


@pytest.fixture(scope="module")
def tables(server):
    session = server.connect()
    session.run(
        """CREATE SCHEMA subqueries; SET search_path = subqueries;
        CREATE UNLOGGED TABLE t AS SELECT i, i % 10 AS g, (i * 7919 % 2000)::int2 AS k,
            nullif(hashint4(i) % 1000, 0)::float8 AS x, round(i % 97 / 7.0, i % 3) AS amount,
            CASE WHEN i % 11 > 0 THEN repeat(chr(97 + i % 26), i % 7) END AS name,
            i % 3 = 0 AS flag, md5(i::text)::uuid AS token, i % 5 AS d
            FROM generate_series(1, 20000) i;
        CREATE TABLE indexed AS TABLE t; CREATE INDEX ON indexed USING cpselect (g, k, x, name);
        CREATE UNLOGGED TABLE ordered AS SELECT * FROM t ORDER BY k; CREATE INDEX ON ordered (k);
        CREATE TABLE few AS SELECT generate_series(0, 4) n;
        CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM t WHERE d <> 0"""
    )
    session.run("VACUUM ANALYZE t, indexed, ordered, few")
    yield
    session.run("DROP SCHEMA subqueries CASCADE")
    session.close()


@pytest.fixture
def db(connect, tables):
    session = connect()
    session.set({"search_path": "scratch, subqueries, public", **SERIAL, **OURS})
    return session


def checked_plan(db, query, ordered=False):
    """Compares our rows with core's, as they are spelled. Returns our plan, after it has run."""
    results = []
    for settings in (CORE, OURS):
        db.set(settings)
        rows = [row[0] for row in db.rows(f"SELECT q::text FROM ({query}) q")]
        results.append(rows if ordered else sorted(rows))
    assert results[0] == results[1]
    assert results[0]
    return db.plan(query, ANALYZE + ", VERBOSE")


def rows_of(db, query, kind):
    """How many rows the plan's topmost such node has returned."""
    plan = top_node(db, query, "ANALYZE", "TIMING OFF")
    return next(
        node["Actual Rows"]
        for node in nodes(plan)
        if kind in (node.get("Custom Plan Provider"), node.get("Relation Name"))
    )


PANELS = [
    "SELECT count(*), sum(amount), avg(x) FROM t",
    "SELECT width_bucket(x, -1000, 1000, 20), count(*) FROM t GROUP BY 1",
    "SELECT g, count(DISTINCT name) FROM t GROUP BY ROLLUP (g)",
    "SELECT g, name FROM t GROUP BY 1, 2 HAVING g > 2",
    "SELECT DISTINCT name, g % 3, 7 FROM t",
    "SELECT DISTINCT ON (g) g, x FROM t ORDER BY g, x",
]


@pytest.mark.parametrize("query", PANELS)
def test_a_statement_without_a_percentile_is_touched_only_on_request(db, query):
    assert "cpselect" not in db.plan(query)
    db.set({ANY_AGGREGATE: "on"})
    plan = checked_plan(db, query)
    assert NODE in plan and ROWS not in plan
    db.set(EAGERLY_PARALLEL)
    checked_plan(db, query)
    db.set({"cpselect.direct_scan": "off"})
    assert "cpselect" not in db.plan(query)


@pytest.mark.parametrize("query", PANELS)
def test_every_grouping_beside_a_percentile_may_take_the_node(db, query):
    beside = f"WITH w AS MATERIALIZED ({query}) SELECT w.*, (SELECT {X} FROM t) FROM w"
    assert checked_plan(db, beside).count(NODE) == 2


def test_a_cached_plan_follows_the_setting(db):
    db.run("PREPARE q AS SELECT count(x) FROM indexed; EXECUTE q")
    for value in ("on", "off", "on"):
        db.set({ANY_AGGREGATE: value})
        assert ("Column Index" in db.plan("EXECUTE q")) == (value == "on")


@pytest.mark.parametrize(
    "query",
    [
        "SELECT count(*) FROM few",
        "SELECT sum(x) FROM ordered WHERE k = 5",
        "SELECT max(k) FROM ordered",
        "SELECT DISTINCT k FROM ordered ORDER BY k LIMIT 3",
        "SELECT n, (SELECT sum(x) FROM ordered WHERE k > 1995 + n) FROM few",
        "SELECT count(*) FROM generate_series(1, 100000)",
        "SELECT k, array_agg(i) FROM ordered GROUP BY k",
        "SELECT string_agg(name, '' ORDER BY i) FROM t",
        "SELECT DISTINCT ON (token::text) * FROM t ORDER BY token::text, x",
        "SELECT DISTINCT i, name FROM t ORDER BY i",
    ],
)
def test_core_keeps_an_aggregate_where_the_node_would_not_pay(db, query):
    db.set({ANY_AGGREGATE: "on"})
    assert NODE not in db.plan(query)


def test_a_correlated_aggregate_keeps_its_index_scan(db):
    db.set({ANY_AGGREGATE: "on"})
    db.run("CREATE TABLE both_kinds AS TABLE ordered; CREATE INDEX ON both_kinds (k)")
    db.run("CREATE INDEX ON both_kinds USING cpselect (k, x)")
    db.run("VACUUM ANALYZE both_kinds")
    query = "SELECT n, (SELECT {} FROM both_kinds WHERE k BETWEEN n AND n * 2) FROM few"
    assert "cpselect scan" in db.plan(query.format(X))
    assert "Custom Scan" not in db.plan(query.format("sum(x)"))


def test_a_statement_that_writes_may_aggregate(db):
    db.set({ANY_AGGREGATE: "on"})
    db.run("CREATE TABLE totals (g int, n bigint)")
    insert = "INSERT INTO totals SELECT g, count(*) FROM t GROUP BY g"
    assert NODE in db.plan(insert)
    db.run(insert)
    assert db.rows("SELECT count(*), min(n), max(n) FROM totals") == [(10, 2000, 2000)]


PASSED_THROUGH = {
    "a fence with a filter": f"""SELECT g, {X}, count(*) FILTER (WHERE 10 / d > 3)
        FROM (SELECT * FROM t WHERE i > 5 OFFSET 0) s WHERE d <> 0 AND x > 0 GROUP BY g""",
    "a NULL that guards": f"""SELECT {X} FROM (SELECT * FROM t OFFSET 0) s
        WHERE nullif(d, 0) > 0 AND 10 / d + 0 + 0 > 2""",
    "a barrier": f"SELECT {X}, sum(10 / d) FROM barrier WHERE 10 / d > 2",
    "two fences": f"""SELECT {X} FILTER (WHERE flag), bool_and(flag) FROM
        (SELECT * FROM (SELECT * FROM t OFFSET 0) a WHERE g > 2 OFFSET 0) b WHERE k < 900""",
    "a gate": f"SELECT n, (SELECT {X} FROM t WHERE n % 2 = 0) FROM few",
    "a gate that guards": f"SELECT n, (SELECT {X} FROM t WHERE n <> 0 AND i > 9 / n) FROM few",
    "arms": f"""SELECT a, {X} FROM (SELECT 1 a, x FROM t WHERE g = 1 UNION ALL
        SELECT 2, x * 2 FROM indexed WHERE g > 7 AND now() > '2000-01-01' UNION ALL
        SELECT 3, n FROM (SELECT n FROM few ORDER BY n LIMIT 2) f) u GROUP BY a""",
    "an aggregate": f"""SELECT {X}, sum(total), min(name) FROM (SELECT max(x) - min(x) AS x,
        sum(amount) AS total, max(name) AS name FROM t GROUP BY k HAVING sum(x) > 0) s""",
    "an aggregate that is rescanned": f"""SELECT n, (SELECT {X} FROM
        (SELECT sum(x) AS x FROM t GROUP BY k HAVING min(i) > n * 300) s) FROM few""",
    "an aggregate that changes": f"""SELECT n, (SELECT {X} FROM
        (SELECT sum(x) AS x FROM t WHERE d = n GROUP BY k) s) FROM few""",
}


@pytest.mark.parametrize("memory", ["64kB", "256MB"])
@pytest.mark.parametrize("query", PASSED_THROUGH.values(), ids=PASSED_THROUGH)
def test_batches_pass_through(db, query, memory):
    db.set({"cpselect.work_mem": memory})
    plan = checked_plan(db, query)
    assert NODE in plan and ROWS not in plan


@pytest.mark.parametrize("source", ["t", "indexed", "t JOIN few ON n = d"])
@pytest.mark.parametrize(
    "outputs", ["sum(r[1]), sum(r[2])", "sum(cardinality(r)), count(*) FILTER (WHERE 1 = ANY (r))"]
)
def test_an_output_behind_a_fence_is_computed_once(db, source, outputs):
    db.run(
        """CREATE SEQUENCE calls; CREATE FUNCTION pair(x float8) RETURNS int[] STABLE
        LANGUAGE plpgsql AS $$ BEGIN RETURN ARRAY[nextval('calls'), x]; END $$"""
    )
    query = f"SELECT {X}, {outputs} FROM (SELECT x, pair(x) r FROM {source} WHERE g = 1 OFFSET 0) s"
    assert NODE in db.plan(query)
    db.run(query)
    assert db.rows("SELECT last_value FROM calls") == [(2000,)]


def test_nested_fences_do_not_multiply_their_expressions(db):
    source = "t"
    for _ in range(40):
        source = f"(SELECT (x + x) / 2 AS x FROM {source} OFFSET 0) s"
    db.set({"statement_timeout": "20s"})
    assert NODE in checked_plan(db, f"SELECT {X} FROM {source}")


def test_a_subquery_counts_its_rows_as_core_does(db):
    query = f"SELECT {X} FROM (SELECT * FROM indexed OFFSET 0) s WHERE g = 3"
    plan = checked_plan(db, query)
    assert re.search(r"Subquery Scan on s \(actual rows=2000(.00)? loops=1", plan)
    assert "Rows Removed by Filter: 18000" in plan and "Column Index" in plan


SHARED = {
    "every kind of value": f"""WITH w AS (SELECT *, amount * 1e30 AS large, amount * 1e200 AS wide,
            repeat(name, 400) AS long, ROW(g, name) AS pair, 'n'::name AS fixed, NULL::int AS none
            FROM t WHERE i % 13 > 0)
        SELECT g, {X}, sum(amount), sum(large), sum(wide), max(long), count(DISTINCT token),
            max(fixed), count(none), max((pair).f2), sum(k), bool_or(flag),
            (SELECT sum(hashtext(v::text)) FROM w v) FROM w GROUP BY g""",
    "rows come first": f"""WITH w AS (SELECT i, x, amount, name FROM t)
        SELECT * FROM w WHERE x > (SELECT {X} + 980 FROM w)""",
    "groups": f"""WITH w AS (SELECT k, sum(x) AS x FROM t GROUP BY k)
        SELECT count(*) FROM w WHERE x > (SELECT {X} FROM w)""",
    "a window": f"""WITH w AS (SELECT x - lag(x) OVER (ORDER BY i) AS x FROM t)
        SELECT {X} FROM w UNION ALL SELECT {X} FROM w WHERE x > 0""",
    "a fence": f"""WITH w AS (SELECT * FROM t WHERE d + 0 + 0 + 0 <> 0)
        SELECT {X}, (SELECT {X} FROM w WHERE 4 / d = 1) FROM w WHERE 4 / d = 2""",
    "a join's columns": f"""WITH w AS (SELECT * FROM t WHERE i < 9000)
        SELECT j.*, (SELECT {X} FROM w) FROM
        (w FULL JOIN (SELECT n::int8 AS i FROM few) f USING (i)) j WHERE i < 3""",
    "a name that is hidden": f"""WITH w AS (SELECT * FROM t)
        SELECT {X}, (SELECT max(name) FROM w),
            (WITH w AS (SELECT * FROM t) SELECT max(k) + (SELECT min(g) FROM w) FROM w) FROM w""",
    "readers that are rescanned": f"""WITH w AS (SELECT * FROM t)
        SELECT n, (SELECT {X} FROM w WHERE d = n), (SELECT i FROM w WHERE d = n LIMIT 1) FROM few""",
    "parameters that change": f"""SELECT n, s.* FROM few, LATERAL (
        WITH w AS (SELECT * FROM t WHERE d = n)
        SELECT CASE WHEN n % 2 = 0 THEN (SELECT i FROM w LIMIT 1) END AS a, (SELECT {X} FROM w),
            (SELECT i FROM w OFFSET 1500 LIMIT 1) AS b) s""",
}


@pytest.mark.parametrize("memory", ["64kB", "256MB"])
@pytest.mark.parametrize("query", SHARED.values(), ids=SHARED)
def test_a_shared_cte_is_kept_as_columns(db, server, query, memory):
    db.set({"cpselect.work_mem": memory})
    assert KEPT in checked_plan(db, query)
    assert temporary_files(server) == []


def twice(body, marker=""):
    return f"WITH w AS {marker} ({body}) SELECT {X}, (SELECT {X} FROM w WHERE g = 1) FROM w"


def test_a_shared_cte_runs_once_and_reads_only_what_is_used(db):
    query = twice("SELECT * FROM indexed")
    assert "Column Index" in checked_plan(db, query)
    assert rows_of(db, query, "cpselect CTE") == 20_000


def test_a_shared_cte_stays_under_the_cap(db):
    db.set({"cpselect.work_mem": "256kB"})
    plan = top_node(db, twice("SELECT * FROM t"), "ANALYZE")
    (node,) = (node for node in nodes(plan) if "Kept As" in node)
    assert 0 < node["Memory"] <= 64 and node["Spilled"] > 150


def test_a_shared_cte_still_computes_what_no_one_reads(db):
    with raises("22012"):
        db.run(twice("SELECT *, 1 / d FROM t"))


@pytest.mark.parametrize(
    ("body", "marker"),
    [
        ("SELECT * FROM t", "MATERIALIZED"),
        ("SELECT *, random() FROM t", ""),
        ("SELECT * FROM t FOR SHARE", ""),
        ("UPDATE t SET x = x WHERE false RETURNING *", ""),
    ],
)
def test_core_keeps_a_cte_that_is_marked_or_has_effects(db, body, marker):
    assert "cpselect CTE" not in db.plan(twice(body, marker))


TOP = f"SELECT k, count(*), {X} AS p, max(name) FROM t GROUP BY k"


@pytest.mark.parametrize(
    ("ending", "most_finished"),
    [
        ("ORDER BY p DESC, k LIMIT 5", 20),
        ("ORDER BY k DESC LIMIT 5 OFFSET 7", 12),
        ("ORDER BY sum(i * amount) LIMIT 3", 3),
        ("ORDER BY max(token::text) LIMIT 3", 3),
        ("ORDER BY nullif(k % 500, 7) NULLS FIRST, k LIMIT 6", 8),
        ("ORDER BY k / 100 DESC FETCH FIRST 3 ROWS WITH TIES", 100),
        ("HAVING min(i) % 50 = 0 ORDER BY min(i) DESC LIMIT 4", 4),
        ("ORDER BY count(*), k LIMIT 2", 2000),
        ("ORDER BY k LIMIT NULL OFFSET 3", 2000),
    ],
)
def test_groups_that_lose_are_not_finished(db, ending, most_finished):
    query = f"{TOP} {ending}"
    checked_plan(db, query, ordered="TIES" not in ending)
    assert rows_of(db, query, "cpselect") <= most_finished
    db.set({"cpselect.work_mem": "256kB"})
    checked_plan(db, query)
    db.set(EAGERLY_PARALLEL)
    checked_plan(db, query)


def test_a_limit_may_be_a_parameter(db):
    db.set({"plan_cache_mode": "force_generic_plan"})
    db.run(f"PREPARE q(int) AS {TOP} ORDER BY min(i) LIMIT $1")
    assert [rows_of(db, f"EXECUTE q({n})", "cpselect") for n in (1, 30)] == [1, 30]
    with raises("2201W"):
        db.run("EXECUTE q(-1)")
    checked_plan(db, f"SELECT * FROM few, LATERAL ({TOP} ORDER BY min(i) LIMIT n) s")
    checked_plan(db, f"SELECT * FROM few, LATERAL ({TOP} HAVING k > n ORDER BY k LIMIT 2) s")


def test_a_volatile_output_is_computed_for_every_group(db):
    db.run("CREATE SEQUENCE calls")
    db.run(f"SELECT {X} FROM t GROUP BY k HAVING nextval('calls') > min(d) ORDER BY k LIMIT 1")
    assert db.value("SELECT last_value FROM calls") == 2000


@pytest.mark.parametrize(
    "query",
    [
        "SELECT DISTINCT ON (k) * FROM t ORDER BY k DESC, i DESC",
        "SELECT DISTINCT ON (g, flag) name, amount FROM t ORDER BY flag, g, x NULLS FIRST, i",
        "SELECT DISTINCT ON (amount) amount, token FROM t ORDER BY amount, name DESC, token",
        "SELECT DISTINCT ON (name) amount * 1e200, t FROM t ORDER BY name, amount * 1e30 DESC, i",
        "SELECT DISTINCT ON (k % 7) k % 7 FROM t ORDER BY k % 7",
    ],
)
@pytest.mark.parametrize("settings", [{}, {"cpselect.work_mem": "64kB"}, EAGERLY_PARALLEL])
def test_distinct_on_keeps_the_first_row_of_each_group(db, query, settings):
    db.set({**FORCED, **settings})
    assert NODE in checked_plan(db, query, ordered=True)


@pytest.mark.parametrize("settings", [SERIAL, EAGERLY_PARALLEL], ids=["serial", "parallel"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT DISTINCT ON (g) * FROM documents ORDER BY g, i",
        f"SELECT body, {X} FROM documents GROUP BY i",
    ],
)
def test_a_column_beside_the_keys_stays_toasted(db, query, settings):
    db.run(
        """CREATE TABLE documents AS SELECT i, g, x, repeat(token::text, 100 * i) AS body
        FROM t WHERE i <= 100; ALTER TABLE documents ADD PRIMARY KEY (i); ANALYZE documents"""
    )
    db.set({**FORCED, **settings})
    sizes = f"SELECT pg_column_size(body), md5(body) FROM ({query} OFFSET 0) s"
    assert NODE in checked_plan(db, sizes)


def test_core_keeps_a_distinct_on_whose_rows_may_outgrow_the_cap(db):
    db.run(
        """CREATE UNLOGGED TABLE logs AS SELECT i, k,
        CASE WHEN i > 2000 THEN repeat('x', 1500) END log FROM t WHERE i <= 8000; ANALYZE logs"""
    )
    query = "SELECT DISTINCT ON (k) {} FROM logs ORDER BY k, i DESC"
    db.set({ANY_AGGREGATE: "on"})
    assert NODE in db.plan(query.format("log"))
    db.set({"cpselect.work_mem": "1MB"})
    assert NODE not in db.plan(query.format("log"))
    assert NODE in db.plan(query.format("i"))


def test_distinct_on_frees_the_rows_that_it_replaces(db):
    db.set({**FORCED, "cpselect.work_mem": "1MB"})
    query = "SELECT DISTINCT ON (i / 1000) repeat('x', 1000 + k) FROM t ORDER BY i / 1000, i DESC"
    plan = checked_plan(db, query)
    assert NODE in plan and "Rounds" not in plan


@pytest.mark.parametrize(
    ("outputs", "is_sorted"),
    [
        ("count(DISTINCT g), avg(amount), max(name)", False),
        ("sum(x / 7)", True),
        ("string_agg(name, '')", True),
        ("count(*) FILTER (WHERE random() < x * 2)", True),
    ],
)
def test_a_subquery_is_sorted_only_if_its_reader_can_tell(db, outputs, is_sorted):
    latest = "SELECT DISTINCT ON (k) * FROM t ORDER BY k DESC, i"
    assert ("Sort" in checked_plan(db, f"SELECT {X}, {outputs} FROM ({latest}) s")) == is_sorted


def test_the_rows_beyond_a_percentile_are_found_in_batches(db):
    query = f"SELECT * FROM t WHERE x - 990 > (SELECT {X} FROM t) ORDER BY i"
    assert "cpselect scan" not in checked_plan(db, query, ordered=True)
    query = query.replace("x - 990 > (SELECT", "x > (SELECT 990 +")
    assert "cpselect scan" in checked_plan(db, query, ordered=True)
    db.set(EAGERLY_PARALLEL)
    assert "cpselect scan" in checked_plan(db, query, ordered=True)


GROUPS = f"SELECT k, {X} AS p FROM ordered GROUP BY k"
NUMBERED = "SELECT *, row_number() OVER (ORDER BY {}) AS r"


@pytest.mark.parametrize(
    "query",
    [
        f"""SELECT * FROM (SELECT k, {X}, row_number() OVER (ORDER BY k) AS r
            FROM ordered GROUP BY k) z WHERE r <= 10""",
        f"SELECT * FROM ({NUMBERED.format('k')} FROM ({GROUPS}) a) z WHERE r <= 10",
        f"WITH z AS MATERIALIZED ({GROUPS} ORDER BY k) SELECT * FROM z LIMIT 10",
        f"WITH z AS MATERIALIZED ({GROUPS}) SELECT EXISTS (SELECT FROM z WHERE p > 0)",
        f"SELECT * FROM ({GROUPS} ORDER BY k) z ORDER BY k LIMIT 10",
    ],
)
def test_a_reader_that_stops_early_pays_for_few_groups(db, query):
    checked_plan(db, query)
    assert rows_of(db, query, "ordered") < 200


@pytest.mark.parametrize(
    "query",
    [
        f"SELECT * FROM ({NUMBERED.format('p, k')} FROM ({GROUPS}) a) z WHERE r <= 10",
        f"WITH z AS MATERIALIZED ({GROUPS}) SELECT * FROM z ORDER BY p, k LIMIT 10",
        f"WITH z AS MATERIALIZED ({GROUPS}) SELECT * FROM z",
        f"WITH z AS ({GROUPS} ORDER BY k) SELECT k, (SELECT max(p) FROM z) FROM z LIMIT 1",
    ],
)
def test_a_reader_that_needs_every_group_gets_the_node(db, query):
    assert "Hash Key: ordered.k" in checked_plan(db, query)
