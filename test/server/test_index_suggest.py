"""cpselect_suggest_index."""

import re

import pytest
from helpers import raises
from index_helpers import stats


def suggest(db, table="t"):
    return [row[0] for row in db.rows("SELECT cpselect_suggest_index(%s)", table)]


def follow(db, table="t"):
    statements = suggest(db, table)
    for statement in statements:
        db.run(statement)
    assert db.value("SELECT bool_and(indisvalid) FROM pg_index")
    assert suggest(db, table) == [] and "already has" in db.connection.notices[-1]
    return statements


def test_columns_are_judged_by_their_statistics(db):
    db.run(
        """CREATE DOMAIN amount AS numeric; CREATE DOMAIN price AS amount;
        CREATE TABLE "My t" AS
        SELECT i AS id, now() AS "At", 0 AS gone, i::price AS "order", 'site ' || i % 9 AS site,
            md5(i::text) AS token, md5((i % 50)::text)::uuid AS account, md5(i::text)::uuid AS trace,
            repeat('x', 300) AS padding, '{}'::json AS body, i * interval '1 s' AS took,
            CASE WHEN i % 30 = 0 THEN i::text END AS error, 'ok' AS mostly_short
        FROM generate_series(1, 3000) i;
        ALTER TABLE "My t" DROP gone, ALTER mostly_short SET STORAGE external;
        UPDATE "My t" SET mostly_short = repeat('x', 9000) WHERE id % 200 = 0;
        CREATE TABLE "My t_columns" ()"""
    )
    assert '(id, "At", "order", took)' in suggest(db, '"My t"')[1]
    assert "lack of statistics: site, token" in db.connection.notices.pop()
    db.run('ANALYZE "My t"')
    assert follow(db, '"My t"') == [
        'VACUUM scratch."My t";',
        'CREATE INDEX CONCURRENTLY "My t_columns1" ON scratch."My t"'
        ' USING cpselect (id, "At", "order", site, account, took);',
    ]
    assert stats(db, '"My t_columns1"').usable_blocks > 0


def test_no_more_than_32_and_times_first(db):
    db.run(f"CREATE TABLE t ({', '.join(f'c{i} int' for i in range(40))}, at date)")
    assert follow(db)[1].endswith("c29, c30, at);")


@pytest.mark.parametrize("has_foreign", [False, True])
def test_a_partitioned_table_is_built_piece_by_piece(db, has_foreign):
    long = "é" * 30
    db.run(
        f"""CREATE TABLE t (i int, s text) PARTITION BY RANGE (i);
        CREATE TABLE "{long}1" PARTITION OF t FOR VALUES FROM (0) TO (1000);
        CREATE TABLE upper PARTITION OF t FOR VALUES FROM (1000) TO (9000) PARTITION BY HASH (i);
        CREATE TABLE "{long}2" (s text, i int);
        ALTER TABLE upper ATTACH PARTITION "{long}2" FOR VALUES WITH (MODULUS 1, REMAINDER 0);
        INSERT INTO t SELECT i, i % 3 FROM generate_series(1, 3000) i;
        ANALYZE "{long}1", "{long}2" """
    )
    if has_foreign:
        db.run(
            """CREATE FOREIGN DATA WRAPPER nothing; CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing;
            CREATE FOREIGN TABLE far PARTITION OF t DEFAULT SERVER nowhere"""
        )
    try:
        statements = follow(db)
    finally:
        db.run("DROP FOREIGN DATA WRAPPER IF EXISTS nothing CASCADE")
    for statement in statements[:-1] if has_foreign else statements:
        assert re.search("^VACUUM|CONCURRENTLY|ON ONLY|ATTACH", statement)
    assert all("(i, s)" in statement for statement in statements if "CREATE" in statement)
    assert db.value("SELECT count(*) FROM cpselect_indexes WHERE partition_of IS NOT NULL") == 3


def test_what_it_refuses(db):
    db.run("CREATE TABLE t (body json); CREATE VIEW v AS TABLE t")
    assert suggest(db) == [] and "no column" in db.connection.notices.pop()
    for argument in ("'v'", "1::oid"):
        with raises("42809"):
            db.run(f"SELECT cpselect_suggest_index({argument})")
    db.run("GRANT USAGE ON SCHEMA scratch TO pg_monitor; SET ROLE pg_monitor")
    with raises("42501"):
        suggest(db)
