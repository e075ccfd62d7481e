"""Expressions in batches: each kernel against the function that it stands for."""

import itertools

import pytest
from kernel_helpers import (
    ARITHMETIC,
    COMPARISONS,
    FIELDS,
    FLOATS,
    INTEGERS,
    MOMENTS,
    NUMBERS,
    TRUNC_UNITS,
    TYPES,
    Kernels,
    literal,
)
from oracle import MEDIAN_OF, as_aggregates, as_arguments, as_keys


@pytest.fixture
def kernels(db):
    return Kernels(db)


@pytest.mark.parametrize("left", TYPES)
def test_operators_on_two_columns(kernels, left):
    assert left in kernels.operators(left)
    for right, operators in kernels.operators(left).items():
        conditions = [f"a {name} b" for name in operators if name in COMPARISONS]
        others = [f"a {name} b" for name in operators if name not in COMPARISONS]
        for expressions in filter(None, (conditions, others)):
            kernels.check_types((left, right), expressions)
        kernels.check_filters(kernels.edges(left, right), conditions)


@pytest.mark.parametrize("left", TYPES)
def test_operators_with_a_constant(kernels, left):
    assert left in kernels.operators(left)
    for right, operators in kernels.operators(left).items():
        lefts, rights = kernels.edges(left), kernels.edges(right)
        for name in operators:
            for table, expressions in (
                (lefts, [f"a {name} {constant}" for constant in kernels.constants(right)]),
                (rights, [f"{constant} {name} a" for constant in kernels.constants(left)]),
            ):
                kernels.check(table, expressions, [as_keys])
                if name in COMPARISONS:
                    kernels.check_filters(table, expressions)


@pytest.mark.parametrize("left", NUMBERS)
def test_operators_behind_an_implicit_cast(kernels, left):
    for right in sorted(set(NUMBERS) - set(kernels.operators(left))):
        table = kernels.edges(left, right)
        kernels.check(table, [f"a {name} b" for name in [*ARITHMETIC, "=", "<"]], [as_keys])
    for constant in ("1000", "-3", "0.3", "3600.0"):
        forms = [f"a {{}} {constant}", f"{constant} {{}} a"]
        kernels.check_types([left], [f.format(n) for f in forms for n in [*ARITHMETIC, "<="]])


@pytest.mark.parametrize("source", [kind for kind in TYPES if kind != "text"])
def test_casts(kernels, source):
    targets = [*kernels.casts(source), "text"]
    if source in NUMBERS:
        targets += ["numeric(12, 2)", "numeric(4)", "numeric(38, 20)", "numeric(3, -2)"]
    elif source != "bool":
        modified = ["interval"] if source == "interval" else ["timestamp", "timestamptz"]
        targets += [f"{kind}({digits})" for kind in modified for digits in (0, 3)]
    kernels.check_types([source], [f"a::{target}" for target in targets])


@pytest.mark.parametrize("kind", NUMBERS)
def test_rounding_and_signs(kernels, kind):
    functions = ["round", "floor", "ceil", "ceiling", "trunc", "abs", "sign", "-", "+", "@"]
    expressions = [f"{function}(a)" for function in functions]
    if kind not in FLOATS:
        expressions += [f"{f}(a, {n})" for f in ("round", "trunc") for n in (-19, -1, 0, 1, 3, 20)]
        expressions += ["mod(a, 3)", "div(a, 3)"]
    kernels.check_types([kind], expressions)


def test_numerics_keep_their_display_scale_through_a_chain(kernels):
    chains = ["a * b + a", "(a - b) * (a + b)", "a * a * b", "a / 3 + b", "floor(a / 300) * 300"]
    chains += ["round(a * b, 2)", "(a * 100)::int8", "(a + b)::float8", "a * 1.0 = b", "a / 7 / b"]
    assert {"22003", "22012"} <= kernels.check_types(("numeric", "numeric"), chains)


@pytest.mark.parametrize("kind", [*MOMENTS, "interval"])
@pytest.mark.parametrize("zone", ["UTC", "America/St_Johns"])
def test_units_of_time(kernels, kind, zone):
    kernels.db.set({"timezone": zone})
    expressions = [
        f"date_trunc('{unit}', a)" for unit in [*TRUNC_UNITS, "HOURS", "mon", "dow", "mm"]
    ]
    expressions += [f"extract({field} FROM a)" for field in FIELDS]
    expressions += [f"date_part('{field}', a)" for field in [*FIELDS, "Y", "fortnight", "mm"]]
    expressions += [f"floor(extract(epoch FROM a) / {n}) * {n}" for n in (1, 7, 300, 86400, 0.5)]
    if kind != "interval":
        expressions += [f"date_trunc('{unit}', a, 'Europe/Berlin')" for unit in TRUNC_UNITS]
        expressions += ["a::date", "a::timestamp", "a::timestamptz"]
    assert "22023" in kernels.check(kernels.edges(kind), expressions, [as_keys, as_arguments])
    kernels.check(kernels.ordinary(kind), expressions, [as_keys])


@pytest.mark.parametrize("kind", ["timestamp", "timestamptz"])
def test_date_bin(kernels, kind):
    strides = ["1 us", "7 us", "30 min", "7 days", "1 day -1 hour", "106751991 days"]
    strides += ["0", "-1 hour", "1 mon", "106751992 days"]
    origins = [literal(origin, kind) for origin in ("2000-01-03 00:00:00.25", "0001-01-01 BC")]
    bins = [f"date_bin('{stride}', a, {origin})" for stride in strides for origin in origins]
    assert {"0A000", "22008"} <= kernels.check_types([kind], bins)
    kernels.check_types((kind, kind), ["date_bin('1 hour', a, b)"])
    kernels.check_types(("interval", kind), [f"date_bin(a, b, {origins[0]})"])


@pytest.mark.parametrize("kind", MOMENTS)
def test_at_time_zone(kernels, kind):
    zones = ["UTC", "Europe/Berlin", "asia/tokyo", "PST", "MSK", "+03:30", "AAA3BBB", "Nowhere"]
    expressions = [f"a AT TIME ZONE '{zone}'" for zone in zones]
    expressions += [
        "a AT TIME ZONE interval '-08:00'",
        "a AT TIME ZONE 'UTC' AT TIME ZONE 'Pacific/Apia'",
        "a AT TIME ZONE CASE WHEN id % 3 = 0 THEN 'Europe/Berlin' ELSE 'Asia/Tokyo' END",
        "date_trunc(CASE WHEN id % 3 = 0 THEN 'day' ELSE 'year' END, a)",
    ]
    assert "22023" in kernels.check_types([kind], expressions)


LOGIC = ["a", "NOT a", "a AND b", "a OR b", "a AND b AND c", "a OR b OR c", "a AND (b OR NOT c)"]
LOGIC += ["(a AND b) IS NULL", "(a OR b) = c", "CASE WHEN a THEN b WHEN b THEN c END"]
LOGIC += [f"a IS {no} {truth}" for no in ("", "NOT") for truth in ("TRUE", "FALSE", "UNKNOWN")]


def test_three_valued_logic(kernels):
    kernels.check_types(["bool"] * 3, LOGIC)
    kernels.check_filters(kernels.edges("bool", "bool", "bool"), LOGIC)


def choices(constant):
    return [
        *(f"{f}(a, b)" for f in ("coalesce", "nullif", "greatest", "least")),
        *(f"{f}(a, {constant})" for f in ("coalesce", "nullif", "greatest", "least")),
        *(f"{f}({constant}, a)" for f in ("nullif", "greatest", "least")),
        f"coalesce(a, b, {constant})",
        f"greatest(a, NULL, b, {constant})",
        "CASE WHEN a = b THEN a WHEN a IS NULL THEN b END",
        f"CASE WHEN a <> b THEN {constant} ELSE b END",
        f"CASE a WHEN b THEN 1 WHEN {constant} THEN 2 ELSE 3 END",
    ]


@pytest.mark.parametrize("kind", [*TYPES, "mood", "varchar", "bpchar"])
def test_choices(kernels, kind):
    table = kernels.edges(kind, kind)
    constants = kernels.constants(kind)
    conditions = ["a IS NULL", "a IS NOT NULL", "a IS DISTINCT FROM b", "a IS NOT DISTINCT FROM b"]
    conditions += [f"a BETWEEN b AND {constants[0]}", f"a IN (b, {constants[1]})"]
    conditions += [f"a {name} b" for name in COMPARISONS]
    kernels.check(table, choices(constants[1]) + conditions)
    kernels.check_filters(table, conditions)


@pytest.mark.parametrize("kind", [*TYPES, "mood", "varchar", "bpchar"])
def test_lists(kernels, kind):
    table, constants = kernels.edges(kind), kernels.constants(kind)
    conditions = [f"a = ANY ('{{}}'::{kind}[])", f"a <> ALL ('{{}}'::{kind}[])"]
    # Core hashes a list of nine or more.
    for some in (constants[:1], constants[::3], constants[1::2], constants[1:]):
        for items in (", ".join(some), ", ".join([*some, "NULL"])):
            conditions += [f"a IN ({items})", f"a NOT IN ({items})"]
            conditions += [f"a {test} (ARRAY[{items}])" for test in ("= ANY", "<> ALL", "< ANY")]
            conditions += [f"a {test} (ARRAY[{items}])" for test in ("= ALL", "<> ANY", ">= ALL")]
    kernels.check(table, [*conditions, f"a = ANY (NULL::{kind}[])"])
    kernels.check_filters(table, [c for c in conditions if "NOT IN" not in c or "NULL" not in c])


@pytest.mark.parametrize("family", [INTEGERS, FLOATS, MOMENTS], ids=lambda family: family[0])
def test_lists_of_another_type(kernels, family):
    for left, right in itertools.permutations(family, 2):
        items = ", ".join(kernels.constants(right))
        conditions = [f"a = ANY (ARRAY[{items}])", f"a <> ALL (ARRAY[{items}])"]
        kernels.check(kernels.edges(left), conditions)
        kernels.check_filters(kernels.edges(left), conditions)


PATTERNS = ["", "%", "%%", "_", "___", "a", "a%", "%c", "%b%", "a%c", "a_c", "%a%b%", "%_", "ab%b"]
PATTERNS += ["A%", "%É%", "é", "_本_", "a\\%c", "a\\_c", "a\\\\c", "%\\c", "a %", "%abab", "%e3b0%"]


@pytest.mark.parametrize("kind", ["text", "varchar", "bpchar"])
def test_like(kernels, kind):
    table = kernels.edges(kind)
    for verb in ("LIKE", "NOT LIKE", "ILIKE", "NOT ILIKE"):
        conditions = [f"a {verb} '{pattern}'" for pattern in PATTERNS]
        conditions += [f"a {verb} 'a#%%' ESCAPE '#'", f"a {verb} ANY ('{{a%,%c,NULL}}')"]
        kernels.check(table, conditions)
        kernels.check_filters(table, conditions)
        assert kernels.check(table, [f"a {verb} 'a\\'"]) == {"22025"}


def test_text_follows_its_collation(kernels):
    if not kernels.db.rows("SELECT 1 FROM pg_collation WHERE collname = 'und-x-icu'"):
        pytest.skip("no ICU")
    kernels.db.run(
        """CREATE COLLATION loose
        (provider = icu, locale = '@colStrength=primary', deterministic = false)"""
    )
    table = kernels.edges("text", "text")
    conditions = ["a COLLATE loose = b", "a COLLATE loose <> 'e'", "a COLLATE loose IN ('A', 'e')"]
    conditions += ['a COLLATE "und-x-icu" < b', "a COLLATE \"und-x-icu\" ILIKE '%É%'"]
    kernels.check(table, [*conditions, 'least(a COLLATE "und-x-icu", b)'])
    kernels.check_filters(table, conditions)
    kernels.check(kernels.edges("text"), ["a COLLATE loose LIKE 'A%'"])


def test_jsonb_fields(kernels):
    table = kernels.edges("jsonb")
    keys = ["'k'", "'kk'", "''", "'é'", "'a'", "'n'", "'missing'", "0", "-1"]
    fields = [f"a {arrow} {key}" for arrow in ("->", "->>") for key in keys]
    kernels.check(table, [*fields, "a -> 'k' ->> 'k'", "a #>> '{k,1}'", "a['k']"])
    conditions = ["a ->> 'k' IS NULL", "a -> 'k' IS NULL", "a ->> 'k' = '2.50'", "a ? 'k'"]
    kernels.check_filters(table, conditions)
    for kind in [*NUMBERS, "bool"]:
        assert "22P02" in kernels.check(table, [f"(a ->> 'k')::{kind}"])
        assert "22023" in kernels.check(table, [f"(a -> 'k')::{kind}"])


@pytest.mark.parametrize(
    ("kinds", "risky", "guard"),
    [
        (("int4", "int4"), "a::int8 / b", "b <> 0"),
        (("int8", "int8"), "a % b", "b <> 0"),
        (("int4", "int4"), "a + b", "a BETWEEN -9 AND 9 AND b BETWEEN -9 AND 9"),
        (("numeric", "numeric"), "a / b", "b <> 0"),
        (("numeric", "bool"), "a::int4", "a < 1000 AND a > -1000"),
        (("float8", "float8"), "a * b", "abs(a) BETWEEN 0.1 AND 9 AND abs(b) BETWEEN 0.1 AND 9"),
        (("date", "bool"), "a::timestamp", "a < '3000-01-01'"),
        (("jsonb", "bool"), "(a ->> 'k')::int", "a ->> 'k' IN ('1', '12')"),
    ],
)
def test_guards_keep_an_error_from_being_raised(kernels, kinds, risky, guard):
    table = kernels.edges(*kinds)
    assert kernels.check(table, [risky], [as_keys])
    sure, test = f"coalesce({guard}, false)", f"({risky}) IS NOT NULL"
    conditions = [
        f"({sure} AND {test}) IS TRUE",
        f"NOT {sure} OR {test}",
        f"CASE WHEN {guard} THEN {test} END",
        f"coalesce(nullif({sure}, true), {test})",
    ]
    values = [
        f"CASE WHEN {guard} THEN {risky} END",
        f"CASE WHEN NOT {sure} THEN NULL ELSE {risky} END",
        f"CASE WHEN NOT {sure} THEN 0 WHEN {test} THEN 1 END",
        f"CASE {sure} WHEN true THEN {risky} END",
    ]
    # Together, the risky part is a subexpression that repeats under different guards.
    for expressions in [*([each] for each in conditions + values), conditions + values]:
        assert not kernels.check(table, expressions)
    kernels.check_filters(table, conditions)
    filtered = [f"{call} FILTER (WHERE {guard})" for call in (MEDIAN_OF(risky), f"max({risky})")]
    assert not kernels.check_aggregates(table, filtered)


def test_a_repeated_subexpression_is_computed_for_each_guards_rows(kernels):
    guards = ["b > 0", "b < 0", "b <> 0 AND a > 0", "b <> 0"]
    expressions = [f"CASE WHEN {guard} THEN a::int8 / b END" for guard in guards]
    assert not kernels.check_types(("int4", "int4"), expressions)


def test_what_has_no_kernel_mixes_with_what_has(kernels):
    kernels.db.run(
        """CREATE FUNCTION halve(x int8) RETURNS int8 IMMUTABLE LANGUAGE plpgsql
        AS 'BEGIN RETURN coalesce(x / 2, -1); END'"""
    )
    expressions = ["halve(a + 1) * 2", "length(md5(a::text)) + b", "(ARRAY[a, b])[2] - 1"]
    expressions += ["CASE WHEN a > 0 THEN ln(a) END > b", "CASE halve(a) WHEN b THEN halve(b) END"]
    assert kernels.check_types(("int4", "int4"), expressions) == {"22003"}


def promised(kernels):
    """Yields the types of the columns, and expressions on them that must have kernels."""
    for left in [*NUMBERS, *MOMENTS, "interval"]:
        for right, operators in kernels.operators(left).items():
            yield (left, right), [f"a {n} b" for n in operators if n in COMPARISONS + ARITHMETIC]
        yield [left], [f"a::{target}" for target in kernels.casts(left) if target != "bool"]
        first, second = kernels.constants(left)[2:4]
        lists = [f"a IN ({first}, {second})", f"a = ANY (ARRAY[{first}, NULL])"]
        lists += [f"a NOT IN ({', '.join(kernels.constants(left)[:9])})"]
        yield (left, left), choices(first) + lists
    for kinds in itertools.permutations(NUMBERS, 2):
        yield kinds, [f"a {name} b" for name in COMPARISONS + ARITHMETIC]
    for kind in ("int4", "float8", "numeric"):
        yield [kind], ["width_bucket(a, 0, 100, 10)", "width_bucket(a, ARRAY[1, 5])"]
    yield ["bool"] * 3, LOGIC
    yield ["mood"], ["a = 'sad'", "a <> 'sad'", "a IN ('sad', 'glad')"]
    for kind in ("text", "varchar"):
        yield (kind, kind), ["a = b", "a <> 'x'", "a IN ('x', 'y')", "a LIKE 'x%'", "a LIKE '%x_'"]
    for kind in ("timestamp", "timestamptz"):
        yield [kind], [f"date_trunc('{unit}', a)" for unit in TRUNC_UNITS]
        yield [kind], ["date_bin('5 min', a, '2000-01-01')", "a AT TIME ZONE 'Europe/Berlin'"]
        yield [kind], ["floor(extract(epoch FROM a) / 300) * 300", "to_char(a, 'YYYY-MM')"]
        yield (kind, kind), ["extract(epoch FROM b - a) / 3600"]
    yield ["timestamptz"], ["date_trunc('day', a, 'Europe/Berlin')"]
    for kind in [*MOMENTS, "interval"]:
        fields = ["epoch", "year", "month", "day", "dow" if kind == "date" else "hour"]
        yield [kind], [f"extract({field} FROM a)" for field in fields]
        yield [kind], [f"date_part('{field}', a)" for field in fields]
    for kind in ("int4", "int8", "float8", "numeric"):
        yield ["jsonb"], [f"(a ->> 'k')::{kind}", f"(a -> 'k')::{kind}"]


def test_the_common_expressions_have_kernels(kernels):
    assert kernels.row_by_row(as_keys(kernels.edges("text"), ["md5(a)"], "true"))
    without = []
    for kinds, expressions in promised(kernels):
        table = kernels.edges(*kinds)
        for expression in expressions:
            queries = [role(table, [expression], "true") for role in (as_keys, as_arguments)]
            queries += [as_aggregates(table, ["id"], f"({expression}) IS NOT NULL")]
            if any(map(kernels.row_by_row, queries)):
                without.append(f"{expression} for {', '.join(kinds)}")
    assert not without, "\n".join(without)
