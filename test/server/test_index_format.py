"""The stored format of the column index: a sample of it, and damage to it.

FUZZ in the environment says how many damaged files get a right checksum. CPSELECT_WRITE_SAMPLE
writes the sample anew, which is only for a version of the format that has not been released.
"""

import gzip
import os
import random
import struct
import sys
from pathlib import Path

import psycopg2
import pytest
from helpers import raises
from index_helpers import (
    DATA,
    DIRECTORY,
    ENTRY_BYTES,
    HEAD,
    META,
    PAGE,
    PAYLOAD_START,
    blocks_read,
    content_of,
    is_covered,
    make_indexed,
    pages_of,
    replace_file,
    same_as_heap,
    seal,
    stats,
)

VERSION = 2
SAMPLES = {n: Path(__file__).with_name(f"index_format_{n}.gz") for n in range(1, VERSION + 1)}
COLUMNS = ["i", "x", "amount", "wide", "took", "route", "id", "flag"]
EVERYTHING = "gpu_median(x), " + ", ".join(f"sum(hashtext({c}::text)::int8)" for c in COLUMNS)
FIRST_COLUMN, COLUMN_BYTES = 16 + 64 + 1024, 48

little_endian = pytest.mark.skipif(sys.byteorder != "little", reason="the sample is little-endian")


def build_sample(db, version):
    """An index with every packing, with NULLs, and with a gap among a block's TIDs."""
    db.run(
        """CREATE TABLE t AS
        SELECT i, nullif(i % 13, 0) / 7::float8 - 1 AS x, round(i / 7.0, i % 3) AS amount,
            CASE WHEN i % 9 = 0 THEN 'NaN' ELSE 1e30 + i % 4 END AS wide, i * interval '1 h' AS took,
            CASE WHEN i % 5 > 0 THEN repeat('r', i % 4 * 50) END AS route,
            md5((i % 20)::text)::uuid AS id, i % 2 = 0 AS flag
        FROM generate_series(1, 1000) i;
        DELETE FROM t WHERE i = 3"""
    )
    columns = COLUMNS
    if version >= 2:
        columns = [*COLUMNS, "at", "(doc->'a'->>'b')"]
        db.run(
            """ALTER TABLE t ADD at timestamp, ADD doc jsonb;
            ALTER TABLE t
                ALTER at TYPE timestamp USING date '2025-01-01' + took - (i % 200 / 199) * interval '1 y',
                ALTER doc TYPE jsonb USING jsonb_build_object('a', jsonb_build_object('b', i / 300));
            DELETE FROM t WHERE i = 4"""
        )
    db.run("VACUUM ANALYZE t")
    db.run(f"CREATE INDEX t_columns ON t USING cpselect ({', '.join(columns)})")


@pytest.fixture
def content(db, server):
    build_sample(db, VERSION)
    return content_of(db, server)


def payloads(content, kind):
    return [content[start + PAYLOAD_START : start + PAGE] for start in pages_of(content, kind)]


@little_endian
def test_a_build_still_writes_the_stored_sample(db, server, content):
    if "CPSELECT_WRITE_SAMPLE" in os.environ:
        SAMPLES[VERSION].write_bytes(gzip.compress(content, mtime=0))
    sample = gzip.decompress(SAMPLES[VERSION].read_bytes())
    for kind in (HEAD, DATA):
        assert payloads(content, kind) == payloads(sample, kind) != []
    replace_file(db, server, sample)
    assert is_covered(db)


@little_endian
@pytest.mark.parametrize("version", SAMPLES)
def test_a_stored_sample_is_read_and_kept_up(db, server, version):
    build_sample(db, version)
    replace_file(db, server, gzip.decompress(SAMPLES[version].read_bytes()))
    same_as_heap(db, EVERYTHING)
    same_as_heap(db, EVERYTHING, "FROM t WHERE route = '' AND (i IN (4, 8) OR took > '900 h')")
    if version >= 2:
        same_as_heap(db, "gpu_median(doc->'a'->>'b'), count(*)", "FROM t WHERE at < '2025-01-09'")
    db.run("SET enable_seqscan = off")
    assert blocks_read(db, f"SELECT {EVERYTHING} FROM t")[0] == stats(db).usable_blocks > 0

    db.run("RESET enable_seqscan; UPDATE t SET x = 5 WHERE i % 100 = 0")
    same_as_heap(db, EVERYTHING)
    db.connection.notices.clear()
    db.run("VACUUM (INDEX_CLEANUP on) t")
    assert is_covered(db) and db.connection.notices == []
    same_as_heap(db, EVERYTHING)
    assert struct.unpack_from("I", content_of(db, server), PAYLOAD_START + 4) == (VERSION,)


@little_endian
def test_an_index_of_version_1_sets_autovacuum_options_at_the_next_analyze(db, server):
    build_sample(db, 1)
    db.run("ALTER TABLE t RESET (autovacuum_vacuum_insert_scale_factor)")
    replace_file(db, server, gzip.decompress(SAMPLES[1].read_bytes()))
    db.run("ANALYZE t")
    assert "insert_scale" in db.value("SELECT reloptions::text FROM pg_class WHERE relname = 't'")


def test_pages_are_as_the_manual_describes_them(db, server):
    make_indexed(db)
    content = content_of(db, server)
    assert pages_of(content, META) == [0]
    assert struct.unpack_from("4sI", content, PAYLOAD_START) == (b"CPSL", VERSION)
    assert len(pages_of(content, DIRECTORY)) == 1
    assert len(pages_of(content, HEAD)) == stats(db).segments == 4
    sealed = bytearray(content)
    for kind in (META, HEAD, DATA):
        for start in pages_of(content, kind):
            seal(sealed, start)
    assert sealed == content


def damaged(content, offset):
    changed = bytearray(content)
    changed[offset] ^= 0x10
    return changed


def test_another_version_is_refused(db, server, content):
    changed = bytearray(content)
    struct.pack_into("I", changed, PAYLOAD_START + 4, VERSION + 1)
    seal(changed, 0)
    replace_file(db, server, changed)
    for statement in ("SELECT cpselect_index_stats('t_columns')", "INSERT INTO t VALUES (1)"):
        with raises("XX002", f"later than version {VERSION}"):
            db.run(statement)
    db.run("REINDEX INDEX t_columns")
    assert stats(db).segments == 1


def test_values_without_a_dictionary_are_refused(db, server, content):
    changed = bytearray(content)
    head = pages_of(content, HEAD)[0]
    route = head + PAYLOAD_START + FIRST_COLUMN + COLUMNS.index("route") * COLUMN_BYTES
    struct.pack_into("I", changed, route + 32, 0)
    seal(changed, head)
    replace_file(db, server, changed)
    db.run("SET enable_seqscan = off")
    with raises("XX002"):
        db.run("SELECT gpu_median(i) FROM t WHERE route = ''")


def test_a_zeroed_sector_of_round_floats_is_seen(db, server):
    db.run("CREATE TABLE t AS SELECT (i > 9)::int::real AS x FROM generate_series(1, 4000) i")
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (x)")
    changed = bytearray(content_of(db, server))
    sector = pages_of(changed, DATA)[0] + 2048
    changed[sector : sector + 512] = bytes(512)
    replace_file(db, server, changed)
    db.run("SET enable_seqscan = off")
    with raises("XX002"):
        db.run("SELECT gpu_quantile_disc(x, 0.02) FROM t")


def test_vacuum_repairs_what_it_cannot_read(db, server, content):
    first = {kind: pages_of(content, kind)[0] for kind in (META, DIRECTORY, HEAD, DATA)}
    cases = [damaged(content, start + at) for start in first.values() for at in (24, 70)]
    cases += [damaged(content, first[HEAD] + 15), content[: first[HEAD]], bytes(len(content)), b""]
    for number, case in enumerate(cases):
        replace_file(db, server, case)
        db.run(f"DELETE FROM t WHERE i = {100 + number}")
        db.connection.notices.clear()
        db.run("VACUUM (INDEX_CLEANUP on) t")
        assert any("is damaged" in notice for notice in db.connection.notices), number
        assert is_covered(db)


def places_that_matter(content, chance):
    """Offsets of bytes, most of them in what describes other bytes."""
    head = pages_of(content, HEAD)[0] + PAYLOAD_START
    data = pages_of(content, DATA)
    directory = pages_of(content, DIRECTORY)[0] + PAYLOAD_START

    def near_a_column_end():
        """There lie its dictionary and its tiles."""
        column = head + FIRST_COLUMN + chance.randrange(1, len(COLUMNS) + 2) * COLUMN_BYTES
        ends = [struct.unpack_from("I", content, at)[0] for at in (column + 24, head + 4)]
        page, offset = divmod(chance.choice(ends) - chance.randrange(1, 200), PAGE - PAYLOAD_START)
        return data[page] + PAYLOAD_START + offset

    return [
        *(near_a_column_end() for _ in range(4)),
        PAYLOAD_START + chance.randrange(28),
        directory + chance.randrange(ENTRY_BYTES),
        head + chance.randrange(160),
        head + FIRST_COLUMN + 32 * COLUMN_BYTES + chance.randrange(4 * len(data)),
        *(
            head + FIRST_COLUMN + chance.randrange((len(COLUMNS) + 2) * COLUMN_BYTES)
            for _ in range(5)
        ),
        *(chance.choice(data) + chance.randrange(24, PAGE) for _ in range(5)),
    ]


def fuzzed(content, seed, sealed):
    chance = random.Random(seed)
    changed = bytearray(content)
    for offset in chance.sample(places_that_matter(content, chance), 2 if sealed else 1):
        changed[offset] = chance.choice([0, 1, 0x80, 0xFF, chance.randrange(256)])
        if sealed:
            seal(changed, offset - offset % PAGE)
    return changed


def test_damage_gives_an_error_or_the_right_rows(db, server, content):
    errors = 0
    for seed in range(100):
        replace_file(db, server, fuzzed(content, seed, sealed=False))
        try:
            same_as_heap(db, EVERYTHING)
        except psycopg2.Error as error:
            assert error.pgcode == "XX002", seed
            errors += 1
    assert errors > 20


def test_damage_behind_a_right_checksum_crashes_nothing(db, server, content):
    """Then nothing can tell that the rows are wrong."""
    queries = [
        f"SELECT gpu_median(x), {', '.join(f'count({c} IS NULL OR NULL)' for c in COLUMNS)} FROM t",
        "SELECT gpu_median(x), gpu_median(amount), gpu_median(took), gpu_median(i) FROM t",
        "SELECT gpu_median(i) FROM t WHERE amount > 1 AND took > '1 h' AND x < 0.5 GROUP BY route",
        "SELECT gpu_median(x) FROM t WHERE at < '2025-01-03' AND doc->'a'->>'b' IN ('0', '2')",
        "SELECT gpu_median(i) FROM t WHERE route = '' OR id = md5('3')::uuid OR i IN (5, 900)",
    ]
    db.run("SET enable_seqscan = off")
    errors = 0
    for seed in range(int(os.environ.get("FUZZ", 250))):
        replace_file(db, server, fuzzed(content, seed, sealed=True))
        for query in queries:
            try:
                db.run(query)
            except psycopg2.Error as error:
                assert error.pgcode == "XX002", (seed, error)
                errors += 1
        if seed % 20 == 0:
            db.run(f"DELETE FROM t WHERE i = {100 + seed // 20}")
            db.run("VACUUM (INDEX_CLEANUP on) t")
    assert errors > 60
