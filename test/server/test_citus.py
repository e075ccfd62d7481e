"""On a Citus cluster, if the server has Citus.  test_pushdown.py covers the rest."""

import re

import pytest
from conftest import assert_clean_log
from helpers import NODE, raises
from split_aggregates import declared_calls, select_rows

from scripts.citus import PUSHDOWN, citus_cluster, has_citus
from scripts.cluster import ROOT

POLYMORPHIC = [
    "gpu_median(i::text)",
    "gpu_quantile_disc(i, 0.9)",
    "gpu_kth_smallest(i, 7)",
    "gpu_weighted_median(i, g)",
]
NEVER_SPLIT = [
    "percentile_cont(0.9) WITHIN GROUP (ORDER BY i)",
    "gpu_percentile_disc(0.9) WITHIN GROUP (ORDER BY i DESC)",
    "gpu_knn_regress(ARRAY[i::float8], g, ARRAY[7.2::float8], 3)",
]


@pytest.fixture(scope="module")
def coordinator(installed):
    if not has_citus(installed):
        pytest.skip("this server has no Citus")
    with citus_cluster(installed, {"cpselect.accelerate_builtins": "on"}) as servers:
        db = servers[0].connect()
        db.run(f"CREATE TABLE whole AS {select_rows(5000)}; CREATE TABLE t AS TABLE whole")
        db.run("SELECT create_distributed_table('t', 'i')")
        yield servers[0]
        for server in servers:
            assert_clean_log(server)


@pytest.fixture
def db(coordinator):
    session = coordinator.connect()
    yield session
    session.close()


def pushes_down(db):
    return db.value("SELECT current_setting(%s, true)", PUSHDOWN) == "on"


def check(db, call):
    for query in (
        f"SELECT ({call})::text FROM {{table}}",
        f"SELECT ({call})::text FROM {{table}} WHERE i < 0",
        f"SELECT g, ({call} FILTER (WHERE g <> 1))::text FROM {{table}} GROUP BY g ORDER BY g",
    ):
        assert db.rows(query.replace("{table}", "t")) == db.rows(query.replace("{table}", "whole"))


def test_declared_aggregates_run_on_the_workers_if_citus_can_split_them(db):
    for call in declared_calls(db):
        assert ("partial_agg" in db.plan(f"SELECT {call} FROM t", "VERBOSE")) == pushes_down(db)
        check(db, call)


def test_the_others_work_when_citus_pulls_rows(db):
    for call in NEVER_SPLIT:
        check(db, call)
    if pushes_down(db):
        for call in POLYMORPHIC:
            with raises("XX000", "could not confirm type correctness"):
                db.run(f"SELECT {call} FROM t")
        db.set({PUSHDOWN: "off"})
    for call in POLYMORPHIC:
        check(db, call)


def test_a_state_from_sql_is_checked(db):
    if not pushes_down(db):
        pytest.skip("this Citus does not split aggregates whose state is internal")
    with raises("22P03", "another aggregate"):
        db.run(
            """SELECT coord_binary_combine_agg('gpu_median(numeric)'::regprocedure, state, NULL::numeric)
            FROM (SELECT worker_binary_partial_agg('gpu_median(int4)'::regprocedure, 1) AS state) s"""
        )


def test_groups_of_the_distribution_column_run_in_our_node_on_the_workers(db):
    query = """SELECT i, percentile_disc(0.5) WITHIN GROUP (ORDER BY "integer"), gpu_distribution(g)
        FROM {} GROUP BY i"""
    assert NODE in db.plan(query.format("t"))
    assert sorted(db.rows(query.format("t"))) == sorted(db.rows(query.format("whole")))


def test_rollups_are_built_on_the_workers(db):
    db.run(
        """CREATE TABLE events AS SELECT i % 8 AS tenant, i, hashint4(i) % 100 AS ms FROM whole;
        SELECT create_distributed_table('events', 'tenant');
        CREATE TABLE rollups (tenant int, ms cpselect_distribution);
        SELECT create_distributed_table('rollups', 'tenant');
        INSERT INTO rollups SELECT tenant, gpu_distribution(ms) FROM events GROUP BY tenant, i / 1000"""
    )
    per_tenant = "(SELECT gpu_distribution(ms) AS ms FROM events GROUP BY tenant) per_tenant"
    expected = db.value("SELECT percentile_cont(0.95) WITHIN GROUP (ORDER BY ms) FROM events")
    for source in ("rollups", per_tenant):
        query = f"SELECT cpselect_quantile_cont(gpu_rollup(ms), 0.95) FROM {source}"
        assert db.value(query) == expected
    assert NODE in db.plan(query).split("Task")[-1]


def test_the_manual(db):
    for script in re.findall(r"```pgsql\n(.*?)```", (ROOT / "docs/citus.md").read_text(), re.S):
        for statement in script.split(";\n")[:-1]:
            rows = db.rows(statement)
            if statement.startswith("SELECT service"):
                assert sorted(rows) == db.rows(
                    """SELECT service, percentile_cont(0.95) WITHIN GROUP (ORDER BY ms)
                    FROM requests GROUP BY 1 ORDER BY 1"""
                )
