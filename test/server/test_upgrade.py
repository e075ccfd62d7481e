"""From a database that an earlier release itself has made, and between its servers and ours."""

import io
import os
import subprocess
import tarfile

import pytest
from conftest import assert_clean_log
from helpers import EAGERLY_PARALLEL, MEDIAN

from scripts.cluster import ROOT, cluster, installation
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
CREATE VIEW status AS SELECT count(*) FROM cpselect_last_run(), cpselect_devices() WHERE false;
"""
STORED_SINCE_1_1 = """
CREATE TABLE copied AS TABLE t;
CREATE VIEW indexed AS SELECT g, gpu_median(x) a, gpu_median(name) b, gpu_median(n) c, max(day) d
    FROM copied WHERE i > 100 GROUP BY g;
CREATE VIEW robust AS SELECT g, gpu_mad(x) a, gpu_mad(i) b, gpu_mad(i::int8) c, gpu_mad(n) d,
    gpu_trimmed_mean(i::int8, 0.1) e, gpu_trimmed_mean(n, 0.2) f, gpu_boxplot(i::int8) h,
    gpu_weighted_median(name, i) j, gpu_weighted_quantile(x, g + 1, ARRAY[0.1, 0.75]) k,
    gpu_median_cont(n) l, gpu_quantile_cont(day, 0.3) m FROM t GROUP BY g;
CREATE TABLE boxes AS SELECT gpu_boxplot(x) box FROM t;
"""
READERS = """SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace
    AND relkind IN ('r', 'v', 'm') AND relname NOT IN ('t', 'copied')"""
VERSION = "SELECT extversion FROM pg_extension WHERE extname = 'cpselect'"
OBJECTS = """SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::text),
    (SELECT (p.prosrc, p.prorettype::regtype, p.provolatile, p.proparallel, p.proisstrict)::text
        FROM pg_proc p WHERE classid = 'pg_proc'::regclass AND p.oid = objid)
    FROM pg_depend WHERE deptype = 'e'
    AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'cpselect') ORDER BY 1"""


@pytest.fixture
def released(version, tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("the release is built from the repository's history")
    source = tmp_path_factory.mktemp("release")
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


def check_what_was_stored(version, released, installed):
    with cluster(released, SETTINGS) as server:
        db = server.connect()
        db.run(STORED)
        if version != "1.0.0":
            db.run(STORED_SINCE_1_1)
            db.run("VACUUM ANALYZE copied")
            db.run("CREATE INDEX columns ON copied USING cpselect (i, g, x, n, name, day)")
        expected = contents(db)
        assert {"plain", "kept", "fits"} < set(expected)
        assert db.value(VERSION) == version
        server.tool("pg_dump", "-Fc", "-f", "dump")
        server.stop("fast")

        server.installation = installed
        server.start()
        check_contents(server, "postgres", expected)
        db = server.connect()
        assert "cpselect" in db.plan("TABLE ordered")
        if version != "1.0.0":
            assert "Column Index" in db.plan("TABLE indexed")
            assert db.value(
                "SELECT usable_blocks = heap_blocks FROM cpselect_index_stats('columns')"
            )
        db.run("CREATE DATABASE restored")
        server.tool("pg_restore", "--exit-on-error", "-d", "restored", "dump")
        check_contents(server, "restored", expected)

        fresh = server.connect("restored").rows(OBJECTS)
        assert set(db.rows(OBJECTS)) <= set(fresh)
        db.run("ALTER EXTENSION cpselect UPDATE")
        assert db.value(VERSION) == server.connect("restored").value(VERSION) != version
        assert db.rows(OBJECTS) == fresh
        check_contents(server, "postgres", expected)
        assert db.value("SELECT gpu_median_cont(i) FROM t") == 2500.5
        assert_clean_log(server)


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
def test_from_the_release(version, released, installed):
    """One test, so that each release is built by one worker."""
    check_what_was_stored(version, released, installed)
    if (installed.libdir / "postgres_fdw.so").exists():
        check_coordinator_and_shard(released, installed, "shards", is_shard_older=False)
        # A shard of 1.0.0 cannot tell its types, so its rows are pulled.
        device = "cpu" if version == "1.0.0" else "shards"
        check_coordinator_and_shard(installed, released, device, is_shard_older=True)
