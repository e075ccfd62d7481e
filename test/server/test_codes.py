"""What is done once for each value of a column, and the order in which conditions are tested."""

import random
import re

import pytest
from differential.tables import Table
from differential.trial import Arena, Trial
from helpers import MEDIAN, NODE
from oracle import CORE, OURS, Oracle
from test_differential import SEEDS, check

ROWS = 30_000
INDEXED = "SET cpselect.accelerate_builtins = on; SET enable_indexscan = on;"

# `label` is text whose hash and equality count their calls.
COUNTING = """
CREATE SEQUENCE calls;
CREATE FUNCTION count_call() RETURNS void LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('calls'); END $$;
CREATE FUNCTION counted(x anyelement) RETURNS anyelement IMMUTABLE LANGUAGE plpgsql
    AS 'BEGIN PERFORM count_call(); RETURN x; END';
CREATE TYPE label;
CREATE FUNCTION label_in(cstring) RETURNS label STRICT IMMUTABLE LANGUAGE internal AS 'textin';
CREATE FUNCTION label_out(label) RETURNS cstring STRICT IMMUTABLE LANGUAGE internal AS 'textout';
CREATE TYPE label (INPUT = label_in, OUTPUT = label_out, LIKE = text);
CREATE FUNCTION label_hash(a label) RETURNS int STRICT IMMUTABLE LANGUAGE plpgsql
    SET search_path FROM CURRENT AS 'BEGIN RETURN counted(hashtext(lower(a::text)) / 500000000); END';
CREATE FUNCTION label_equal(a label, b label) RETURNS bool STRICT IMMUTABLE LANGUAGE plpgsql
    SET search_path FROM CURRENT AS 'BEGIN RETURN counted(lower(a::text) = lower(b::text)); END';
CREATE OPERATOR = (FUNCTION = label_equal, LEFTARG = label, RIGHTARG = label, HASHES);
CREATE OPERATOR CLASS label_ops DEFAULT FOR TYPE label USING hash
    AS OPERATOR 1 =, FUNCTION 1 label_hash(label)"""

# Each of the four segments has other values, in another order.
TABLE = f"""
CREATE TABLE t WITH (fillfactor = 20) AS
SELECT id, nullif(abs(hashint4(id)) % 12, 3) AS few, id / 20 - 700 AS rising, -id / 3 AS falling,
    CASE WHEN id NOT BETWEEN 9000 AND 12000 THEN 'n' || abs(hashint4(id)) % (3 + id / 3000) END AS name,
    md5((id / 5)::text) AS churning, (('{{a,A,b}}'::text[])[1 + id % 3])::label AS label,
    id % 5 = 0 AS flag, round(id % 4, id % 3) AS amount, nullif(hashint4(id) % 1000, 7) / 8.0::float8 AS x
FROM generate_series(1, {ROWS}) id;
CREATE INDEX t_columns ON t USING cpselect (id, few, rising, falling, name, churning, label, flag, amount, x)"""


class Codes(Oracle):
    def calls(self, query, side=INDEXED):
        """Returns the rows, and how many calls were counted."""
        before = self.db.value("SELECT nextval('calls')")
        rows = self.texts(side, query)
        return rows, self.db.value("SELECT nextval('calls')") - before - 1

    def assert_indexed(self, query):
        self.db.run(INDEXED)
        assert "t_columns" in self.db.plan(query), self.db.plan(query)

    def agrees(self, query):
        self.assert_indexed(query)
        assert self.texts(INDEXED, query) == self.texts(CORE, query), query


@pytest.fixture
def codes(db):
    db.run(COUNTING)
    return Codes(db)


@pytest.fixture
def indexed(codes):
    create, index = TABLE.split(";")
    for statement in (create, "VACUUM ANALYZE t", index):
        codes.db.run(statement)
    assert codes.db.value("SELECT segments FROM cpselect_index_stats('t_columns')") >= 4
    return codes


def grouped(keys, where="true"):
    return f"SELECT {keys}, count(*), {MEDIAN.format('x')} FROM t WHERE {where} GROUP BY {keys}"


def test_work_is_done_once_for_each_value(indexed):
    for column, values in [("few", 12), ("name", 14), ("flag", 2), ("rising", 1501)]:
        query = grouped("flag", f"counted(ARRAY[{column}])::text NOT LIKE '%1%'")
        indexed.assert_indexed(query)
        rows, calls = indexed.calls(query)
        assert rows == indexed.texts(CORE, query.replace("counted", ""))
        assert 0 < calls <= 3 * values, column

    query = "SELECT count(*), gpu_median(x) FROM t GROUP BY label, flag"
    indexed.assert_indexed(query)
    rows, calls = indexed.calls(query)
    assert rows == indexed.texts(CORE, query.replace("label", "lower(label::text)"))
    assert calls < ROWS / 5


def test_results_by_code(indexed):
    long, odd = "length(name) > 2", "hashint4(falling) % 2 <> 0"
    for keys in [
        "name, few",
        "name, rising",
        "falling / 100, few",
        "left(churning, 1), flag",
        "upper(name), name || 'x', few / 4",
        "nullif(few / 2, 1) * 1.50, (few * 1e40)::numeric",
        "rising / 9 * interval '1 h', id / 1000",
        "trim_scale(amount), x > 0, md5(few::text)::uuid",
        "CASE WHEN flag THEN 'a' WHEN x > 0 THEN 'b' WHEN few > 2 THEN 'a' END, few",
        "CASE WHEN rising < 0 THEN 1.5 ELSE 2 END, CASE WHEN x > 0 THEN 'a' ELSE 'b' END",
        # These come in runs.
        "id / 9",
        "id / 40 * 0.5, nullif(id / 3000, 2)",
        "to_char(timestamp '2020-01-01' + id * interval '1 min', 'DD HH24')",
        # They outgrow the cache.
        "md5(repeat(rising::text, 400)), left(repeat(rising::text, 400) || flag, 1)",
        # The second use meets new codes, between rows that the first had from the cache,
        # and that the third reads.
        f"""CASE WHEN id / 3 % 5 = 0 THEN {odd} END, CASE WHEN id / 3 % 5 > 0 THEN {odd} END,
        CASE WHEN id / 3 % 5 = 0 THEN {odd} ELSE false END""",
        f"CASE WHEN flag THEN {long} END, CASE WHEN few > 4 THEN {long} END, {long}",
    ]:
        indexed.agrees(grouped(keys))
        indexed.agrees(grouped(keys, "id % 50 = 1"))
    indexed.agrees(f"SELECT name, few, flag, {MEDIAN.format('x')} FROM t GROUP BY CUBE (1, 2, 3)")
    indexed.db.run("SET cpselect.work_mem = '256kB'")
    indexed.agrees(grouped("rising, flag"))

    each = f"SELECT {MEDIAN.format('x')} FROM t WHERE name || p = 'n11' OR few * 2 = p"
    indexed.agrees(f"SELECT p, ({each}) FROM generate_series(0, 3) p")


def test_only_live_rows_are_computed(indexed):
    indexed.agrees(grouped("10 / few", "few + id > id"))
    indexed.agrees(grouped("CASE WHEN name || flag !~ '0' THEN 9 / substr(name, 2)::int END"))
    indexed.db.run("DELETE FROM t WHERE id = 20 OR id = 21")
    indexed.agrees(grouped("100000 / (falling + 7) / 1000", "id <> 22 AND id <> 23"))


def test_hidden_values_reach_no_function(indexed):
    db = indexed.db
    db.run(
        """CREATE FUNCTION peek(name text) RETURNS bool IMMUTABLE COST 0.01 LANGUAGE plpgsql
        AS 'BEGIN ASSERT name IS DISTINCT FROM ''n1''; RETURN true; END';
        ALTER TABLE t ENABLE ROW LEVEL SECURITY;
        CREATE POLICY shown ON t USING (name <> 'n1' AND id > 0);
        SET ROLE pg_read_all_data"""
    )
    indexed.agrees(grouped("peek(upper(name)), peek(name)", "peek(name) AND few = 1"))


# One that may fail comes after its guard, and costs more, so the planner leaves it there.
CONDITIONS = [
    *["few {cmp} {n}", "{n} {cmp} few", "rising {cmp} {n} * 30", "id {cmp} (SELECT {n} * 2000)"],
    *["x {cmp} {n}", "amount {cmp} {n} / 4", "name <> 'n{n}'", "name IN ('n1', 'n{n}')", "flag"],
    *["name IS NOT NULL", "(few IS NULL OR x < {n})", "lower(name) {cmp} 'n{n}'"],
    *["few <> {n} AND 9 / (few - {n}) < 5", "x <> 0 AND {n} / x < 1"],
]


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_random_conditions(indexed, seed):
    rng = random.Random(seed)
    for _ in range(40):
        where = " AND ".join(
            condition.format(cmp=rng.choice(["<", "<=", "<>", ">=", ">"]), n=rng.randrange(12))
            for condition in rng.sample(CONDITIONS, rng.randint(2, 5))
        )
        indexed.agrees(grouped(rng.choice(["name", "flag, few", "rising / 50"]), where))


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_random_queries_over_many_batches(connect, seed, tmp_path):
    """Groups are cached, and conditions change places, only after the first batch."""
    arena, rng = Arena(connect), random.Random(seed)
    settings = {"cpselect.direct_scan": "on", "enable_indexscan": "on"}
    table = Table(rng, "plain", 12_000, column_index=True)
    arena.build(table)
    for _ in range(50):
        check(Trial(arena, table, rng, settings), seed, tmp_path)
    assert arena.counts["Column Index"] >= 0.15 * arena.counts["queries"], arena.counts


def blocks(db, where):
    db.run(OURS)
    plan = db.plan(f"SELECT {MEDIAN.format('id')} FROM w WHERE {where}", "ANALYZE, BUFFERS")
    assert NODE in plan
    return int(re.search(r"hit=(\d+)", plan)[1])


def test_the_selective_condition_goes_first_if_that_is_safe(codes):
    """The blocks that are read tell for how many rows a text was fetched."""
    db = codes.db
    db.run("CREATE TABLE w (id int, n numeric, body text) WITH (toast_tuple_target = 128)")
    db.run("ALTER TABLE w ALTER body SET STORAGE EXTERNAL")
    db.run("INSERT INTO w SELECT i, i, repeat('a', 2100) FROM generate_series(1, 6000) i")
    dear = f"body <> '{'b' * 2100}'"
    in_order = blocks(db, f"{dear} AND id > 0")
    assert blocks(db, f"{dear} AND id < 9") < in_order / 4
    assert blocks(db, f"{dear} AND id < (SELECT 9)") < in_order / 4
    assert blocks(db, f"{dear} AND n < 9") > in_order * 0.9


def test_a_condition_that_may_fail_keeps_its_place(codes):
    db = codes.db
    db.run("CREATE TABLE w AS SELECT id, id % 100 AS k FROM generate_series(1, 9000) id")
    db.run(OURS)
    median = f"SELECT {MEDIAN.format('id')} FROM w WHERE "
    assert db.value(median + "id <> 8000 AND 1 / (id - 8000) > 0") == 8001

    # The planner puts a cheap condition first, so this one is made dear.
    selective = "(k < 2 AND k > 0 AND k <> 7 AND k <> 8) IS TRUE"
    for side in (CORE, OURS):
        query = median + f"1 / (id - 8000 - $1) < 2 AND {selective}"
        assert codes.errors(side, query, [0, 5000]) == {0: "22012"}

        # In the second scan no row gets as far as the subquery, which would fail.
        inner = median + "id > q AND k < (SELECT 2 / p)"
        query = f"SELECT ({inner}) FROM (VALUES (1, 0), (0, 9000)) v (p, q)"
        assert len(codes.texts(side, query)) == 2


LISTS = {
    "uuid": "md5(({})::text)::uuid",
    "numeric": "round({} / 2.0, 1 + id % 2) * 10.0 ^ (id % 2 * 40)",
    "float4": "({})::float4 * (1 - id % 2 * 2)",
    "interval": "CASE id % 2 WHEN 0 THEN interval '1 day' ELSE interval '24 h' END * ({})",
    "bpchar": "(({}) || repeat(' ', id % 3))::bpchar",
    "jsonb": "jsonb_build_object('k', {})",
    "inet": "inet '10.0.0.0' + ({})",
    "int4range": "int4range(0, {})",
}


@pytest.mark.parametrize("kind", LISTS)
def test_long_lists(codes, kind):
    value = LISTS[kind].format("nullif(id % 400, 9)")
    codes.db.run(f"CREATE TABLE l AS SELECT id, {value} AS a FROM generate_series(1, 1200) id")
    item = LISTS[kind].format("nullif(id / 2 * 3 % 330, 6)")
    conditions = [
        f"a {test} (ARRAY(SELECT {item} FROM generate_series({span}) id))"
        for test in ("= ANY", "<> ALL")
        for span in ("0, 3", "0, 40", "6, 200", "0, 1100")
    ]
    codes.check("l", conditions)


def test_a_constant_list_is_hashed_once_for_all_rescans(codes):
    db = codes.db
    db.run("CREATE TABLE l AS SELECT id, 'k' || id AS a FROM generate_series(1, 5) id")
    items = "'{" + ",".join(f"K{i}" for i in range(200)) + "}'::label[]"
    inner = f"SELECT {MEDIAN.format('id')} FROM l WHERE (a || p)::label = ANY ({items})"
    query = f"SELECT ({inner}) FROM generate_series(0, 9) p"
    rows, calls = codes.calls(query, OURS)
    assert rows == codes.calls(query, CORE)[0]
    assert calls < 10 * 200


def test_a_row_meets_few_elements_of_a_long_list(codes):
    db = codes.db
    db.run("CREATE TABLE l AS SELECT id, ('k' || id)::label AS a FROM generate_series(1, 200) id")
    items = "ARRAY(SELECT ('K' || (i * 3 + p))::label FROM generate_series(1, 40) i)"
    inner = f"SELECT {MEDIAN.format('id')} || ' ' || count(*) FROM l WHERE a = ANY ({items})"
    query = f"SELECT ({inner}) FROM generate_series(0, 1) p"
    (rows, calls), (expected, linear) = codes.calls(query, OURS), codes.calls(query, CORE)
    assert rows == expected
    assert calls < linear / 4
