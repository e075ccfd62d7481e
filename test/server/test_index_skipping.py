"""Skipping blocks of a column index: by lists, by OR, by equality, and despite late rows."""

import random

import pytest
from helpers import SERIAL
from index_helpers import blocks_read, same_as_heap, stats

ROWS = 24000
SUMS = "count(*), sum(i), gpu_median(i)"

# Each makes a value from the number {}, and a greater one from a greater.
KINDS = {
    "int2": "({})::int2",
    "int8": "({}) * 10000000000",
    "float4": "(({}) / 4.0)::float4",
    "numeric": "round(({}) / 4.0, 2 + ({}) % 2)",
    "date": "date '2024-01-01' + ({})",
    "timestamptz": "timestamptz '2024-01-01' + ({}) * interval '1 h'",
    "interval": "({}) * interval '1 min'",
    "text": "'site ' || ({})",
    "varchar": "('site ' || ({}))::varchar",
    "bpchar": "(({}) || repeat(' ', ({}) % 3))::bpchar",
    "uuid": "md5(({})::text)::uuid",
    "level": "('l' || ({}))::level",
}
UNORDERED = {"text", "varchar", "bpchar", "uuid", "level"}


def value(kind, number):
    return f"({KINDS[kind].replace('{}', str(number))})"


def make_table(db, columns, rows=ROWS):
    """About 15 rows a block, and so four segments."""
    labels = ", ".join(f"'l{n}'" for n in range(200))
    db.run(f"CREATE TYPE level AS ENUM ({labels})")
    select = ", ".join(f"{expression} AS {name}" for name, expression in columns.items())
    db.run(
        f"""CREATE UNLOGGED TABLE t WITH (fillfactor = 10) AS
        SELECT i, {select} FROM generate_series(0, {rows - 1}) i"""
    )
    db.run("VACUUM ANALYZE t")
    db.run(f"CREATE INDEX t_columns ON t USING cpselect (i, {', '.join(columns)})")
    db.set(SERIAL)


def share_read(db, condition):
    """Also checks the result."""
    same_as_heap(db, SUMS, f"FROM t WHERE {condition}")
    db.run("SET enable_seqscan = off")
    from_index, _, skipped = blocks_read(db, f"SELECT {SUMS} FROM t WHERE {condition}")
    db.run("RESET enable_seqscan")
    assert from_index + skipped == stats(db).usable_blocks
    return from_index / (from_index + skipped)


@pytest.mark.parametrize("kind", KINDS)
def test_equality_lists_and_or(db, kind):
    make_table(db, {"x": value(kind, "i / 1200")})
    three, nine, absent = (value(kind, n) for n in (3, 9, 150))
    for condition, share in [
        (f"x = {three}", 0.05),
        (f"{nine} = x", 0.05),
        (f"x IN ({nine}, {absent}, {three}, {nine})", 0.1),
        (f"x = ANY (ARRAY[{three}, NULL])", 0.05),
        (f"x = ANY ((SELECT ARRAY[[{nine}], [{three}]])::{kind}[])", 0.1),
        (f"x = {three} OR x IS NULL OR x = {nine}", 0.1),
        (f"x = {absent} OR i < 1200", 0.05),
        (f"(x = {three} AND i % 2 = 0) OR x = {nine}", 0.1),
        (f"x = {absent}", 0),
        (f"x = ANY ((SELECT '{{}}'::{kind}[])::{kind}[])", 0),
        (f"x = ANY ((SELECT NULL)::{kind}[])", 0),
        (f"x = {three} OR i % 2 = 0", 1),
        (f"x <> ALL (ARRAY[{three}, {nine}])", 1),
        (f"x = ALL (ARRAY[{three}, {three}]) IS NOT TRUE", 1),
    ]:
        assert share_read(db, condition) == pytest.approx(share, abs=0.025), condition


def test_lists_of_another_type(db):
    make_table(db, {"n": "(i / 1200)::int2", "day": value("date", "i / 1200"), "f": "i > 21600"})
    assert share_read(db, "n = ANY ('{65539, 9, -1}'::int8[])") < 0.06
    assert share_read(db, "day = ANY ('{2024-01-04 01:00, 2024-01-03}'::timestamp[])") < 0.06
    assert share_read(db, "f") < 0.11 and 0.89 < share_read(db, "NOT f") < 0.91


def test_a_list_that_covers_a_segment_leaves_it_in_place(db):
    make_table(db, {"n": "6 + i % 2", "s": "'s' || i % 2", "x": "i::float8"}, 4 * ROWS)
    db.set({"enable_seqscan": "off", "cpselect.work_mem": "256kB"})
    for condition in ("n IN (6, 7)", "n = 7 OR n = 6", "s IN ('s0', 's1')", "n <> 5"):
        assert db.value(f"SELECT gpu_median(x) FROM t WHERE {condition}") == 2 * ROWS - 1
        assert (db.last_run()["spilled_bytes"] > 0) == ("<>" in condition), condition


def test_late_rows_leave_the_other_blocks_in_place(db):
    late = "CASE WHEN i % 2000 = 7 THEN -i ELSE i END"
    make_table(db, {"at": value("timestamptz", late), "x": "i::float8"}, 4 * ROWS)
    db.set({"enable_seqscan": "off", "cpselect.work_mem": "256kB"})
    rest = f"FROM t WHERE at BETWEEN {value('timestamptz', 500)} AND {value('timestamptz', 90000)}"
    for select in ("gpu_median(x), count(*)", "gpu_median(x), sum(i)"):
        same_as_heap(db, select, rest)
        assert db.last_run()["spilled_bytes"] > 0
        db.run(f"SELECT {select} {rest}")
        assert db.last_run()["spilled_bytes"] == 0


def test_an_optional_parameter_in_a_generic_plan(db):
    make_table(db, {"s": value("text", "i / 1200")})
    db.set({"plan_cache_mode": "force_generic_plan", "enable_seqscan": "off"})
    db.run(f"PREPARE p (text) AS SELECT {SUMS} FROM t WHERE $1 IS NULL OR s = $1")
    db.run(f"PREPARE guarded (int) AS SELECT {SUMS} FROM t WHERE $1 = 0 OR i = 100 / $1")
    for call, rows in [("p (NULL)", ROWS), ("p ('site 2')", 1200), ("guarded (0)", ROWS)]:
        assert db.value(f"EXECUTE {call}") == rows
        from_index, _, skipped = blocks_read(db, f"EXECUTE {call}")
        assert from_index / (from_index + skipped) == pytest.approx(rows / ROWS, abs=0.01)


def test_texts_that_bytes_do_not_decide(db):
    make_table(db, {"s": "CASE WHEN i = 7 THEN repeat('long', 3000) ELSE 'Site ' || i / 1200 END"})
    assert same_as_heap(db, SUMS, "FROM t WHERE s = repeat('long', 3000)")[0][0] == 1
    if not db.value("SELECT count(*) FROM pg_collation WHERE collprovider = 'i'"):
        pytest.skip("this server has no ICU")
    db.run(
        "CREATE COLLATION anycase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
    )
    assert same_as_heap(db, SUMS, "FROM t WHERE s = 'SITE 3' COLLATE anycase")[0][0] == 1200


def test_large_dictionaries_are_searched_while_that_skips(db):
    make_table(db, {"id": value("uuid", "i"), "mixed": value("uuid", "i % 5000")}, 3 * ROWS)
    assert share_read(db, f"id IN ({value('uuid', 5)}, {value('uuid', 60000)})") < 0.3
    assert share_read(db, f"mixed = {value('uuid', 5)}") > 0.9


@pytest.mark.parametrize("kind", ["timestamptz", "int8"])
@pytest.mark.parametrize(
    "is_late", ["i % 500 = 7", "i % 50 = 7", "i % 3000 < 30"], ids=["few", "many", "bursts"]
)
def test_late_rows_do_not_spoil_a_range(db, kind, is_late):
    time = f"CASE WHEN {is_late} THEN abs(hashint4(i)) % (i + 1) ELSE i END"
    make_table(db, {"at": value(kind, time)})
    condition = f"at >= {value(kind, 1000)} AND at < {value(kind, 1400)}"
    assert share_read(db, condition) < 0.09
    assert "Column Index" in db.plan(f"SELECT {SUMS} FROM t WHERE {condition}")


def test_an_operator_that_may_leak_skips_nothing_under_row_security(db):
    make_table(db, {"e": value("level", "i / 1200"), "s": value("text", "i / 1200")})
    db.run(
        """ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY some_rows ON t USING (i % 2 = 0);
        GRANT USAGE ON SCHEMA scratch TO pg_monitor; GRANT SELECT ON t TO pg_monitor;
        SET ROLE pg_monitor"""
    )
    assert share_read(db, "s IN ('site 3', 'site 4')") < 0.11
    assert share_read(db, "e IN ('l3', 'l4')") == share_read(db, "s = '' OR e = 'l3'") == 1


def joined_share(db, rest):
    same_as_heap(db, SUMS, rest)
    assert "cpselect join" in db.plan(f"SELECT {SUMS} {rest}")
    from_index, _, skipped = blocks_read(db, f"SELECT {SUMS} {rest}")
    return from_index / (from_index + skipped)


def make_joined(db, kind):
    make_table(db, {"x": value(kind, "nullif(i / 1200, 19)")})
    db.run(f"CREATE TABLE d AS SELECT n, {value(kind, 'n')} AS x FROM generate_series(0, 150) n")
    db.run("INSERT INTO d VALUES (-1, NULL); ANALYZE d")
    db.set({"enable_nestloop": "off", "enable_mergejoin": "off"})


@pytest.mark.parametrize("kind", ["int2", "int8", "date", "level", "text", "varchar", "uuid"])
def test_the_keys_of_a_join(db, kind):
    make_joined(db, kind)
    few = "(SELECT * FROM d WHERE n IN (-1, 3, 9, 150)) d"
    for rest, share in [
        (f"FROM t JOIN {few} USING (x)", 0.1),
        (f"FROM t WHERE x IN (SELECT x FROM {few})", 0.1),
        (f"FROM t JOIN {few} USING (x) JOIN d e ON e.n = i WHERE i < 9000", 0),
        (f"FROM t RIGHT JOIN {few} USING (x)", 0.1),
        (f"FROM t LEFT JOIN {few} USING (x) WHERE n IS DISTINCT FROM 3", 1),
        (f"FROM t WHERE NOT EXISTS (SELECT FROM {few} WHERE d.x = t.x)", 1),
    ]:
        # The first batch comes before the keys are known.
        assert share - 0.01 <= joined_share(db, rest) < share + 0.06, rest


def test_a_join_on_large_dictionaries_and_compressed_texts(db):
    long = "repeat('long', 3000)"
    make_table(db, {"x": f"CASE WHEN i = 20000 THEN {long} ELSE md5(i::text) END"})
    db.run(f"CREATE TABLE d AS SELECT md5('9000') AS x UNION SELECT {long}; ANALYZE d")
    db.set({"enable_nestloop": "off", "enable_mergejoin": "off"})
    assert 0.2 < joined_share(db, "FROM t JOIN d USING (x)") < 0.65
    assert db.rows("SELECT count(*), gpu_median(i) FROM t JOIN d USING (x)") == [(2, 9000)]


def test_a_join_that_is_built_again_wants_other_keys(db):
    make_joined(db, "int2")
    inner = "SELECT count(*) c, min(i) m, gpu_median(i) FROM t JOIN d USING (x) WHERE n % 50 = k"
    query = f"SELECT c, m FROM unnest(ARRAY[3, 17, 30, 0]) k, LATERAL ({inner} OFFSET 0) s"
    assert db.rows(query) == [(1200, 3600), (1200, 20400), (0, None), (1200, 0)]
    from_index, _, skipped = blocks_read(db, query)
    assert skipped > 5 * from_index > 0


SHAPES = [
    "i / 150",
    "i / 3000",
    "CASE WHEN i % 701 = 0 THEN i % 160 ELSE i / 150 END",
    "CASE WHEN i % 4 = 0 AND i % 9000 < 999 THEN abs(hashint4(i)) % 160 ELSE i / 150 END",
    "nullif(i / 150 + i % 3, 20)",
    "CASE WHEN i / 4000 <> 2 THEN i % 2 * 7 + i / 8000 END",
]


def random_condition(chance, kinds, depth=0):
    if depth < 2 and chance.random() < 0.6:
        members = [random_condition(chance, kinds, depth + 1) for _ in range(chance.randint(2, 3))]
        return "(" + chance.choice([" AND ", " OR "]).join(members) + ")"
    column, kind = chance.choice(list(kinds.items()))
    first = chance.choice([chance.randrange(10), chance.randrange(165)])
    near = ", ".join(value(kind, first + n) for n in range(chance.randint(2, 30)))
    tests = [f"= {value(kind, first)}", f"IN ({near})", f"IN ({near})", "IS NULL", "IS NOT NULL"]
    if kind not in UNORDERED:
        tests += [f"{sign} {value(kind, first)}" for sign in ("<", "<=", ">", ">=", "<>")]
    return f"{column} {chance.choice(tests)}"


@pytest.mark.parametrize("seed", range(4))
def test_random_conditions(db, seed):
    chance = random.Random(seed)
    kinds = {f"c{n}": kind for n, kind in enumerate(list(KINDS)[seed::4])}
    make_table(db, {name: value(kind, chance.choice(SHAPES)) for name, kind in kinds.items()})
    db.run("DELETE FROM t WHERE i % 2999 = 0")
    conditions = [random_condition(chance, kinds) for _ in range(60)]
    # The planner itself sees that some contradict themselves.
    possible = [
        each for each in conditions if "One-Time" not in db.plan(f"SELECT FROM t WHERE {each}")
    ]
    shares = [share_read(db, condition) for condition in possible]
    assert sum(0 < share < 0.9 for share in shares) > 10
