"""Seeded random queries against core: types, data, fractions, groupings, frames and plans."""

import random

import pytest
from helpers import EAGERLY_PARALLEL, SERIAL

# Each takes an integer n, of either sign. Equal values print alike.
TYPES = {
    "int2": "n % 32000",
    "int4": "n",
    "int8": "n::int8 * 4000000007",
    "float4": "CASE WHEN n % 97 = 5 THEN 'NaN' ELSE n / 7.0 END",
    "float8": "CASE n % 97 WHEN 5 THEN 'NaN' WHEN -5 THEN '-Infinity' ELSE n * 2.0 ^ (n % 50) END",
    "numeric(14,2)": "n / 100.0",
    "numeric": "CASE WHEN n % 997 = 1 THEN n * 1e20 ELSE n END",
    "date": "date '2000-01-01' + n % 100000",
    "timestamptz": "timestamptz '2000-01-01' + n * interval '1 second'",
    "interval": "n * interval '1 millisecond'",
    "text": "repeat(md5(n::text), 1 + abs(n) % 3)",
    "uuid": "md5(n::text)",
}
FRACTIONS = ["0", "1", "0.5", "0.07", "0.999", "'{0.9,0.1,NULL,0.5}'::float8[]"]
GROUPINGS = ["", "", "few", "many", "name", "few, name", "many / 2", "price", "ROLLUP (few)"]
CONDITIONS = [
    "true",
    "i > 100 AND 3 >= few",
    "few = 2::int8",
    "ratio < 0",
    "ratio >= 0::float4 AND name <> 'n1'",
    "name IS NULL",
    "few IS NOT NULL AND i % 3 = 0",
    "few <> 0 AND 10 / few > 2",
    "price < 4.5 OR i < 50",
    "i < 0",
]
COMPANIONS = [
    "count(*)",
    "count(x)",
    "sum(i)",
    "avg(many)",
    "max(name)",
    "sum(price)",
    "min(ratio + 1)",
]
FRAMES = [
    "ORDER BY i",
    "PARTITION BY few ORDER BY i ROWS BETWEEN {} PRECEDING AND {} FOLLOWING",
    "ORDER BY many RANGE BETWEEN {} PRECEDING AND {} FOLLOWING",
    "ORDER BY i / 3 GROUPS BETWEEN {} PRECEDING AND {} FOLLOWING EXCLUDE TIES",
    "PARTITION BY name",
]


def make_table(db, rng, rows):
    kind = rng.choice(list(TYPES))
    spread = rng.choice([3, 1000, 2_000_000_000])
    order = rng.choice([f"hashint4(i + {rng.randrange(10**6)}) % {spread}", "i", "-i / 5"])
    null_every = rng.choice([2, 50, 10**9])
    partitioned = rng.random() < 0.4
    db.run("DROP TABLE IF EXISTS t")
    db.run(
        f"CREATE TABLE t (i int, few int, many int, ratio float8, name text, price numeric, x {kind})"
        + " PARTITION BY HASH (i)" * partitioned
    )
    for part in range(3 * partitioned):
        db.run(f"CREATE TABLE t{part} PARTITION OF t FOR VALUES WITH (MODULUS 3, REMAINDER {part})")
    db.run(
        f"""INSERT INTO t SELECT i, nullif(i % 5, {rng.choice([4, 9])}), hashint4(i) % 700,
            ('{{-0, 0, NaN, -1.5, 2}}'::float8[])[1 + i % 5], nullif('n' || i % 7, 'n{rng.choice([3, 9])}'),
            i % 9 + 0.5, CASE WHEN i % {null_every} > 0 THEN ({TYPES[kind]})::{kind} END
        FROM generate_series(1, {rows}) i, LATERAL (SELECT {order} AS n) r"""
    )
    db.run("ANALYZE t")
    return kind


def percentile_pair(rng, kind):
    method = rng.choice(["disc", "cont"]) if kind in ("int4", "float8", "interval") else "disc"
    k, direction = rng.choice(FRACTIONS), rng.choice(["", "", " DESC"])
    only = f" FILTER (WHERE {rng.choice(CONDITIONS)})" * (rng.random() < 0.3)
    core = f"percentile_{method}({k}) WITHIN GROUP (ORDER BY x{direction}){only}"
    plain = [] if direction else [f"gpu_quantile_{method}(x, {k}){only}"] * 3
    return rng.choice([core, f"gpu_{core}", *plain]), core


def random_settings(rng):
    return {
        **rng.choice([SERIAL, EAGERLY_PARALLEL]),
        "parallel_leader_participation": rng.choice(["on", "off"]),
        "enable_partitionwise_aggregate": rng.choice(["on", "off"]),
        "enable_sort": rng.choice(["on", "off"]),
        "jit": "off",
        "work_mem": rng.choice(["64kB", "4MB"]),
        "cpselect.work_mem": rng.choice(["64kB", "1MB", "256MB"]),
        "cpselect.accelerate_builtins": "on",
    }


@pytest.mark.parametrize("direct_scan", ["on", "off"])
def test_aggregates(connect, direct_scan):
    db, oracle, rng = connect(), connect(), random.Random(20)
    plans = ""
    for _ in range(40):
        kind = make_table(db, rng, rng.choice([0, 30, 3000, 20000]))
        for _ in range(8):
            pairs = [percentile_pair(rng, kind) for _ in range(rng.randint(1, 3))]
            pairs += [(call, call) for call in rng.sample(COMPANIONS, rng.randint(0, 2))]
            grouping = rng.choice(GROUPINGS)
            keys = [grouping.replace("ROLLUP", "")] if grouping else []
            source = rng.choice(["t"] * 4 + ["t JOIN (VALUES (1), (2), (2)) v (few) USING (few)"])
            tail = f" FROM {source} WHERE {rng.choice(CONDITIONS)}" + f" GROUP BY {grouping}" * len(
                keys
            )
            tail += " HAVING count(*) > 2" * (rng.random() < 0.2)
            ours, core = (
                f"SELECT ROW({', '.join([*keys, *calls])})::text{tail}"
                for calls in zip(*pairs, strict=True)
            )
            settings = {**random_settings(rng), "cpselect.direct_scan": direct_scan}
            db.set(settings)
            plans += db.plan(ours)
            assert sorted(db.rows(ours)) == sorted(oracle.rows(core)), (kind, ours, settings)

    assert "Partial HashAggregate" in plans or direct_scan == "on"
    for sign in ("Input: pages", "Input: rows", "Stage: Final"):
        assert (sign in plans) == (direct_scan == "on"), sign


def test_windows(db):
    rng = random.Random(21)
    for _ in range(60):
        kind = make_table(db, rng, rng.choice([5, 400]))
        frame = rng.choice(FRAMES).format(rng.randrange(150), rng.randrange(20))
        k = rng.choice(FRACTIONS)
        method = rng.choice(["disc", "cont"]) if kind in ("float8", "interval") else "disc"
        rows = db.rows(
            f"""SELECT ours::text,
                (SELECT percentile_{method}({k}) WITHIN GROUP (ORDER BY v) FROM unnest(frame) v)::text
            FROM (SELECT gpu_quantile_{method}(x, {k}) OVER w AS ours, array_agg(x) OVER w AS frame
                FROM t WINDOW w AS ({frame})) frames"""
        )
        assert rows and all(ours == core for ours, core in rows), (kind, frame, k)
