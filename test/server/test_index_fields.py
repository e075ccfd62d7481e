"""Fields of jsonb columns in a column index."""

import pytest
from helpers import EAGERLY_PARALLEL, raises
from index_helpers import blocks_read, is_covered, same_as_heap, stats

FIELDS = ["d->>'s'", "d->'db'->>'ms'", "d->'db'", "d->'list'->>-1", "d->0"]
DOCUMENTS = [
    "NULL",
    "'null'",
    "'7'",
    """'"s"'""",
    "'[]'",
    """'[{"s": 1}, 2]'""",
    "'{}'",
    """'{"s": null, "db": null, "list": null}'""",
    """'{"s": true, "db": 1.50, "list": {"a": 1}}'""",
    """'{"s": {"é": [1, 2e3]}, "db": {"ms": "12"}, "list": [1, "last"]}'""",
    """'{"s": "", "db": {"ms": -0.000}, "list": [[]]}'""",
    "jsonb_build_object('s', 'compressed', 'db', '{\"ms\": 3}'::jsonb, 'z', repeat('x', 9000))",
]


def create_index(db, fields=FIELDS):
    db.run(f"CREATE INDEX t_columns ON t USING cpselect (i, {', '.join(f'({f})' for f in fields)})")


@pytest.mark.parametrize(
    "expression",
    [
        "(d->>'ms')::float8",
        "(d->>'s')::varchar",
        "d->>s",
        "d->>NULL::text",
        "d #>> '{a,b}'",
        "d['a']",
        "j->>'a'",
        "(d || d)->>'a'",
        "(d->>'a')::jsonb->>'b'",
        "d ? 'a'",
        "inlined(d)",
    ],
)
def test_any_other_expression_is_refused(db, expression):
    db.run("CREATE TABLE t (i int, d jsonb, j json, s text)")
    db.run("CREATE FUNCTION inlined(jsonb) RETURNS text IMMUTABLE RETURN $1->>'a'")
    with raises("0A000", "chain of -> and ->>"):
        create_index(db, ["d->>'a'", expression])


def test_a_block_with_a_field_out_of_reach_stays_with_the_heap(db):
    db.run("CREATE TABLE t (i int, d jsonb) WITH (fillfactor = 10)")
    create_index(db)
    hard = [
        "jsonb_build_object('s', repeat('x', 100000))",
        "jsonb_build_object('z', (SELECT string_agg(md5(i::text), '') FROM generate_series(1, 500) i))",
        """'{"s": 1e131071}'""",
        f"""'{{"s": [{", ".join(["1e131071"] * 100)}]}}'""",
        f"""'{{"s": {"[" * 1000}{"]" * 1000}}}'""",
    ]
    for document in hard:
        db.run(f"INSERT INTO t VALUES (0, {document})")
        db.run("""INSERT INTO t SELECT i, '{"s": 1}' FROM generate_series(1, 40) i""")
    db.run("VACUUM ANALYZE t")
    assert stats(db).usable_blocks == stats(db).heap_blocks - len(hard)
    same_as_heap(db, "gpu_median(i), sum(length(d->>'s'))")
    db.run("DELETE FROM t WHERE i = 0")
    db.run("VACUUM (INDEX_CLEANUP on) t")
    assert is_covered(db)


def test_only_the_first_rows_of_a_load_compute_their_fields(db):
    """The text of the last document would be longer than a text can be."""
    db.run("CREATE TABLE t (i int, d jsonb)")
    create_index(db)
    huge = f"""{{"s": [{", ".join(["1e131071"] * 9000)}]}}"""
    db.run("INSERT INTO t VALUES (1, '{}'), (2, '{}'), (3, %s)", huge)
    db.run("VACUUM t")
    assert stats(db)[:2] == (1, 0)


def test_a_table_that_is_emptied_at_each_commit(db):
    db.run("CREATE TEMP TABLE t (i int, d jsonb) ON COMMIT DELETE ROWS")
    create_index(db)
    db.run("INSERT INTO t VALUES (1, '{}')")
    assert stats(db).heap_blocks == 0


def make_events(db, rows=6000):
    db.run("CREATE TABLE t (i int, d jsonb)")
    create_index(db)
    db.run(
        f"""INSERT INTO t SELECT i, jsonb_build_object('s', 'site ' || i / 1500,
            'db', jsonb_build_object('ms', i % 997 / 4.0)) FROM generate_series(1, {rows}) i"""
    )
    db.run("VACUUM ANALYZE t")


def test_documents_of_every_shape(db):
    db.run("CREATE DOMAIN document AS jsonb; CREATE TABLE t (i int, d document)")
    create_index(db)
    for i, document in enumerate(DOCUMENTS):
        db.run(f"INSERT INTO t SELECT {i}, {document} FROM generate_series(1, 100)")
    db.run("VACUUM ANALYZE t")
    assert is_covered(db)
    fields = ", ".join([*FIELDS, "d->'db'->'ms'", "jsonb_typeof(d->0)"])
    rest = f"FROM t GROUP BY {fields} ORDER BY 1"
    assert len(same_as_heap(db, f"gpu_median(i), count(*), {fields}", rest)) >= 8
    db.run("SET enable_seqscan = off")
    assert blocks_read(db, f"SELECT gpu_median(i), {fields} {rest}")[1] == 0


@pytest.mark.parametrize("default", ["""'{"s": "old"}'""", "'[]'", """'{"s": 1e9999}'"""])
def test_a_document_that_is_the_default_of_an_added_column(db, default):
    db.run("CREATE TABLE t (i int); INSERT INTO t SELECT generate_series(1, 1000)")
    db.run(f"ALTER TABLE t ADD d jsonb DEFAULT {default}")
    db.run("""INSERT INTO t SELECT i, '{"s": "new"}' FROM generate_series(1, 1000) i""")
    create_index(db)
    db.run("VACUUM ANALYZE t")
    assert is_covered(db) == ("e9" not in default)
    same_as_heap(db, "gpu_median(i), count(*), d->>'s'", "FROM t GROUP BY 3 ORDER BY 3")


@pytest.mark.parametrize("settings", [{}, EAGERLY_PARALLEL], ids=["serial", "parallel"])
@pytest.mark.parametrize("cast", ["float8", "numeric", "numeric(9, 1)", "real", "text"])
def test_fields_are_read_under_any_cast_beside_changed_blocks(db, cast, settings):
    make_events(db)
    db.run("""UPDATE t SET d = '{"db": {"ms": 5}}' WHERE i % 1000 = 0""")
    db.set(settings)
    select = f"d->>'s', gpu_median((d->'db'->>'ms')::{cast})"
    rest = "FROM t WHERE (d->'db'->>'ms')::float8 > 3 GROUP BY 1 ORDER BY 1"
    assert len(same_as_heap(db, select, rest)) == 5
    from_index, from_heap, _ = blocks_read(db, f"SELECT {select} {rest}")
    assert from_index > 5 * from_heap > 0


def test_a_cast_sees_only_the_rows_that_the_query_does(db):
    make_events(db)
    db.run("""INSERT INTO t VALUES (0, '{"db": {"ms": "slow"}}')""")
    db.run("VACUUM t")
    median = "gpu_median((d->'db'->>'ms')::float8)"
    same_as_heap(db, median, "FROM t WHERE i > 0")
    with raises("22P02", "slow"):
        db.run(f"SELECT {median} FROM t")


def test_a_field_in_a_condition_skips_for_any_parent(db):
    make_events(db)
    where = "WHERE d->>'s' = 'site 1'"
    for rest in (f"FROM t {where}", f"FROM (SELECT i FROM t {where} ORDER BY -i OFFSET 1) s"):
        same_as_heap(db, "gpu_median(i), count(*)", rest)
        from_index, from_heap, skipped = blocks_read(db, f"SELECT gpu_median(i) {rest}")
        assert from_heap == 0 and skipped > 2 * from_index > 0


@pytest.mark.parametrize(
    "query",
    [
        "SELECT gpu_median(d->>'other') FROM t",
        "SELECT gpu_median(d->>'s'), count(d) FROM t",
        "SELECT gpu_median(d->>'s') FROM t HAVING max(d->>'db') > ''",
        "SELECT gpu_median(d->>'s') FROM t WHERE d ? 's'",
        "SELECT gpu_median(d->>'s'), count(random()) FROM t",
    ],
)
def test_a_query_that_needs_the_document_reads_the_table(db, query):
    make_events(db)
    plan = db.plan(query, "ANALYZE, VERBOSE")
    assert "it lacks d" in plan, plan
    rows = sorted(db.rows(query))
    db.run("DROP INDEX t_columns")
    assert rows == sorted(db.rows(query))


def test_partitions_whose_columns_lie_elsewhere(db):
    db.run(
        """CREATE TABLE t (i int, d jsonb, e jsonb) PARTITION BY RANGE (i);
        CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (5000);
        CREATE TABLE high (e jsonb, i int, d jsonb);
        ALTER TABLE t ATTACH PARTITION high DEFAULT;
        INSERT INTO t SELECT i, jsonb_build_object('s', i % 9), jsonb_build_object('s', -i)
        FROM generate_series(1, 10000) i"""
    )
    create_index(db, ["e->>'s'", "d->>'s'"])
    db.run("VACUUM ANALYZE t")
    select, rest = "d->>'s', gpu_median((e->>'s')::int)", "FROM t GROUP BY 1 ORDER BY 1"
    assert same_as_heap(db, select, rest, index="")[0] == ("0", -5004)
    assert blocks_read(db, f"SELECT {select} {rest}")[1] == 0
