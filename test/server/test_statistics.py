"""Continuous medians, times, weighted quantiles and robust statistics, under every kind of plan."""

import itertools
import math
import random
from fractions import Fraction
from pathlib import Path

import psycopg2
import pytest
from helpers import EAGERLY_PARALLEL, PAGES, SERIAL, raises, temporary_files, top_node

ROWS_IN_T = 24_000
KS = "'{0,0.07,0.5,NULL,0.999,1}'::float8[]"
# x has exact sums and ties; odd has infinities and NaN; wide is at times too long for a key.
TABLE = f"""CREATE UNLOGGED TABLE t AS SELECT i,
    CASE WHEN i % 4 > 0 THEN 0 WHEN i % 8 > 0 THEN i % 5 ELSE 10 + i % 1999 / 50 END AS g,
    nullif(round(tan(i) * 800), 0) / 8 AS x, (h % 3)::float8 AS tied,
    CASE h % 29 WHEN 1 THEN 'NaN' WHEN 2 THEN 'Infinity' WHEN -1 THEN '-Infinity' ELSE h::float8 END AS odd,
    nullif(abs(h / 7) % 5, 4) AS w, h, h::bigint * 4000000000 AS big, (h % 9999) * 0.01 AS price,
    h + CASE WHEN i % 900 = 0 THEN 1e-20 ELSE 0 END AS wide, md5((h % 5000)::text) AS name,
    timestamptz '2024-03-01 00:00Z' + h * interval '1001 us' AS at, date '2024-01-01' + h % 400 AS day
    FROM generate_series(1, {ROWS_IN_T}) i, hashint4(i) h"""


def robust(x):
    return {
        f"gpu_mad({x}){{0}}": f"plain_mad(array_agg({x}){{0}})",
        f"gpu_trimmed_mean({x}, 0.2){{0}}": f"plain_trimmed_mean(array_agg({x}){{0}}, 0.2)",
        f"gpu_boxplot({x}){{0}}": f"plain_boxplot(array_agg({x}){{0}})",
    }


def weighted(x):
    plain = f"plain_weighted(array_agg({x}){{0}}, array_agg(w){{0}}, {KS})"
    return {f"gpu_weighted_quantile({x}, w, {KS}){{0}}": plain}


# Each call and its definition. {0} stands for FILTER or OVER.
CALLS = {
    **robust("x"),
    **robust("tied"),
    **robust("odd"),
    **{k: v for x in ("x", "odd", "h", "price", "wide", "name") for k, v in weighted(x).items()},
    "gpu_weighted_median(tied, w){0}": "(plain_weighted(array_agg(tied){0}, array_agg(w){0}, '{0.5}'))[1]",
    "gpu_median_cont(big){0}": "plain_median_cont(array_agg(big){0})",
    "gpu_median_cont(price){0}": "plain_median_cont(array_agg(price){0})",
    "gpu_median_cont(wide){0}": "plain_median_cont(array_agg(wide){0})",
    "gpu_median_cont(at){0}": "plain_time(array_agg(at){0}, 0.5)",
    "gpu_quantile_cont(at, 0.37){0}": "plain_time(array_agg(at){0}, 0.37)",
    "gpu_quantile_cont(day, 0.37){0}": "plain_time(array_agg(timezone('UTC', day::timestamp)){0}, 0.37) AT TIME ZONE 'UTC'",
}
GROUPED = "SELECT {} FROM t GROUP BY g ORDER BY g"
SPILLING = {"cpselect.work_mem": "64kB"}
WITHOUT_NODE = {"cpselect.direct_scan": "off"}
PLANS = {
    "node": (SERIAL, PAGES),
    "node, spilling": (SERIAL | SPILLING, PAGES),
    "node, parallel": (EAGERLY_PARALLEL, "Parallel Custom Scan (cpselect)"),
    "node, parallel, spilling": (EAGERLY_PARALLEL | SPILLING, "Parallel Custom Scan (cpselect)"),
    "Agg": (SERIAL | WITHOUT_NODE, "Aggregate"),
    "Agg, parallel, spilling": (EAGERLY_PARALLEL | WITHOUT_NODE | SPILLING, "Finalize"),
}


def comparable(value):
    """NaN equals itself here, and the two zeros are one."""
    if isinstance(value, list | tuple):
        return [comparable(each) for each in value]
    return "NaN" if value != value else value


def ask(db, template, calls, clause=""):
    return comparable(db.rows(template.format(", ".join(calls).replace("{0}", clause))))


@pytest.fixture(scope="module")
def tables(server):
    db = server.connect()
    db.run("CREATE SCHEMA statistics; SET search_path = statistics, public")
    db.run(Path(__file__).with_name("statistics.sql").read_text())
    db.run(TABLE)
    db.run("VACUUM (FREEZE, ANALYZE) t")
    db.set({"timezone": "America/New_York", "jit": "off"})
    yield ask(db, GROUPED, CALLS.values())
    db.run("DROP SCHEMA statistics CASCADE")
    db.close()


@pytest.fixture
def db(connect, tables):
    session = connect()
    session.run("SET search_path = scratch, statistics, public")
    session.set({"timezone": "America/New_York", "jit": "off"})
    return session


@pytest.mark.parametrize("plan", PLANS)
def test_against_plain_sql(server, db, tables, plan):
    settings, sign = PLANS[plan]
    db.set(settings)
    assert sign in db.plan(GROUPED.format(", ".join(CALLS).replace("{0}", "")))
    assert ask(db, GROUPED, CALLS) == tables
    assert not temporary_files(server)


@pytest.mark.parametrize(
    "call",
    ["gpu_mad(x)", "gpu_trimmed_mean(x, 0.1)", "gpu_boxplot(x)"]
    + ["gpu_weighted_median(x, w)", "gpu_weighted_median(name, w)"],
)
def test_they_spill_and_sort_little(db, call):
    db.set(SERIAL)
    expected = db.rows(f"SELECT {call} FROM t")
    run = db.last_run()
    assert run["spilled_bytes"] == 0 and run["survivors"] < run["rows"] / 2 and run["passes"] <= 3
    db.set(SPILLING)
    assert db.rows(f"SELECT {call} FROM t") == expected
    assert db.last_run()["spilled_bytes"] > 64 * 1024


def test_expressions_filters_and_joins(db):
    calls = robust("(h % 1000 / 4.0)") | robust("extract(hour FROM at)") | weighted("(h / 60.0)")
    # A percentile of a quotient selects among the dividends, which would not do for the others.
    calls["gpu_median_cont(h / 64.0){0}"] = "plain_median_cont(array_agg(h / 64.0){0})"
    for source, sign in (
        ("t", PAGES),
        ("t JOIN generate_series(0, 3) g USING (g)", "cpselect join"),
    ):
        query = f"SELECT {{}} FROM {source} WHERE i < 4000 GROUP BY ROLLUP (i % 2) ORDER BY i % 2"
        clause = " FILTER (WHERE tied <> 0)"
        assert sign in db.plan(query.format(", ".join(calls).replace("{0}", clause)))
        assert ask(db, query, calls, clause) == ask(db, query, calls.values(), clause)


def test_calls_on_one_column_share_its_values(db):
    db.set(SERIAL)

    def rows_selected(calls):
        return top_node(db, f"SELECT {calls} FROM t", "ANALYZE")["Values"]

    calls = "gpu_median(odd), gpu_mad(odd), gpu_trimmed_mean(odd, 0.1), gpu_boxplot(odd)"
    assert rows_selected(f"{calls}, gpu_median_cont(odd)") == ROWS_IN_T
    assert rows_selected("gpu_weighted_median(h, i), gpu_weighted_quantile(h, i, 0.9)") == ROWS_IN_T


@pytest.mark.parametrize(
    "frame",
    [
        "PARTITION BY i % 3",
        "ORDER BY i",
        "ORDER BY i ROWS 3 PRECEDING",
        "ORDER BY i ROWS BETWEEN 40 PRECEDING AND 30 FOLLOWING",
        "ORDER BY x, i ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING",
        "ORDER BY tied GROUPS 1 PRECEDING EXCLUDE CURRENT ROW",
    ],
)
def test_windows(db, frame):
    query = f"SELECT {{}} FROM t WHERE i BETWEEN 840 AND 960 WINDOW f AS ({frame}) ORDER BY i"
    assert ask(db, query, CALLS, " OVER f") == ask(db, query, CALLS.values(), " OVER f")


@pytest.mark.parametrize(
    "call",
    ["gpu_mad(x)", "gpu_trimmed_mean(x, 0.1)", "gpu_boxplot(x)", "gpu_weighted_median(h, w)"],
)
def test_a_sliding_frame_is_not_read_again(db, call):
    last = db.rows(f"SELECT {call} OVER (ORDER BY i ROWS 9999 PRECEDING) FROM t ORDER BY i")[-1]
    assert db.last_run()["method"] == "rank tree"
    assert [last] == db.rows(f"SELECT {call} FROM t WHERE i > {ROWS_IN_T - 10_000}")


def wild(rng, count, spread):
    """Positive doubles whose exponents are spread over so many binades, subnormals included."""
    low = rng.randint(-1074, 1000 - spread)
    return [math.ldexp(1 + rng.random(), low + rng.randint(0, spread)) for _ in range(count)]


def exact_weighted(xs, weights, ks):
    rows = sorted(zip(xs, weights, strict=True))
    ratios = [w.as_integer_ratio() for _, w in rows]
    unit = max(denominator for _, denominator in ratios)
    sums = [total / unit for total in itertools.accumulate(n * (unit // d) for n, d in ratios)]
    room = 1 if unit == 1 else 1 - 2**-50
    thresholds = [k * sums[-1] * (1 if k == 1 else room) for k in ks]
    return [next(x for (x, _), s in zip(rows, sums, strict=True) if s >= t) for t in thresholds]


@pytest.mark.parametrize("spread", [0, 30, 70, 130, 2070])
def test_sums_are_exact_and_rounded_once(db, spread):
    rng = random.Random(spread)
    ks = [0, 1e-300, 1e-17, 1 - 2**-53, 1, *(rng.random() for _ in range(40))]
    calls = "gpu_trimmed_mean(x, 0.125) {0}, gpu_weighted_quantile(x, w, %s::text[]::float8[]) {0}"
    source = "unnest(%s::text[]::float8[], %s::text[]::float8[]) WITH ORDINALITY t (x, w, i)"
    for count in (1, 2, 3, 9, 9, 9, 40, 257, 700):
        xs = [rng.choice([-1, 1]) * x for x in wild(rng, count, spread)]
        # Terms that cancel leave the last bits of the others.
        xs += [-x for x in xs[: count // 2]]
        weights = wild(rng, len(xs), spread)
        kept = sorted(xs)[len(xs) // 8 : len(xs) - len(xs) // 8]
        expected = (float(sum(map(Fraction, kept)) / len(kept)), exact_weighted(xs, weights, ks))
        lists = [list(map(repr, each)) for each in (ks, xs, weights)]
        assert db.rows(f"SELECT {calls.format('')} FROM {source}", *lists) == [expected]

        # The same rows as a frame, through which others have passed.
        lists[1:] = [list(map(repr, wild(rng, 20, 2000))) + each for each in lists[1:]]
        over = f"OVER (ORDER BY i ROWS {len(xs) - 1} PRECEDING)"
        query = f"SELECT {calls.format(over)} FROM {source} ORDER BY i DESC LIMIT 1"
        assert db.rows(query, *lists) == [expected]


@pytest.mark.parametrize("plan", PLANS)
def test_equal_weights_give_the_ranks_of_no_weights(db, plan):
    settings, sign = PLANS[plan]
    db.set(settings)
    # k * n is whole for each n, and these fractions are exact in binary.
    ks = "'{0,0.125,0.25,0.5,0.75,0.875,1}'::float8[]"
    for x, rows in itertools.product(("h", "name"), (24, 1000, ROWS_IN_T)):
        source = f"FROM t WHERE i <= {rows}"
        expected = db.rows(f"SELECT percentile_disc({ks}) WITHIN GROUP (ORDER BY {x}) {source}")
        for weight in (0.1, 0.7):
            query = f"SELECT gpu_weighted_quantile({x}, {weight}, {ks}) {source}"
            assert sign in db.plan(query)
            assert db.rows(query) == expected
    for rows, weight, k, rank in ((12, 0.1, 0.75, 9), (20, 0.01, 0.9, 18), (100, 0.5, 0.07, 7)):
        query = f"SELECT gpu_weighted_quantile(i, {weight}, {k}) FROM t WHERE i + 0 <= {rows}"
        assert sign in db.plan(query)
        assert db.value(query) == rank

    # 0.07 * 100 is just above 7 in doubles, and whole weights keep that rule of percentile_disc.
    for x in ("i", "i + 1e-20"):
        calls = f"gpu_weighted_quantile({x}, 1, 0.07), percentile_disc(0.07) WITHIN GROUP (ORDER BY {x})"
        for rows, rank in ((100, 8), (20_000, 1401)):
            [(ours, cores)] = db.rows(f"SELECT {calls} FROM t WHERE i <= {rows}")
            assert ours == cores and round(ours) == rank


def test_a_frame_knows_when_its_weights_are_whole(db):
    query = """SELECT gpu_weighted_quantile(i, {}, {}) OVER (ORDER BY i ROWS {} PRECEDING) - i
        FROM generate_series(1, 103) i ORDER BY i"""
    assert set(db.rows(query.format(0.1, 0.75, 11))[11:]) == {(9 - 12,)}
    # Two weights that are not whole, with a whole sum, and then frames without them.
    ranks = db.rows(query.format("CASE i WHEN 1 THEN 0.5 WHEN 2 THEN 1.5 ELSE 1 END", 0.07, 99))
    assert [100 + rank for (rank,) in ranks[99:]] == [7, 7, 8, 8]


def exact_robust(xs):
    """The MAD, trimmed mean and box plot of integers, each rounded once."""

    def quantile(values, k):
        position = k * (len(values) - 1)
        low, high = values[math.floor(position)], values[math.ceil(position)]
        return low + (high - low) * (position % 1)

    xs = sorted(xs)
    q1, q2, q3 = (quantile(xs, Fraction(k, 4)) for k in (1, 2, 3))
    low, high = q1 - (q3 - q1) * 3 / 2, q3 + (q3 - q1) * 3 / 2
    within = [x for x in xs if low <= x <= high]
    kept = xs[len(xs) // 8 : len(xs) - len(xs) // 8]
    mad = quantile(sorted(abs(x - q2) for x in xs), Fraction(1, 2))
    box = map(float, (xs[0], within[0], q1, q2, q3, within[-1], xs[-1]))
    return float(mad), sum(kept) / len(kept), len(xs), *box, len(xs) - len(within)


OF_BIGINTS = """SELECT mad, mean, (box).* FROM (SELECT gpu_mad(x){0} mad,
    gpu_trimmed_mean(x, 0.125){0} mean, gpu_boxplot(x){0} box FROM {1}) s"""


@pytest.mark.parametrize("plan", [*PLANS, "index"])
def test_bigints_are_not_rounded_first(db, plan):
    settings, sign = PLANS.get(plan, (SERIAL | {"enable_seqscan": "off"}, "Column Index"))
    db.run("CREATE TABLE ns AS SELECT 1700000000000000000 + (x * 8)::bigint AS x FROM t")
    db.run("VACUUM ANALYZE ns")
    if plan == "index":
        db.run("CREATE INDEX ON ns USING cpselect (x)")
    db.set(settings)
    query = OF_BIGINTS.format("", "ns")
    assert sign in db.plan(query)
    assert db.rows(query) == [exact_robust(db.value("SELECT array_agg(x) FROM ns WHERE x > 0"))]


@pytest.mark.parametrize("seed", range(4))
def test_bigints_at_their_limits(db, seed):
    rng = random.Random(seed)
    near = (
        rng.sample([-(2**63), -(2**60), 0, 2**60, 2**63 - 40], 2)
        if seed
        else [-(2**63), 2**63 - 40]
    )
    xs = [rng.choice(near) + rng.choice([0, 39, rng.randrange(40)]) for _ in range(120)]
    source = "unnest(%s::text[]::bigint[]) WITH ORDINALITY t (x, i)"
    for width in (1, 2, 3, 4, 9, 18):
        frames = [xs[max(end - width, 0) : end] for end in range(1, len(xs) + 1)]
        over = f" OVER (ORDER BY i ROWS {width - 1} PRECEDING)"
        assert db.rows(OF_BIGINTS.format(over, source), list(map(str, xs))) == list(
            map(exact_robust, frames)
        )
        for frame in frames[::8]:
            assert db.rows(OF_BIGINTS.format("", source), list(map(str, frame))) == [
                exact_robust(frame)
            ]


@pytest.mark.parametrize(
    ("weight", "passes"),
    [
        ("1 + i % 7 / 3.0", 1),
        ("exp(h::float8 / 4e9)", 1),
        ("CASE WHEN i % 100 = 0 THEN 1e-200 ELSE 0.1 END", 1),
        # The sample misses the one row that matters, or is all but one row itself.
        ("CASE WHEN i = 12345 THEN 1e9 ELSE 1 END", 3),
        ("exp(h::float8 / 4e6)", 2),
    ],
)
def test_a_guess_from_a_sample_is_checked(db, weight, passes):
    db.set(SERIAL)
    ks = [0, 0.1, 0.9, 1]
    xs, weights = zip(*db.rows(f"SELECT h, ({weight})::float8 FROM t"), strict=True)
    ours = db.value(f"SELECT gpu_weighted_quantile(h, {weight}, ARRAY{ks}) FROM t")
    assert db.last_run()["passes"] == passes
    assert ours == exact_weighted(xs, weights, ks)


def test_the_column_index(db, tables):
    whole = "SELECT {} FROM t"
    expected = ask(db, whole, CALLS)
    db.run(
        "BEGIN; CREATE INDEX ON t USING cpselect (g, x, tied, odd, w, h, big, price, wide, name, at, day)"
    )
    db.set({"enable_seqscan": "off"})
    for settings in (SERIAL, EAGERLY_PARALLEL | {"min_parallel_index_scan_size": 0}):
        db.set(settings)
        for query, rows in ((whole, expected), (GROUPED, tables)):
            assert "Column Index" in db.plan(query.format(", ".join(CALLS).replace("{0}", "")))
            assert ask(db, query, CALLS) == rows

    # These read the index's own pages again, and so keep nothing that could spill.
    db.set(SERIAL | SPILLING)
    for call in robust("odd"):
        assert ask(db, whole, [call]) == [[expected[0][list(CALLS).index(call)]]]
        assert db.last_run()["spilled_bytes"] == 0
    db.run("ROLLBACK")


def test_many_weighted_fractions_in_little_memory(db):
    db.set(SERIAL | SPILLING)
    ks = f"ARRAY{[i / 300 for i in range(301)]}::float8[]"
    for x in ("h", "wide"):
        ours = db.rows(f"SELECT gpu_weighted_quantile({x}, w, {ks}) FROM t")
        assert ours == db.rows(f"SELECT plain_weighted(array_agg({x}), array_agg(w), {ks}) FROM t")


def test_weighted_values_that_are_long(db):
    db.set(SPILLING)
    db.run("CREATE TABLE long AS SELECT repeat(name, 400) AS x, w FROM t WHERE i <= 60")
    ours = db.rows(f"SELECT gpu_weighted_quantile(x, w, {KS}) FROM long")
    assert ours == db.rows(f"SELECT plain_weighted(array_agg(x), array_agg(w), {KS}) FROM long")


@pytest.mark.parametrize("plan", PLANS)
def test_a_bad_weight_is_found_by_every_plan(db, plan):
    settings, sign = PLANS[plan]
    db.set(settings)
    query = "SELECT gpu_weighted_median(h, 20000 - i) FROM t WHERE i <= 20001"
    assert sign in db.plan(query)
    with raises("22023", "weight -1 is negative"):
        db.run(query)


def test_an_altered_row_type_is_refused(db):
    db.run("BEGIN; DROP FUNCTION plain_boxplot")
    db.run("ALTER TYPE cpselect_boxplot ALTER ATTRIBUTE q1 TYPE text")
    with raises("42804"):
        db.run("SELECT gpu_boxplot(1)")
    db.run("ROLLBACK")


def test_numpy_scipy_and_duckdb(db):
    numpy = pytest.importorskip("numpy", minversion="2")
    stats = pytest.importorskip("scipy.stats")
    duck = pytest.importorskip("duckdb").connect()
    rng = numpy.random.default_rng(15)
    for count in (1, 2, 3, 10, 11, 3000):
        xs = rng.standard_cauchy(count).round(rng.choice([0, 12]))
        weights = rng.integers(1, 1000, count) / 64
        micros = rng.integers(0, 10**14, count) * 4
        lists = [each.tolist() for each in (xs, weights, micros)]
        source = """(SELECT unnest({0}::float8[]) AS x, unnest({0}::float8[]) AS w,
            timestamp 'epoch' + (unnest({0}::bigint[]) || ' microseconds')::interval AS t) s"""
        [(median, mad, trimmed, by_weight, time, *box)] = db.rows(
            f"""SELECT gpu_median_cont(x), gpu_mad(x), gpu_trimmed_mean(x, 0.1),
                gpu_weighted_quantile(x, w, ARRAY[0, 0.3, 0.5, 1]), gpu_quantile_cont(t, 0.25),
                (gpu_boxplot(x)).* FROM {source.format("%s")}""",
            *lists,
        )
        q1, q2, q3 = numpy.quantile(xs, [0.25, 0.5, 0.75])
        within = xs[(xs >= q1 - 1.5 * (q3 - q1)) & (xs <= q3 + 1.5 * (q3 - q1))]
        ends = [xs.min(), within.min(), q1, q2, q3, within.max(), xs.max()]
        assert box == pytest.approx([count, *ends, count - len(within)], 1e-12)
        assert (median, mad, trimmed) == pytest.approx(
            (numpy.median(xs), stats.median_abs_deviation(xs), stats.trim_mean(xs, 0.1)), 1e-12
        )
        ks = [0, 0.3, 0.5, 1]
        assert by_weight == numpy.quantile(xs, ks, weights=weights, method="inverted_cdf").tolist()
        theirs = f"SELECT median(x), mad(x), quantile_cont(t, 0.25) FROM {source.format('?')}"
        *numbers, their_time = duck.execute(theirs, lists).fetchone()
        assert [median, mad] == pytest.approx(numbers, 1e-12) and time == their_time


@pytest.mark.parametrize(
    ("version", "forms"),
    [
        (
            "1.0.0",
            ["gpu_quantile_cont({x}, {k})", "gpu_percentile_cont({k}) WITHIN GROUP (ORDER BY {x})"],
        ),
        ("1.1.0", ["gpu_mad({x})", "gpu_boxplot({x})", "gpu_trimmed_mean({x}, {k})"]),
    ],
)
def test_older_calls_resolve_as_they_did(server, version, forms):
    values = ["'1'", "NULL", "$1", "1", "1::int2", "1::int8", "1.5", "1::float4", "1::float8"]
    values += ["1::score", "1::id", "'1 s'::span", "interval '1 s'", "time '1:00'"]
    fractions = ["0.5", "1", "'0.5'", "NULL", "$2", "0.5::float4", "0.5::float8", "ARRAY[0.5]"]
    fractions += ["'{0.5}'::float8[]", "1::score"]
    calls = {form.format(x=x, k=k) for form in forms for x in values for k in fractions}
    if version == "1.1.0":
        calls = {call.replace("0.5", "0.25").replace(", 1", ", 0") for call in calls}

    def outcome(db, call):
        declared = "" if "$1" in call or "$2" not in call else "(int)"
        arguments = "(NULL, NULL)" if "$2" in call else "(NULL)" if "$1" in call else ""
        try:
            db.run(
                f"DEALLOCATE ALL; PREPARE q {declared} AS SELECT pg_typeof(v), v::text FROM (SELECT {call} v) s"
            )
        except psycopg2.Error as error:
            return error.pgcode
        types = db.value("SELECT parameter_types::text FROM pg_prepared_statements")
        return types, db.rows(f"EXECUTE q {arguments}")

    admin = server.connect()
    admin.run("CREATE DATABASE older TEMPLATE template0")
    db = server.connect("older")
    db.run("LOAD 'cpselect'")
    db.run(f"CREATE EXTENSION cpselect VERSION '{version}'")
    db.run("CREATE DOMAIN score AS int; CREATE DOMAIN id AS bigint; CREATE DOMAIN span AS interval")
    before = {call: outcome(db, call) for call in calls}
    assert sum(isinstance(each, tuple) for each in before.values()) > len(calls) / 2
    db.run("ALTER EXTENSION cpselect UPDATE")
    assert {call: outcome(db, call) for call in calls} == before
    db.run("CREATE DOMAIN moment AS date")
    assert db.value("SELECT gpu_median_cont(3::score)::text") == "3"
    assert (
        db.value("SELECT gpu_quantile_cont('2020-01-01'::moment, 1)::text") == "2020-01-01 00:00:00"
    )
    db.close()
    admin.run("DROP DATABASE older (FORCE)")
    admin.close()


@pytest.mark.parametrize(
    ("kind", "values", "call", "expected"),
    [
        ("float8", "-1e308,1e308", "gpu_mad(x)", "1e+308"),
        ("float8", "-1e308,1e308", "(gpu_boxplot(x)).q1", "-5e+307"),
        ("float8", "1.0000000000000002,1.0000000000000007", "(gpu_boxplot(x)).outliers", "2"),
        ("float8", "-1.7e308,5.5e307,1e308,1.79e308,1.79e308", "(gpu_boxplot(x)).outliers", "1"),
        ("numeric", "1e-16383,1e-16383", "gpu_median_cont(x) = 1e-16383", "true"),
        ("numeric", "9e131071,9e131071", "gpu_median_cont(x) = 9e131071", "true"),
        ("numeric", "-1e50,0.1", "gpu_median_cont(x) + 5e49", "0.05"),
        ("numeric", "1e50,2.0", "gpu_median_cont(x) - 5e49", "1.0"),
    ],
)
def test_values_at_the_limits_of_their_type(db, kind, values, call, expected):
    assert db.value(f"SELECT ({call})::text FROM unnest('{{{values}}}'::{kind}[]) x") == expected


def test_the_midpoint_of_an_infinite_interval(db):
    if db.connection.server_version < 170000:
        pytest.skip("intervals are finite")
    median = "SELECT gpu_median_cont(x)::text FROM unnest(%s::interval[]) x"
    assert db.value(median, "{-infinity, 1 day}") == "-infinity"
    assert db.value(median, "{infinity, infinity}") == "infinity"
    with raises("22008"):
        db.run(median, "{-infinity, infinity}")
