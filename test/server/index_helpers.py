"""What the tests of the column index share."""

import re
import shutil
import struct
from collections import namedtuple
from pathlib import Path

RANGE_BLOCKS = 512
PAGE, PAYLOAD_START, ENTRY_BYTES = 8192, 64, 80
META, DIRECTORY, HEAD, DATA = 1, 2, 3, 4
SUMMARY = "count(*), count(x), sum(i), gpu_median(x), gpu_median(i)"

Stats = namedtuple("Stats", "heap_blocks usable_blocks segments bytes")


def stats(db, index="t_columns"):
    return Stats(*db.rows("SELECT * FROM cpselect_index_stats(%s)", index)[0])


def is_covered(db, index="t_columns"):
    found = stats(db, index)
    if db.connection.server_version >= 160000 and found.usable_blocks < found.heap_blocks:
        # A bulk load leaves new pages at the end, which never become all-visible.
        used = db.value("SELECT (max(ctid)::text::point)[0] + 1 FROM t")
        return found.usable_blocks == used
    return found.usable_blocks == found.heap_blocks > 0


def same_as_heap(db, select=SUMMARY, rest="FROM t", index="t_columns"):
    """Runs a query with and without the index, in one snapshot. Returns the rows."""
    query = f"SELECT {select} {rest}"
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ")
    try:
        # However little of the index is usable, it is to be read.
        db.run("SET LOCAL enable_seqscan = off")
        assert f"Column Index: {index}" in db.plan(query), db.plan(query)
        rows = db.rows(query)
        db.run("SET LOCAL enable_seqscan = on; SET LOCAL enable_indexscan = off")
        assert "Column Index" not in db.plan(query)
        assert repr(rows) == repr(db.rows(query))
    finally:
        db.run("ROLLBACK")
    return rows


def blocks_read(db, query):
    """From the index, from the heap, and skipped, over all of its scans."""
    plan = db.plan(query, "ANALYZE")
    found = re.findall(r"Blocks (?:from Index|from Heap|Skipped): (\d+)", plan)
    assert found and len(found) % 3 == 0, plan
    return tuple(sum(map(int, found[kind::3])) for kind in range(3))


def fill(db, first, last, table="t"):
    db.run(
        f"""INSERT INTO {table} (i, x, note)
        SELECT i, CASE WHEN i % 11 <> 0 THEN hashint4(i) / 7.0::float8 END, 0
        FROM generate_series({first}, {last}) i"""
    )


def make_indexed(db, rows=30000, kind="", column="float8"):
    """`note` is not indexed, and the pages have room, so its updates are HOT. 15 rows a block."""
    db.run(f"CREATE {kind} TABLE t (i int, x {column}, note int) WITH (fillfactor = 10)")
    fill(db, 1, rows)
    db.run("VACUUM ANALYZE t")
    db.run("CREATE INDEX t_columns ON t USING cpselect (i, x)")


def file_of(server, db, relation="t_columns"):
    return Path(server.data, db.value("SELECT pg_relation_filepath(%s)", relation))


def replace_file(db, server, content, index="t_columns"):
    """Moving a relation to another tablespace copies its file, and leaves no page in memory."""
    place = server.directory / "for_indexes"
    if not place.exists():
        place.mkdir()
        owner = server.directory.stat()
        shutil.chown(place, owner.st_uid, owner.st_gid)
        db.run(f"CREATE TABLESPACE for_indexes LOCATION '{place}'")
    db.run("SET ignore_checksum_failure = on")
    there = "pg_tblspc" in str(file_of(server, db, index))
    db.run(f"ALTER INDEX {index} SET TABLESPACE {'pg_default' if there else 'for_indexes'}")
    file_of(server, db, index).write_bytes(content)


def content_of(db, server, index="t_columns"):
    db.run("CHECKPOINT")
    return file_of(server, db, index).read_bytes()


def pages_of(content, kind):
    starts = range(0, len(content), PAGE)
    return [start for start in starts if struct.unpack_from("I", content, start + 32)[0] == kind]


def checksum(data):
    words = memoryview(bytes(data)).cast("I")
    return (0x4C535043 + sum(word * (2 * i + 1) for i, word in enumerate(words))) % (2**32 - 5)


def seal(content, start):
    """Gives the page at this offset the checksum of what it holds now."""
    struct.pack_into(
        "I", content, start + 40, checksum(content[start + PAYLOAD_START : start + PAGE])
    )
