"""Aggregates in batches, and percentiles of expressions, against PostgreSQL's own."""

import pytest
from kernel_helpers import ARITHMETIC, FLOATS, MOMENTS, NUMBERS, Kernels
from oracle import CORE, MEDIAN_OF, as_keys


@pytest.fixture
def kernels(db):
    return Kernels(db)


@pytest.mark.parametrize("kind", [*NUMBERS, "interval"])
def test_aggregates_beside_a_percentile(kernels, kind):
    table = kernels.groups(kind)
    calls = ["count(a)", "count(*)", "min(a)", "max(a)", "sum(a)", "avg(a)"]
    if kind != "interval":
        calls += [f"{f}(a)" for f in ("stddev", "stddev_pop", "variance", "var_pop")]
    calls += ["sum(a) FILTER (WHERE id % 2 = 0)"]
    kernels.check_aggregates(table, calls)


@pytest.mark.parametrize("kind", ["int2", "int4", "int8", "numeric"])
def test_sums_outgrow_machine_integers(kernels, kind):
    edges = kernels.edges(kind)
    table = kernels.create(["many"], f"SELECT e.* FROM generate_series(1, 1500), {edges} e")
    assert not kernels.check_aggregates(table, ["sum(a)", "avg(a)", "variance(a)", "stddev(a)"])


def test_numerics_of_every_size(kernels):
    """Those that fit a word take another way, and so may their products and quotients."""
    number = """round(hashint8extended(id, {0})::numeric * (1 + id % 3 * hashint4(id)::int8)
        / 10::numeric ^ (abs(hashint4(id + {0})) % 30), abs(hashint4(-id - {0})) % 21)"""
    table = kernels.create(
        ["sizes"],
        f"""SELECT id, {number.format(10**6)} AS a, nullif({number.format(10**7)}, 0) AS b
        FROM generate_series(1, 5000) id""",
    )
    expressions = [f"a {name} b" for name in [*ARITHMETIC, "<"]]
    expressions += ["a::float8", "(a / b)::float8", "(a / 7)::float8", "floor(a / b)"]
    assert not kernels.check(table, expressions, [as_keys])


@pytest.mark.parametrize("kind", NUMBERS)
def test_aggregates_without_groups(kernels, kind):
    """A batch of like values is summed at once, and here each edge follows some such batches."""
    ordinary, edges = kernels.ordinary(kind), kernels.edges(kind)
    table = kernels.create(
        ["mixed"],
        f"""SELECT 0 AS id, a FROM {ordinary}, generate_series(1, 11)
        UNION ALL (SELECT id, a FROM {edges}, generate_series(1, 100) ORDER BY id)""",
    )
    calls = ["min(a)", "max(a)", MEDIAN_OF("a")]
    calls += ["sum(a)", "avg(a)", "stddev(a)"] * (kind not in FLOATS)
    for (edge,) in kernels.db.rows(f"SELECT id FROM {edges}"):
        query = f"SELECT {', '.join(calls)} FROM {table} WHERE id IN (0, {edge})"
        kernels.assert_same(query, kernels.texts(CORE, query))


def percentiles(value, continuous=True):
    calls = [f"percentile_disc(ARRAY[0.3, 0.5]) WITHIN GROUP (ORDER BY {value} DESC)"]
    if continuous:
        calls += [f"percentile_cont(0.3) WITHIN GROUP (ORDER BY {value})"]
    return calls


# Most of these keep or reverse the order, so the node may apply them to the answer alone.
# They must still fail for a value that is not the answer.
OF_NUMBERS = ["a", "a::float8", "a::float4", "a::numeric", "a::int4", "a / 3600", "a / 100.0"]
OF_NUMBERS += ["a * 1000", "a * -3", "a / -7", "-a", "10 - a", "a + 0.5", "abs(a)::float8"]
OF_INTERVALS = ["extract(epoch FROM {})", "extract(epoch FROM {}) / 3600", "date_part('epoch', {})"]
OF_INTERVALS += ["extract(epoch FROM {}) / 3600.0", "extract(epoch FROM {}) * -1000"]
OF_INTERVALS += ["extract(epoch FROM {})::int4", "extract(milliseconds FROM {})", "{}", "({}) * -2"]


@pytest.mark.parametrize("kind", NUMBERS)
def test_percentiles_of_a_function_of_a_number(kernels, kind):
    table = kernels.groups(kind, untied=True)
    failed = set()
    # A tiny numeric would overflow as well, and of a group's two errors either may come first.
    for value in [*OF_NUMBERS, "100 / trunc(a) + 1" if kind == "numeric" else "100 / a + 1"]:
        failed |= kernels.check_aggregates(table, percentiles(value))
    assert {"22003", "22012"} <= failed


def test_percentiles_of_a_function_of_an_interval(kernels):
    """A year is less than 362 days, but has more seconds."""
    table = kernels.groups("interval", untied=True)
    for value in OF_INTERVALS:
        kernels.check_aggregates(table, percentiles(value.format("a")))


@pytest.mark.parametrize("kind", ["timestamp", "timestamptz"])
def test_percentiles_of_a_duration(kernels, kind):
    edges, ordinary = kernels.edges(kind, kind), kernels.ordinary(kind, kind)
    table = kernels.create(
        ["durations"],
        f"""SELECT id, a, b FROM {edges} UNION ALL SELECT -1 - id % 3, a, b FROM {ordinary}
        UNION ALL SELECT e.id, o.a, o.b FROM {edges} e JOIN {ordinary} o ON o.id <= 2""",
    )
    for value in OF_INTERVALS:
        assert "22008" in kernels.check_aggregates(table, percentiles(value.format("b - a")))


@pytest.mark.parametrize("kind", MOMENTS)
def test_percentiles_of_a_function_of_a_moment(kernels, kind):
    table = kernels.groups(kind)
    for value in ("extract(epoch FROM a)", "date_part('epoch', a)", "extract(month FROM a)"):
        kernels.check_aggregates(table, percentiles(value))
    for value in ("a::date", "a::timestamp", "date_trunc('day', a)", "a + interval '1 mon'"):
        kernels.check_aggregates(table, percentiles(value, continuous=False))
