"""The extension's manners: schemas, dumps, markings and hostile callers."""

import gzip
import os
from pathlib import Path

import psycopg2
import pytest
from helpers import MEDIAN, PAGES, as_core, make_numbers, raises

from scripts.cluster import cluster

MEMBERS = """SELECT d.classid, d.objid FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid
    WHERE e.extname = 'cpselect' AND d.deptype = 'e'"""
FUNCTIONS = (
    f"pg_proc WHERE oid IN (SELECT objid FROM ({MEMBERS}) m WHERE classid = 'pg_proc'::regclass)"
)


def test_any_schema_any_search_path_and_dumps(installed):
    with cluster(installed, extensions=()) as server:
        db = server.connect()
        make_numbers(db, 1000)
        expected = db.rows(f"SELECT {MEDIAN.format('x')} FROM t")
        db.run("""CREATE SCHEMA "Odd one"; CREATE SCHEMA stats; SET search_path = pg_catalog""")
        for _ in range(2):
            db.run('DROP EXTENSION IF EXISTS cpselect; CREATE EXTENSION cpselect SCHEMA "Odd one"')
            assert db.rows('SELECT "Odd one".gpu_median(x) FROM public.t') == expected
        db.run("ALTER EXTENSION cpselect SET SCHEMA stats; SET cpselect.accelerate_builtins = on")
        assert PAGES in db.plan(f"SELECT {MEDIAN.format('x')} FROM public.t")
        db.run(
            """CREATE VIEW public.v AS SELECT stats.gpu_median(x), stats.gpu_regr_lts(x, i),
                stats.gpu_percentile_cont(ARRAY[0.1]) WITHIN GROUP (ORDER BY x DESC),
                stats.gpu_kth_smallest(g::text, 3), stats.gpu_knn_classify(ARRAY[x], g, '{0}', 3)
            FROM public.t;
            CREATE TABLE public.stored AS TABLE public.v"""
        )
        db.run("CREATE DATABASE restored")
        server.tool("pg_dump", "-Fc", "-f", "dump")
        server.tool("pg_restore", "--exit-on-error", "-d", "restored", "dump")
        restored = server.connect("restored")
        assert (
            restored.rows("TABLE v") == restored.rows("TABLE stored") == db.rows("TABLE public.v")
        )


def test_comments_and_markings(db):
    uncommented = f"""SELECT pg_describe_object(classid, objid, 0) FROM ({MEMBERS}) m
        WHERE obj_description(objid, classid::regclass::text) IS NULL
            AND pg_describe_object(classid, objid, 0) NOT LIKE 'type %[]'"""
    assert db.rows(uncommented) == []
    markings = db.rows(f"SELECT proname, provolatile, proparallel FROM {FUNCTIONS}")
    assert len(markings) > 50
    volatile = {
        "cpselect_devices": ["v", "r"],
        "cpselect_last_run": ["v", "r"],
        "cpselect_index_stats": ["v", "r"],
        "cpselect_index_health": ["v", "r"],
        "cpselect_suggest_index": ["v", "r"],
        "cpselect_refresh": ["v", "u"],
    }
    for name, *marking in markings:
        assert marking == volatile.get(name, ["i", "s"]), name


def test_the_prefix_is_reserved(db):
    with raises("42602"):
        db.run("SET cpselect.work_men = '1MB'")


def test_support_functions_refuse_direct_calls(db):
    calls = db.rows(
        f"""SELECT proname, ARRAY(SELECT format_type(t, NULL) FROM unnest(proargtypes) t)
        FROM {FUNCTIONS} AND 'internal'::regtype = ANY (proargtypes)"""
    )
    assert len(calls) > 30
    db.run("SET ROLE pg_monitor")
    for name, types in calls:
        fillers = {"internal": "NULL", "anyelement": "1", "double precision[]": "'{1}'::float8[]"}
        fillers["cpselect_distribution"] = "'{1}'"
        arguments = ", ".join(
            fillers.get(kind, f"'{'epoch' if kind.startswith(('date', 'time')) else 1}'::{kind}")
            for kind in types
        )
        try:
            assert db.value(f"SELECT {name}({arguments}) IS NULL")
        except psycopg2.Error as error:
            assert error.pgcode in ("0A000", "42883"), error
    with raises("42P13"):
        db.run(
            "CREATE AGGREGATE pg_temp.own(int) (STYPE = internal, SFUNC = cpselect_add, FINALFUNC = cpselect_regr_lts_final)"
        )


def test_jit_with_optimization(db):
    make_numbers(db, 5000)
    db.set({"jit_above_cost": 0, "jit_inline_above_cost": 0, "jit_optimize_above_cost": 0})
    query = "SELECT g + 1, {} FROM t WHERE i % 3 = 1 GROUP BY 1 HAVING sum(i) > 0 ORDER BY 1"
    as_core(db, query, column="x * 2")
    if not db.value("SELECT pg_jit_available()"):
        pytest.skip("this server has no JIT")
    assert "Optimization true" in db.plan(query.format("gpu_median(x * 2)"), "ANALYZE")


REAL_DATA = {
    "flights": ("delay float8, distance float8, hour float8", ["delay", "distance"]),
    "weather": (
        "origin text, year int, month int, day int, hour int, temp float8, dewp float8, humid float8,"
        "wind_dir int, wind_speed float8, wind_gust float8, precip numeric, pressure float8,"
        "visib float4, time_hour timestamptz",
        ["wind_speed", "precip", "time_hour"],
    ),
}


@pytest.mark.parametrize("device", ["cpu", pytest.param("gpu", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("name", REAL_DATA)
def test_real_data(db, request, name, device):
    if "CPSELECT_DATA" not in os.environ:
        pytest.skip("CPSELECT_DATA names no directory")
    db.set(
        {
            "cpselect.device": device,
            **(request.getfixturevalue("cuda_settings") if device == "gpu" else {}),
        }
    )
    definition, columns = REAL_DATA[name]
    db.run(f"CREATE TABLE {name} ({definition})")
    with gzip.open(Path(os.environ["CPSELECT_DATA"]) / f"{name}.csv.gz") as file:
        db.connection.cursor().copy_expert(
            f"COPY {name} FROM STDIN (FORMAT csv, HEADER, NULL 'NA')", file
        )
    for column in columns:
        as_core(db, f"SELECT {{}} FROM {name}", column=column)
        assert (db.last_run()["device"], db.last_run()["method"]) == (device, "sampled bracket")
