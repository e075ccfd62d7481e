"""gpu_distribution, gpu_rollup and what is computed from their results, against core."""

import pytest
from helpers import ANALYZE, EAGERLY_PARALLEL, NODE, SERIAL, raises, temporary_files

FRACTIONS = "'{{0,0.001,0.25,NULL},{0.5,0.95,0.999,1}}'::float8[]"
MOST = 2**63 - 1
SHAPES = {
    "whole": "hashint4(i) % 300",
    "prices": "abs(hashint4(i) % 30000) / 100.0",
    "unique": "sin(i) * 1e6",
    "mixed": "CASE WHEN i % 3 = 0 THEN sin(i) ELSE i % 7 END",
    "edges": "('{NaN,Infinity,-Infinity,NULL,0,5e-324,-1.7e308,1.7e308}'::float8[])[1 + i % 8]",
}
MODES = {
    "node": (SERIAL, NODE),
    "parallel node": (EAGERLY_PARALLEL, "Gather"),
    "capped node": ({**SERIAL, "cpselect.work_mem": "1MB"}, NODE),
    "core": ({**SERIAL, "cpselect.direct_scan": "off"}, "Aggregate"),
    "capped parallel core": (
        {**EAGERLY_PARALLEL, "cpselect.direct_scan": "off", "cpselect.work_mem": "1MB"},
        "Partial",
    ),
}
# The text of a distribution, from core's counts of x in a table.
AS_TEXT = """SELECT g, '{{' || string_agg(concat(x, ':' || nullif(n, 1)), ',' ORDER BY x) || '}}'
    FROM (SELECT g, x, {} AS n FROM t WHERE x IS NOT NULL GROUP BY g, x) counts
    WHERE n > 0 GROUP BY g ORDER BY g"""


def make_table(db, shape, rows):
    """One group is large, a few are middling and many are tiny."""
    db.run(
        f"""CREATE UNLOGGED TABLE t AS
        SELECT i, CASE WHEN i % 9 < 7 THEN 0 WHEN i > 900 THEN 1 + i % 5 ELSE i / 40 + 6 END AS g,
            nullif(i % 5, 4)::bigint AS n, ({SHAPES[shape]})::float8 AS x
        FROM generate_series(1, {rows}) i;
        ANALYZE t"""
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_every_plan_gives_the_counts_that_core_gives(db, shape):
    make_table(db, shape, 90_000)
    db.run(
        """CREATE UNLOGGED TABLE parts AS
        SELECT g, gpu_distribution(x) AS d FROM t GROUP BY g, CASE WHEN i < 20000 THEN i % 50 END"""
    )
    plain, counted = db.rows(AS_TEXT.format("count(*)")), db.rows(AS_TEXT.format("sum(n)"))
    for settings, sign in MODES.values():
        db.run("RESET ALL; SET search_path = scratch, public")
        db.set(settings)
        for call, table, expected in [
            ("gpu_distribution(x)", "t", plain),
            ("gpu_distribution(x, n)", "t", counted),
            ("gpu_rollup(d)", "parts", plain),
        ]:
            query = f"SELECT g, {call} FROM {table} GROUP BY g"
            assert sign in db.plan(query) or table == "parts", db.plan(query)
            assert sorted(row for row in db.rows(query) if row[1]) == expected, (settings, call)


@pytest.mark.parametrize("shape", SHAPES)
def test_answers_are_those_of_core_to_the_bit(db, shape):
    make_table(db, shape, 4000)
    rolled = """(SELECT g, gpu_rollup(d) AS d FROM (SELECT g, gpu_distribution(x) AS d
        FROM t GROUP BY g, i % 7) parts GROUP BY g) rolled WHERE d IS NOT NULL ORDER BY g"""
    pairs = [("cpselect_count(d)", "count(x)")]
    for kind in ("cont", "disc"):
        for k in (FRACTIONS, "0.37", "'{}'::float8[]", "NULL::float8"):
            core = f"percentile_{kind}({k}) WITHIN GROUP (ORDER BY x)"
            pairs.append((f"cpselect_quantile_{kind}(d, {k})", core))
    for limit in ("NaN", "Infinity", "-Infinity", "-0", "17", "100.255"):
        core = f"count(*) FILTER (WHERE x <= '{limit}')::float8 / count(x)"
        pairs.append((f"cpselect_fraction_at_most(d, '{limit}')", core))
    ours, core = (", ".join(f"({pair[i]})::text" for pair in pairs) for i in (0, 1))
    assert db.rows(f"SELECT {ours} FROM {rolled}") == db.rows(
        f"SELECT {core} FROM t GROUP BY g HAVING count(x) > 0 ORDER BY g"
    )
    assert db.rows(
        "SELECT value::text, count FROM cpselect_values((SELECT gpu_distribution(x) FROM t))"
    ) == db.rows("SELECT x::text, count(*) FROM t WHERE x IS NOT NULL GROUP BY t.x ORDER BY t.x")


def test_the_two_zeros(db):
    assert db.rows(
        """SELECT cpselect_quantile_disc('{-0}', 0.5)::text,
            cpselect_fraction_at_most('{-0,0,1:2}', '-0')"""
    ) == [("-0", 0.5)]


@pytest.mark.parametrize(
    "frame",
    [
        "",
        "ORDER BY i",
        "ORDER BY i ROWS 2 PRECEDING",
        "ORDER BY i / 10 GROUPS BETWEEN 5 PRECEDING AND 2 PRECEDING",
        "PARTITION BY g ORDER BY i ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING",
        "ORDER BY i ROWS BETWEEN 4 PRECEDING AND 4 FOLLOWING EXCLUDE CURRENT ROW",
    ],
)
def test_windows(db, frame):
    make_table(db, "mixed", 300)
    db.run("UPDATE t SET x = NULL WHERE i % 50 < 5")
    assert db.rows(
        f"""SELECT count(*) FROM (
            SELECT gpu_distribution(x) OVER w AS plain, gpu_distribution(x, n) OVER w AS counted,
                gpu_rollup(d) OVER w AS rolled, array_agg(x) OVER w AS xs, array_agg(n) OVER w AS ns
            FROM t, LATERAL (SELECT gpu_distribution(v) AS d FROM (VALUES (x)) one (v)) single
            WINDOW w AS ({frame})) frames
        WHERE (plain, rolled, counted) IS NOT DISTINCT FROM (
            SELECT (gpu_distribution(x), gpu_distribution(x), gpu_distribution(x, n))
            FROM unnest(xs, ns) frame (x, n))"""
    ) == [(300,)]


def test_filter_distinct_grouping_sets_and_no_rows(db):
    db.run("CREATE TABLE t AS SELECT i % 2 AS g, i / 3 AS x FROM generate_series(1, 6) i")
    query = """SELECT g, gpu_distribution(x), gpu_distribution(x) FILTER (WHERE x > 1),
        gpu_distribution(DISTINCT x), gpu_median(x) FROM t {} GROUP BY ROLLUP (g) ORDER BY g"""
    assert NODE in db.plan(query.format(""))
    assert db.rows(query.format("")) == [
        (0, "{0,1,2}", "{2}", "{0,1,2}", 1),
        (1, "{0,1:2}", None, "{0,1}", 1),
        (None, "{0:2,1:3,2}", "{2}", "{0,1,2}", 1),
    ]
    assert db.rows(query.format("WHERE x < 0")) == [(None,) * 5]


def test_the_union_skips_null(db):
    assert db.rows(
        """SELECT a || b FROM (VALUES ('{1,2:2}'::cpselect_distribution, '{2,NaN}'::cpselect_distribution),
            ('{1}', NULL), (NULL, '{2}'), (NULL, NULL)) pairs (a, b)"""
    ) == [("{1,2:3,NaN}",), ("{1}",), ("{2}",), (None,)]


@pytest.mark.parametrize("direct_scan", ["on", "off"])
def test_counts_at_their_limits(db, direct_scan):
    db.set({"cpselect.direct_scan": direct_scan})
    db.run(f"CREATE TABLE t (x, n) AS VALUES (1, {MOST - 1}), (2, 1), (3, {MOST}), (4, -1)")
    assert db.rows(
        """SELECT cpselect_count(d), cpselect_quantile_disc(d, 1), cpselect_quantile_cont(d, '{0,1}'::float8[])
        FROM (SELECT gpu_distribution(x, n) AS d FROM t WHERE x < 3) s"""
    ) == [(MOST, 2, [1, 2])]
    assert db.rows(
        "SELECT gpu_distribution(x, n) OVER (ORDER BY x ROWS 0 PRECEDING) FROM t WHERE x < 4"
    ) == [(f"{{1:{MOST - 1}}}",), ("{2}",), (f"{{3:{MOST}}}",)]
    with raises("22023", "count -1 is negative"):
        db.run("SELECT gpu_distribution(x, n) FROM t WHERE x = 4")
    for query in (
        "SELECT gpu_distribution(x, n) FROM t WHERE x < 4",
        "SELECT gpu_rollup(d) FROM (SELECT gpu_distribution(x, n) AS d FROM t WHERE x < 4 GROUP BY x) s",
        f"SELECT '{{1:{MOST}}}'::cpselect_distribution || '{{2}}'",
    ):
        with raises("22003", "cannot have more than"):
            db.run(query)
    with raises("22003", "is not between 0 and 1"):
        db.run("SELECT cpselect_quantile_cont('{1}', 95)")


def test_only_values_that_do_not_repeat_take_memory_and_spill(db, server):
    db.run("CREATE UNLOGGED TABLE t AS SELECT i FROM generate_series(1, 400000) i")
    db.run("CREATE TABLE parts AS SELECT gpu_distribution(i % 997) AS d FROM t GROUP BY i / 500")
    db.set({**SERIAL, "cpselect.work_mem": "1MB", "temp_file_limit": 0})
    assert db.value("SELECT cpselect_count(gpu_rollup(d)) FROM parts") == 400_000
    unique = "SELECT cpselect_count(gpu_distribution(sqrt(i))) FROM t"
    with raises("53400"):
        db.run(unique)
    db.run("RESET temp_file_limit")
    assert NODE in db.plan(unique, ANALYZE)
    assert db.value(unique) == 400_000
    assert not temporary_files(server)
