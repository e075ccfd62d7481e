"""The benchmarks' queries keep their plans' shapes, since a lost index still gives right answers.

The shapes are in workload_plans/, by PostgreSQL's major version. To write them anew:

    WRITE_PLANS=1 PYTEST_ADDOPTS='-k test_workload_plans' make test-server
"""

import os
from pathlib import Path

import pytest
from helpers import SERIAL, top_node

from bench.workloads import files
from scripts.cluster import cluster

ROWS = 60_000
SETTINGS = {
    **SERIAL,
    "session_preload_libraries": "cpselect",
    "cpselect.accelerate_builtins": "on",
    "autovacuum": "off",
    "jit": "off",
    "timezone": "UTC",
    # ANALYZE then samples every row, so the plans are the same in every run.
    "default_statistics_target": ROWS // 300,
}


def title(node):
    if node["Node Type"] == "Custom Scan":
        words = [f"Custom Scan ({node['Custom Plan Provider']})"]
    else:
        words = [node.get("Strategy"), node["Node Type"]]
    if "Subplan Name" in node:
        words.insert(0, f"{node['Parent Relationship']}:")
    if "Relation Name" in node:
        words.append(f"on {node['Relation Name']}")
    if node.get("Blocks from Index"):
        words.append("[column index]")
    if node.get("Input") == "rows":
        words.append("[takes rows]")
    if "Row by Row" in node:
        words.append("[row by row]")
    return " ".join(filter(None, words))


def shape(node, depth=1):
    """Leaves out what never ran, so that a choice made at run time shows."""
    if node["Actual Loops"] == 0:
        return ""
    below = "".join(shape(child, depth + 1) for child in node.get("Plans", []))
    return f"{'  ' * depth}{title(node)}\n{below}"


@pytest.mark.parametrize("workload", files.DASHBOARDS)
def test_shapes(installed, workload):
    # A server of its own: another test's snapshot would keep the index from copying blocks.
    with cluster(installed, SETTINGS) as server:
        db = server.connect()
        major = db.connection.server_version // 10000
        path = Path(__file__).parent / "workload_plans" / str(major) / f"{workload}.txt"
        if not path.parent.exists() and "WRITE_PLANS" not in os.environ:
            pytest.skip(f"no shapes are kept for PostgreSQL {major}")
        files.load(db, workload, ROWS)
        files.build_indexes(db, workload)
        db.set({"cpselect.accelerate_aggregates": workload == "flights"})
        shapes = "".join(
            f"{name}\n{shape(top_node(db, query, 'ANALYZE', 'TIMING OFF'))}"
            for name, query in files.read_queries(workload).items()
        )
    assert "[column index]" in shapes
    if "WRITE_PLANS" in os.environ:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(shapes)
    assert shapes == path.read_text()
