"""Fields of jsonb columns in a column index."""

import pytest
from helpers import raises
from index_helpers import is_covered, stats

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
    ],
)
def test_any_other_expression_is_refused(db, expression):
    db.run("CREATE TABLE t (i int, d jsonb, j json, s text)")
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
