"""From a database that an earlier release itself has made, and between its servers and ours.

OLDER_PG_CONFIG names the pg_config of an earlier major version, to try pg_upgrade from that too.
"""

import io
import os
import re
import subprocess
import tarfile
from contextlib import contextmanager

import pytest
from conftest import assert_clean_log
from helpers import EAGERLY_PARALLEL, MEDIAN
from release_interface import calls_of, describe_objects, resolve, settings_of

from scripts.cluster import ROOT, SUPERUSER, cluster, installation
from scripts.shards import create_servers, create_sharded

RELEASES = {"1.0.0": "61b9e01", "1.1.0": "4195a65"}
SETTINGS = {"session_preload_libraries": "cpselect", "cpselect.accelerate_builtins": "on"}
STORED = """
CREATE TABLE t AS SELECT i, i % 3 AS g, (hashint4(i) % 1000)::float8 AS x, (i / 8.0)::numeric(9, 3) AS n,
    i * interval '1 s' AS span, md5(i::text) AS name, date '2020-01-01' + i AS day
    FROM generate_series(1, 5000) i;
CREATE VIEW plain AS SELECT g, gpu_median(x) a, gpu_median(name) b, gpu_median(day) c, gpu_kth_smallest(n, 7) d,
    gpu_quantile_disc(i, ARRAY[0.1, 0.9]) e, gpu_quantile_cont(n, 0.25) f, gpu_quantile_cont(span, 0.3) h
    FROM t GROUP BY g;
CREATE VIEW ordered AS SELECT gpu_percentile_disc(0.5) WITHIN GROUP (ORDER BY n DESC) a,
    gpu_percentile_cont(ARRAY[0.2, 0.7]) WITHIN GROUP (ORDER BY i) b,
    percentile_cont(0.5) WITHIN GROUP (ORDER BY x) c, count(*) d FROM t;
CREATE VIEW moving AS SELECT gpu_median(x) OVER (ORDER BY i ROWS 9 PRECEDING) FROM t WHERE i < 40;
CREATE VIEW nearest AS SELECT gpu_knn_regress(ARRAY[i::float8], x, ARRAY[7.2::float8], 3) FROM t;
CREATE MATERIALIZED VIEW kept AS TABLE plain;
CREATE TABLE fits AS SELECT gpu_regr_lts(2 * i + 1, ARRAY[i::float8]) fit FROM t WHERE i < 50;
CREATE VIEW fitted AS SELECT (fit).* FROM fits;
CREATE TABLE labels AS SELECT g, 'label ' || g AS label FROM generate_series(0, 2) g;
CREATE VIEW joined AS WITH late AS (SELECT * FROM t WHERE i > 9)
    SELECT label, gpu_median(x), (SELECT gpu_median(n) FROM late) overall
    FROM late JOIN labels USING (g) GROUP BY 1;
CREATE FUNCTION typical(k int) RETURNS float8 BEGIN ATOMIC SELECT gpu_median(x) FROM t WHERE g = k; END;
CREATE VIEW called AS SELECT typical(g) FROM labels;
CREATE VIEW status AS SELECT count(*) FROM cpselect_last_run(), cpselect_devices() WHERE false;
"""
STORED_SINCE_1_1 = """
CREATE TABLE copied (LIKE t) PARTITION BY RANGE (i);
CREATE TABLE early PARTITION OF copied FOR VALUES FROM (0) TO (3000);
CREATE TABLE late PARTITION OF copied DEFAULT;
INSERT INTO copied TABLE t;
CREATE VIEW indexed AS SELECT g, gpu_median(x) a, gpu_median(name) b, gpu_median(n) c, max(day) d,
    count(*) e, sum(x) f FROM copied WHERE i > 100 GROUP BY g;
CREATE VIEW robust AS SELECT g, gpu_mad(x) a, gpu_mad(i) b, gpu_mad(i::int8) c, gpu_mad(n) d,
    gpu_trimmed_mean(i::int8, 0.1) e, gpu_trimmed_mean(n, 0.2) f, gpu_boxplot(i::int8) h,
    gpu_weighted_median(name, i) j, gpu_weighted_quantile(x, g + 1, ARRAY[0.1, 0.75]) k,
    gpu_median_cont(n) l, gpu_quantile_cont(day, 0.3) m FROM t GROUP BY g;
CREATE TABLE boxes AS SELECT gpu_boxplot(x) box FROM t;
"""
STORED_NOW = """
CREATE TABLE rolled AS SELECT g, gpu_distribution(x) d FROM t GROUP BY g;
CREATE INDEX ON rolled USING hash (d);
CREATE VIEW overall AS SELECT cpselect_quantile_cont(gpu_rollup(d), 0.9), count(DISTINCT d) FROM rolled;
CREATE VIEW monitored AS SELECT count(*) FROM cpselect_indexes;
CREATE TABLE documents AS SELECT jsonb_build_object('x', x) doc FROM t;
CREATE INDEX ON documents USING cpselect ((doc->>'x'));
CREATE VIEW extracted AS SELECT gpu_median((doc->>'x')::float8) FROM documents;
"""
READERS = """SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace
    AND relkind IN ('r', 'v', 'm') AND relname NOT IN ('t', 'early', 'late', 'documents', 'cpselect_indexes')"""
VERSION = "SELECT extversion FROM pg_extension WHERE extname = 'cpselect'"


@contextmanager
def released(version, source):
    if not (ROOT / ".git").exists():
        pytest.skip("the release is built from the repository's history")
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASES[version]])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(source)
    # Only its behavior matters, so it is built in the quickest way.
    (source / "cuda/cuda.mk").write_text("override CFLAGS += -O0 -g0 -Wno-error\n")
    subprocess.run(["make", "-s", f"-j{os.cpu_count()}"], cwd=source, check=True)
    with installation(source) as old:
        yield old


def contents(db):
    """The rows as text, and the types of their columns."""
    found = {}
    for (name,) in db.rows(READERS):
        with db.connection.cursor() as cursor:
            cursor.execute(f"SELECT r::text, r.* FROM {name} r ORDER BY 1")
            types = [column.type_code for column in cursor.description]
            rows = [row[0] for row in cursor.fetchall()]
        found[name] = rows, db.value("SELECT %s::oid[]::regtype[]::text", types)
    return found


def check_contents(server, database, expected):
    db = server.connect(database)
    for settings in ({}, EAGERLY_PARALLEL, {"cpselect.direct_scan": "off"}):
        db.set(settings)
        assert contents(db) == expected
    db.run("REFRESH MATERIALIZED VIEW kept")
    assert contents(db) == expected
    db.close()


def store(server, version):
    db = server.connect()
    db.run(STORED)
    if version != "1.0.0":
        db.run(STORED_SINCE_1_1)
        db.run("VACUUM ANALYZE copied")
        db.run("CREATE INDEX columns ON copied USING cpselect (i, g, x, n, name, day)")
        # The index is left with copies that are out of date, in blocks that are all-visible again.
        db.run("UPDATE copied SET x = x + 5000 WHERE i IN (200, 4000)")
        db.run("VACUUM (INDEX_CLEANUP off) copied")
    expected = contents(db)
    assert {"plain", "kept", "fits", "joined"} < set(expected) and db.value(VERSION) == version
    db.close()
    return expected


def check_index(db):
    """It is read as the release left it, and takes changes.  They are undone at the end."""

    def blocks_from_index():
        answer = sorted(db.rows("TABLE indexed"))
        assert answer == sorted(db.rows("SET LOCAL cpselect.direct_scan = off; TABLE indexed"))
        plan = db.plan("TABLE indexed", "ANALYZE")
        return sum(map(int, re.findall(r"Blocks from Index: (\d+)", plan)))

    assert blocks_from_index() > 50
    for change in (
        "UPDATE copied SET x = -x WHERE i % 1000 = 7; INSERT INTO copied (i, g, x) VALUES (9999, 1, 1)",
        "UPDATE copied SET x = -x WHERE i % 1000 = 7; DELETE FROM copied WHERE i = 9999",
    ):
        db.run(change)
        before = blocks_from_index()
        db.run("VACUUM copied")
        db.run("SELECT cpselect_refresh('columns')")
        assert blocks_from_index() > before


def check_before_and_after_update(server, version, expected):
    """Returns a session of the updated database."""
    db = server.connect()
    assert db.value(VERSION) == version and "cpselect" in db.plan("TABLE ordered")
    for step in ("SELECT", "ALTER EXTENSION cpselect UPDATE"):
        db.run(step)
        check_contents(server, "postgres", expected)
        if version != "1.0.0":
            check_index(db)
    assert db.value(VERSION) != version
    assert db.value("SELECT gpu_median_cont(i) FROM t") == 2500.5
    return db


def check_dump(server, dump, database, expected):
    server.connect().run(f"CREATE DATABASE {database}")
    server.tool("pg_restore", "--exit-on-error", "-d", database, dump)
    check_contents(server, database, expected)


@contextmanager
def pg_upgraded(old, installed):
    """A new cluster of this installation, with the data of one that is then left stopped."""
    has_checksums = old.connect().value("SHOW data_checksums")
    old.stop("fast")
    with cluster(installed, SETTINGS, extensions=()) as new:
        differs = new.connect().value("SHOW data_checksums") != has_checksums
        new.stop("fast")
        if differs:
            new.tool("pg_checksums", "--disable", "--no-sync", new.data)
        binaries = ["-b", old.installation.bindir, "-B", installed.bindir]
        try:
            new.tool("pg_upgrade", *binaries, "-d", old.data, "-D", new.data, "-U", SUPERUSER, "-N")
        finally:
            # It leaves its logs only if it fails.
            for log in new.data.glob("pg_upgrade_output.d/*/log/pg_upgrade_dump_*.log"):
                print(log.read_text()[-2000:])
        new.start()
        yield new
        assert_clean_log(new)


def check_what_was_stored(version, release, installed):
    with cluster(release, SETTINGS) as server:
        expected = store(server, version)
        db = server.connect()
        calls, settings = calls_of(db), settings_of(db)
        assert len(calls) > 500 and ("cpselect.work_mem", "integer", "user", None) in settings
        server.tool("pg_dump", "-Fc", "-f", "dump")
        with pg_upgraded(server, installed) as moved:
            check_before_and_after_update(moved, version, expected)

        server.installation = installed
        server.start()
        check_dump(server, "dump", "restored", expected)
        fresh = describe_objects(server.connect("restored"))
        assert set(dict(describe_objects(server.connect()))) < set(dict(fresh))
        db = check_before_and_after_update(server, version, expected)
        assert describe_objects(db) == fresh
        assert {call: resolve(db, call) for call in calls} == calls
        assert settings <= settings_of(db)
        if version == max(RELEASES):
            check_what_is_stored_now(server, installed)
        assert_clean_log(server)


def check_what_is_stored_now(server, installed):
    """The updated database moves on as well, with the objects of this version in it."""
    db = server.connect()
    db.run(STORED_NOW)
    expected, objects = contents(db), describe_objects(db)
    server.tool("pg_dump", "-Fc", "-f", "updated")
    check_dump(server, "updated", "restored_again", expected)
    with pg_upgraded(server, installed) as moved:
        check_contents(moved, "postgres", expected)
        assert describe_objects(moved.connect()) == objects


def check_coordinator_and_shard(near, far, device, is_shard_older):
    with (
        cluster(far, SETTINGS) as shard,
        cluster(near, SETTINGS, ("cpselect", "postgres_fdw")) as coordinator,
    ):
        db = coordinator.connect()
        create_servers(db, [shard])
        for number, kind in enumerate(["float8", "int4", "numeric(14, 2)"]):
            create_sharded(db, [shard], f"t{number}_", "hashint4(id)", [0, 30_000], kind)
            ours = f"SELECT gpu_median(x) FROM t{number}_"
            assert "cpselect shards" in db.plan(ours)
            answer = db.rows(ours)
            assert db.last_run()["device"] == device
            db.run("SET cpselect.accelerate_builtins = off")
            assert answer == db.rows(f"SELECT {MEDIAN.format('x')} FROM t{number}_")
        grouped = "SELECT id % 3, {}, count(*) FROM t0_ GROUP BY 1 ORDER BY 1"
        ours = grouped.format("gpu_median(x)")
        assert db.rows(ours) == db.rows(grouped.format(MEDIAN.format("x")))
        assert ("runs an older release" in db.plan(ours, "ANALYZE")) == is_shard_older
        assert_clean_log(shard)


@pytest.mark.parametrize("version", RELEASES)
def test_from_the_release(version, installed, tmp_path):
    """One test, so that each release is built by one worker."""
    with released(version, tmp_path) as release:
        scripts = list(tmp_path.glob("sql/install/*.sql"))
        assert scripts
        for script in scripts:
            assert script.read_bytes() == (ROOT / "sql/install" / script.name).read_bytes()

        check_what_was_stored(version, release, installed)
        if (installed.libdir / "postgres_fdw.so").exists():
            check_coordinator_and_shard(release, installed, "shards", is_shard_older=False)
            # A shard of 1.0.0 cannot tell its types, so its rows are pulled.
            device = "cpu" if version == "1.0.0" else "shards"
            check_coordinator_and_shard(installed, release, device, is_shard_older=True)


@pytest.mark.skipif("OLDER_PG_CONFIG" not in os.environ, reason="needs OLDER_PG_CONFIG")
@pytest.mark.parametrize("version", RELEASES)
def test_from_the_release_on_an_older_server(version, installed, tmp_path, monkeypatch):
    monkeypatch.setenv("PG_CONFIG", os.environ["OLDER_PG_CONFIG"])
    with released(version, tmp_path) as release, cluster(release, SETTINGS) as server:
        expected = store(server, version)
        with pg_upgraded(server, installed) as moved:
            check_before_and_after_update(moved, version, expected)
