"""Seeded random queries against core: types, data, expressions, groupings, frames and plans.

QUERIES and SEED in the environment say how many and which.
"""

import os
import random

import pytest
from differential.compare import difference
from differential.grammar import ARRAYS
from differential.queries import Output
from differential.tables import COLUMNS, Table
from differential.trial import Arena, Mismatch, Trial

# A test goes through these: the layout, the sizes to choose from, and the number of queries.
ROUNDS = [
    ("plain", [0, 1, 2], 40),
    *[("plain", [12, 40, 150], 110)] * 3,
    ("plain", [1100, 2500], 70),
    ("inherited", [40, 150], 70),
    *[("partitioned", [5, 40, 200], 110)] * 2,
    ("partitioned", [600], 60),
    ("sharded", [3, 60, 200], 100),
    ("drifted", [60, 200], 90),
    # Enough to spill, and to be selected by sampling.
    ("plain", [10_000], 20),
]
PER_TEST = sum(queries for _, _, queries in ROUNDS)
QUERIES = int(os.environ.get("QUERIES") or 4 * PER_TEST)
SEED = int(os.environ.get("SEED") or 1)
# Far apart, so that runs with neighboring seeds share no queries.
SEEDS = [SEED + 1_000_003 * test for test in range(-(-QUERIES // PER_TEST))]

# The least share of a test's queries, so that the generator cannot quietly stop reaching us.
# Those of plans count only queries that succeeded.
SHARES = {
    "succeeded": 0.7,
    "had values": 0.4,
    "Custom Scan (cpselect)": 0.3,
    "Input: pages": 0.15,
    "Input: rows": 0.04,
    "Parallel Custom Scan (cpselect)": 0.003,
    "Index Scan": 0.003,
    "Bitmap Heap Scan": 0.003,
    "failed": 0.02,
}
SHARD_SHARES = {"cpselect shards": 0.04, "groups of shards": 0.01}
FRAMES = [
    "ORDER BY id",
    "PARTITION BY few ORDER BY id ROWS BETWEEN {} PRECEDING AND {} FOLLOWING",
    "ORDER BY many RANGE BETWEEN {} PRECEDING AND {} FOLLOWING",
    "ORDER BY id / 3 GROUPS BETWEEN {} PRECEDING AND {} FOLLOWING EXCLUDE TIES",
    "PARTITION BY name",
]


def check(trial, seed, directory):
    try:
        trial.check()
    except Mismatch as mismatch:
        script = directory / "reproduce.sql"
        script.write_text(trial.reproduction())
        again = f"make test-differential SEED={seed} QUERIES={PER_TEST}"
        message = f"{mismatch}\n\n{trial.reproduction()}\n{mismatch}\nRun {script}, or: {again}"
        raise pytest.fail.Exception(message, pytrace=False) from None


@pytest.mark.parametrize("seed", SEEDS)
def test_aggregates(connect, server, seed, tmp_path):
    has_shards = (server.installation.libdir / "postgres_fdw.so").exists()
    arena = Arena(connect, server.directory if has_shards else None)
    rng = random.Random(seed)
    for layout, sizes, queries in ROUNDS:
        table = Table(rng, layout, rng.choice(sizes))
        if table.is_foreign and not has_shards:
            continue
        arena.build(table)
        for _ in range(queries):
            check(Trial(arena, table, rng), seed, tmp_path)

    counts = arena.counts
    for fact, share in (SHARES | (SHARD_SHARES if has_shards else {})).items():
        assert counts[fact] >= share * counts["queries"], (fact, counts)
    assert counts["run again"] + counts["other error"] < 0.03 * counts["queries"], counts


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_aggregates_with_a_column_index(connect, seed, tmp_path):
    arena, rng = Arena(connect), random.Random(seed)
    settings = {"cpselect.direct_scan": "on", "enable_indexscan": "on"}
    for layout, sizes, queries in ROUNDS:
        table = Table(rng, layout, rng.choice(sizes), column_index=True)
        if not table.is_foreign:
            arena.build(table)
            for _ in range(queries // 2):
                check(Trial(arena, table, rng, settings), seed, tmp_path)
    assert arena.counts["Column Index"] >= 0.15 * arena.counts["queries"], arena.counts
    for choice in ("columns", "alternative", "turns"):
        assert arena.counts[f"alternative by {choice}"] >= 2, arena.counts


def test_partial_aggregates_in_ordinary_plans(connect, tmp_path):
    arena, rng = Arena(connect), random.Random(SEED)
    settings = {
        "cpselect.direct_scan": "off",
        "max_parallel_workers_per_gather": 2,
        "enable_seqscan": "on",
        "enable_hashagg": "on",
        "enable_sort": "off",
    }
    for layout in ("plain", "partitioned"):
        table = Table(rng, layout, 600)
        arena.build(table)
        for _ in range(150):
            check(Trial(arena, table, rng, settings), SEED, tmp_path)
    assert arena.counts["Partial HashAggregate"], arena.counts


def test_windows(connect):
    arena, rng = Arena(connect), random.Random(SEED)
    scalars = [name for name, column in COLUMNS.items() if column.type not in ARRAYS]
    for _ in range(8):
        table = Table(rng, rng.choice(["plain", "partitioned"]), rng.choice([5, 300]))
        arena.build(table)
        for _ in range(10):
            method, x = rng.choice(
                [("disc", rng.choice(scalars))] * 3
                + [("cont", "f8"), ("cont", "clock - '12:00'::time")]
            )
            frame = rng.choice(FRAMES).format(rng.randrange(150), rng.randrange(20))
            k = rng.choice(["0", "1", "0.5", "0.07", "0.999", "'{0.9,0.1,NULL,0.5}'::float8[]"])
            rows = arena.sides[0].session.rows(
                f"""SELECT ours, (SELECT percentile_{method}({k}) WITHIN GROUP (ORDER BY v) FROM unnest(frame) v), x
                FROM (SELECT x, gpu_quantile_{method}(x, {k}) OVER w AS ours, array_agg(x) OVER w AS frame
                    FROM (SELECT *, {x} AS x FROM t) t WINDOW w AS ({frame})) frames"""
            )
            output = Output(x, type=COLUMNS[x].type if x in COLUMNS else "", one_of=x)
            spellings = {x: {row[2] for row in rows}}
            assert rows
            for ours, core, _ in rows:
                problem = difference([output], [(ours,)], [(core,)], spellings.get)
                assert not problem, (SEED, method, x, k, frame)


@pytest.mark.parametrize(
    ("output", "ours", "core", "inputs", "same"),
    [
        (Output("", type="numeric", one_of="x"), "1.0", "1.00", {"1.0", "1.00"}, True),
        (Output("", type="numeric", one_of="x"), "1", "1.00", {"1.0", "1.00"}, False),
        (Output("", type="numeric", one_of="x"), "10", "1", {"10", "1"}, False),
        (Output("", type="numeric"), "1.0", "1.00", {"1.0", "1.00"}, False),
        (Output("", type="float8", one_of="x"), "{-0,1}", "{0,1}", {"0", "-0"}, True),
        (Output("", type="float8", one_of="x"), "{0,0}", "{0,-0}", {"-0"}, False),
        (Output("", type="interval", one_of="x"), "24:00:00", "1 day", {"24:00:00"}, True),
        (Output("", type="interval", one_of="x"), "-24:00:00", "1 day", {"-24:00:00"}, False),
        (Output("", type="bpchar", one_of="x"), "", None, {""}, False),
        (Output("", rounded=True), "0.30000000000000004", "0.3", set(), True),
        (Output("", rounded=True), "0.3001", "0.3", set(), False),
        (Output(""), "0.30000000000000004", "0.3", set(), False),
    ],
)
def test_the_comparison_forgives_only_what_is_undefined(output, ours, core, inputs, same):
    assert (difference([output], [(ours,)], [(core,)], lambda _: inputs) is None) == same
