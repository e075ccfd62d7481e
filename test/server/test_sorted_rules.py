"""Core sorts where it has a percentile, so the node must not answer as a hashed plan would."""

import pytest
from helpers import ANALYZE, MEDIAN, NODE, SERIAL, make_numbers, nodes, top_node

P = MEDIAN.format("i")


def on_and_off(db, query):
    """Returns the rows, which must be core's, and whether the node gave them."""
    db.set({**SERIAL, "cpselect.accelerate_builtins": "off"})
    rows = db.rows(query)
    db.set({"cpselect.accelerate_builtins": "on"})
    assert db.rows(query) == rows
    return rows, NODE in db.plan(query)


@pytest.mark.parametrize(
    ("value", "source"),
    [
        ("i + random()", "t"),
        ("x", "t WHERE random() < 0.5"),
        ("x", "t WHERE (SELECT random() + 0 * i) < 0.5"),
        ("x", "t WHERE (SELECT (SELECT random() + 0 * i)) < 0.5"),
        ("r", "(SELECT g, random() r FROM t) s"),
        ("r", "t, LATERAL (VALUES (random() + i), (i)) v (r)"),
        ("x", "(SELECT * FROM t ORDER BY random() LIMIT 500) s"),
    ],
)
@pytest.mark.parametrize("grouping", ["g", "ROLLUP (g)"])
def test_a_rescan_draws_again(db, value, source, grouping):
    make_numbers(db, 3000)
    replicate = f"SELECT rep r, g, {MEDIAN.format(value)} m FROM {source} GROUP BY {grouping}"
    query = f"""SELECT count(DISTINCT draw) FROM (SELECT array_agg(m ORDER BY g) draw
        FROM generate_series(1, 20) rep, LATERAL ({replicate}) s GROUP BY r) draws"""
    assert on_and_off(db, query) == ([(20,)], True)


@pytest.mark.parametrize(
    "join", ["LEFT JOIN ({}) s ON rep <> m", ", LATERAL ({} HAVING count(*) > rep) s"]
)
def test_a_rescan_of_the_same_rows_reuses_the_groups(db, join):
    make_numbers(db, 3000)
    db.set({"enable_material": "off", "enable_memoize": "off"})
    groups = f"SELECT g, {P} m FROM t GROUP BY g"
    query = f"SELECT count(*), sum(m) FROM generate_series(1, 20) rep {join.format(groups)}"
    assert on_and_off(db, query) == ([(200, 299_100)], True)
    (scan,) = (n for n in nodes(top_node(db, query, ANALYZE)) if n.get("Relation Name") == "t")
    assert scan["Actual Loops"] == 1


@pytest.mark.parametrize(
    "rest",
    [
        "g FROM t WHERE g = 1 GROUP BY ROLLUP (g) ORDER BY g",
        "g FROM t WHERE g + 1 = 2 GROUP BY ROLLUP (g) ORDER BY g + 1",
        "g, i FROM t WHERE g = i AND i < 2 GROUP BY ROLLUP (g, i) ORDER BY g, i",
        "g, row_number() OVER (ORDER BY g) FROM t WHERE g = 1 GROUP BY ROLLUP (g)",
        "g FROM t JOIN (SELECT 1 g) one USING (g) GROUP BY ROLLUP (g) ORDER BY g",
    ],
)
def test_a_key_that_where_fixes_is_still_sorted(db, rest):
    make_numbers(db, 3000)
    rows, _ = on_and_off(db, f"SELECT {P}, {rest}")
    assert rows[0][1] == 1 and rows[-1][1] is None


def test_other_conditions_leave_grouping_sets_to_the_node(db):
    make_numbers(db, 3000)
    query = f"SELECT i % 3, {P} FROM t WHERE g = 1 GROUP BY ROLLUP (1) ORDER BY 1"
    assert on_and_off(db, query)[1]


@pytest.fixture
def nocase(db):
    if not db.value("SELECT count(*) FROM pg_collation WHERE collprovider = 'i'"):
        pytest.skip("this server has no ICU")
    db.run(
        """CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
        CREATE DOMAIN who AS name COLLATE nocase;
        CREATE TYPE named AS (n int, who name COLLATE nocase);
        CREATE TYPE titled AS (n int, title text COLLATE nocase);
        CREATE TYPE names AS RANGE (subtype = name, collation = nocase);
        CREATE TYPE titles AS RANGE (subtype = text, collation = nocase)"""
    )


@pytest.mark.parametrize(
    ("key", "hashes"),
    [
        ("s::name COLLATE nocase", False),
        ("s::who", False),
        ("ARRAY[s::who]", False),
        ("ARRAY[s::name] COLLATE nocase", False),
        ("ROW(1, s)::named", False),
        ("ARRAY[ROW(1, s)::named]", False),
        ("names(s::name, NULL)", False),
        ("multirange(names(s::name, NULL))", False),
        ("s COLLATE nocase", True),
        ("s::char(3) COLLATE nocase", True),
        ("ARRAY[s::varchar] COLLATE nocase", True),
        ("ROW(1, s)::titled", True),
        ("titles(s, NULL)", True),
    ],
)
def test_keys_that_a_collation_makes_equal(db, nocase, key, hashes):
    db.run(
        f"""CREATE TABLE t AS SELECT i, {key} AS k FROM generate_series(1, 1000) i,
        LATERAL (SELECT (ARRAY['a', 'A', 'b', 'a', 'A', 'b', 'b'])[i % 7 + 1]) l (s); ANALYZE t"""
    )
    groups = f"SELECT count(*), {P} FROM t GROUP BY k ORDER BY 1"
    assert on_and_off(db, groups) == ([(429, 502), (571, 500)], hashes)
    whole = (
        f"SELECT {P}, count(DISTINCT k), mode() WITHIN GROUP (ORDER BY k) = {MEDIAN.format('k')}"
    )
    assert on_and_off(db, f"{whole} FROM t") == ([(500, 2, True)], True)


def test_a_range_with_an_order_of_its_own(db):
    db.run(
        """CREATE FUNCTION abs_cmp(int, int) RETURNS int IMMUTABLE LANGUAGE sql
            RETURN btint4cmp(abs($1), abs($2));
        CREATE OPERATOR CLASS abs_ops FOR TYPE int USING btree AS FUNCTION 1 abs_cmp(int, int);
        CREATE TYPE sizes AS RANGE (subtype = int, subtype_opclass = abs_ops);
        CREATE TABLE t AS SELECT i, sizes(i % 2 * 2 - 1, NULL) k FROM generate_series(1, 1000) i;
        ANALYZE t"""
    )
    assert on_and_off(db, f"SELECT count(*), {P} FROM t GROUP BY k") == ([(1000, 500)], False)
