"""The GPU's path through each of our nodes: pinned buffers, selection, and resident columns."""

import re

import pytest
from conftest import assert_clean_log
from helpers import EAGERLY_PARALLEL, MEDIAN, SERIAL, make_numbers

from scripts.cluster import cluster
from scripts.panel import ILLEGAL_ADDRESS, OUT_OF_MEMORY

pytestmark = pytest.mark.gpu

ROWS = 60_000
JOIN = "Custom Scan (cpselect join)"
PARALLEL = "Parallel Custom Scan (cpselect)"
# Buffers of 8,192 keys.
SMALL_CHUNKS = {"cpselect.pinned_mem": "640kB"}
ON_GPU = {**SMALL_CHUNKS, "cpselect.device": "gpu"}
EAGER = {**SMALL_CHUNKS, "cpselect.gpu_min_rows": 0}
PROCESSES = {"serial": SERIAL, "parallel": EAGERLY_PARALLEL}

# Each has one percentile, and the number of its values.
JOINS = {
    "inner": ("SELECT {} FROM t JOIN kinds USING (g)", 48_000),
    "left, by groups": (
        "SELECT even, {} FROM t LEFT JOIN kinds USING (g) GROUP BY 1 ORDER BY 1",
        60_000,
    ),
    "semi": ("SELECT {} FROM t WHERE g IN (SELECT g FROM kinds WHERE even)", 24_000),
    "several matches": ("SELECT {} FROM t JOIN kinds ON kinds.g / 2 = t.g", 48_000),
}


@pytest.fixture(scope="module")
def server(installed, cuda_settings):
    settings = {
        **cuda_settings,
        "autovacuum": "off",
        "session_preload_libraries": "cpselect",
        "cpselect.max_gpu_backends": 8,
    }
    with cluster(installed, settings) as running:
        db = running.connect()
        make_numbers(db, ROWS)
        db.run("CREATE INDEX ON t USING cpselect (i, g, x)")
        db.run("CREATE TABLE kinds AS SELECT g, g % 2 = 0 AS even FROM generate_series(0, 7) g")
        db.run("ANALYZE kinds")
        db.close()
        yield running
        assert_clean_log(running)


def check_answer(db, template):
    answer = db.rows(template.format("gpu_median(x)"))
    run = db.last_run()
    assert answer == db.rows(template.format(MEDIAN.format("x")))
    return run


def explain(db, template):
    return db.plan(template.format("gpu_median(x)"), "ANALYZE")


@pytest.mark.parametrize("column_index", ["on", "off"])
@pytest.mark.parametrize("processes", PROCESSES)
@pytest.mark.parametrize("join", JOINS)
def test_joined_values_go_ahead_in_pinned_buffers(rig, join, processes, column_index):
    template, values = JOINS[join]
    settings = {**ON_GPU, **PROCESSES[processes], "cpselect.column_index": column_index}
    db, panel = rig(settings, ignore_races=1)
    db.run("SELECT gpu_median(1)")
    idle, sent = panel.pinned_bytes, panel.uploaded_bytes
    plan = explain(db, template)
    assert JOIN in plan and "Device: gpu" in plan, plan
    assert (PARALLEL in plan) == (processes == "parallel"), plan
    assert ("Column Index: " in plan) == (column_index == "on"), plan

    # Only lists that are sent during the scan pin buffers of their own.  Each value goes once.
    assert panel.pinned_bytes > idle
    assert 8 * values <= panel.uploaded_bytes - sent < 8 * values + 8_000
    assert check_answer(db, template)["device"] == "gpu"


BELOW_A_JOIN = "SELECT count(*) FROM t JOIN kinds USING (g), (SELECT {} AS m FROM t) s WHERE x > m"


@pytest.mark.parametrize(
    ("template", "processes"),
    [
        ("SELECT {}, sum(i) FROM t", "parallel"),
        ("SELECT {} FROM (SELECT x FROM t OFFSET 0) s", "serial"),
        (BELOW_A_JOIN, "serial"),
        (BELOW_A_JOIN, "parallel"),
    ],
)
def test_a_column_stays_resident(rig, template, processes):
    db, _ = rig({**ON_GPU, **PROCESSES[processes]}, ignore_races=1)
    for found in (0, ROWS):
        plan = explain(db, template)
        assert f"Resident Values: {found}\n" in plan, plan
        assert ("Gather" in plan) == (processes == "parallel"), plan
    assert int(re.search(r"Sent: (\d+)", plan)[1]) < ROWS / 10
    assert check_answer(db, template)["device"] == "gpu"


def test_a_group_that_outgrows_its_estimate_keeps_its_workers(server, rig):
    db, _ = rig({**SMALL_CHUNKS, **EAGERLY_PARALLEL, "cpselect.gpu_min_rows": 9_000})
    db.set({"cpselect.column_index": "off", "parallel_leader_participation": "off"})
    users_of_cuda = set(server.panels.iterdir())
    template = "SELECT {} FROM t WHERE i + 0 = i"
    plan = explain(db, template)
    assert PARALLEL in plan and "Workers Launched: 2" in plan, plan
    assert check_answer(db, template)["rows"] == ROWS
    assert set(server.panels.iterdir()) == users_of_cuda


@pytest.mark.parametrize("failure", [OUT_OF_MEMORY, ILLEGAL_ADDRESS])
@pytest.mark.parametrize("processes", PROCESSES)
def test_a_fault_under_a_join(rig, processes, failure):
    template, _ = JOINS["inner"]
    settings = {**EAGER, **PROCESSES[processes]}
    db, healthy = rig(settings, ignore_races=1)
    db.run("SELECT gpu_median(1)")
    before = healthy.calls
    assert JOIN in explain(db, template)
    db.close()
    for call in range(before + 1, healthy.calls, (healthy.calls - before) // 6):
        db, panel = rig(settings, failing_call=call, failure=failure, ignore_races=1)
        db.run("SELECT gpu_median(1)")
        run = check_answer(db, template)
        assert run["device"] == "cpu" and run["fallback_reason"] and panel.device_bytes == 0
        db.close()
