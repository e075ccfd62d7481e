"""Expressions in batches: each kernel against the function that it stands for."""

import hashlib
import itertools
import json

import pytest
from oracle import CORE, MEDIAN_OF, Oracle, as_aggregates, as_arguments, as_keys

INTEGERS = ["int2", "int4", "int8"]
FLOATS = ["float4", "float8"]
NUMBERS = [*INTEGERS, *FLOATS, "numeric"]
MOMENTS = ["date", "timestamp", "timestamptz"]
TYPES = [*NUMBERS, *MOMENTS, "interval", "bool", "text"]
COMPARISONS = ["=", "<>", "<", "<=", ">", ">="]
ARITHMETIC = ["+", "-", "*", "/"]

TRUNC_UNITS = """microseconds milliseconds second minute hour day week month quarter year decade
    century millennium""".split()  # noqa: SIM905
FIELDS = [*TRUNC_UNITS, "epoch", "dow", "isodow", "doy", "isoyear", "julian"]
FIELDS += ["timezone", "timezone_hour", "timezone_minute"]

COMPRESSED = "ab" * 2000
OUT_OF_LINE = "".join(hashlib.sha256(bytes([i])).hexdigest() for i in range(60))


def signed(magnitudes):
    return [sign + magnitude for magnitude in magnitudes.split() for sign in ("", "-")]


def document(value, **others):
    return json.dumps(others)[:-1] + (", " if others else "") + f'"k": {value}}}'


TIMESTAMPS = [
    *signed("infinity"),
    "4714-11-24 00:00:00 BC",
    "0101-06-15 12:00:00.5 BC",
    "0001-12-31 23:59:59.999999 BC",
    "0001-01-01 00:00:00",
    "1900-02-28 23:59:59",
    "1969-12-31 23:59:59.999999",
    "1970-01-01 00:00:00",
    "1999-12-31 23:59:59.9995",
    "2000-01-01 00:00:00",
    "2000-12-31 12:00:00",
    "2021-01-03 23:59:59.000001",
    "2024-01-31 01:02:03.456789",
    "2024-02-29 00:00:00",
    "2024-12-30 00:00:00",
    "2300-01-01 00:00:00.000001",  # more microseconds than a double holds
    "294247-01-10 04:00:54.775808",  # 2^63 microseconds after 1970
    "294276-12-31 23:59:59.999999",
]
FLOAT_EDGES = [*signed("0 0.5 1 2.5 Infinity"), "NaN", "0.1", "1.5", "32767.5", "-32768.5"]
EDGES = {
    "int2": [*signed("1 7 182 32767"), "0", "2", "-32768"],
    "int4": [*signed("1 7 46341 2147483647"), "0", "2", "32768", "-32769", "16777217"]
    + ["-2147483648"],
    "int8": [*signed("1 7 3037000500 9223372036854775807"), "0", "2", "2147483648", "-2147483649"]
    + ["9007199254740993", "1000000000000000000", "-9223372036854775808"],
    "float4": [*FLOAT_EDGES, *signed("3.4028235e38 2147483648 9.223372e18"), "1e-45", "16777216"],
    "float8": [*FLOAT_EDGES, *signed("1.7976931348623157e308 9223372036854775808"), "5e-324"]
    + ["1e-46", "3.5e38", "2147483647.5", "-2147483648.5", "9007199254740992"]
    + ["0.49999999999999994"],
    "numeric": [*signed("0.5 1 2.50 Infinity 999999999999999999"), "NaN", "0", "0.000", "1.00"]
    + ["3", "0.0001", "9999.9999", "10000", "32767.5", "-2147483648.5", "9007199254740993"]
    + ["9223372036854775807", "-9223372036854775808.5", "0.123456789012345678", "1e-20"]
    + ["12345678901234567890.12345678", "9" * 38, "-" + "1234567890" * 4, "1e-400", "1e400"],
    "date": [*signed("infinity"), "4714-11-24 BC", "0001-12-31 BC", "0001-01-01", "1969-12-31"]
    + ["1999-12-31", "2000-01-01", "2021-01-03", "2024-01-31", "2024-02-29", "2024-12-30"]
    + ["294276-12-31", "294277-01-01", "5874897-12-31"],
    "timestamp": TIMESTAMPS,
    "timestamptz": [t if "infinity" in t else f"{t} +00" for t in TIMESTAMPS],
    "interval": [*signed("00:00:00.000001 00:01:01.5 2562047788:00:54.775807"), "0", "24:00:00"]
    + ["1 day", "-1 day", "30 days", "1 mon", "-13 mons", "1 year", "362 days", "1 mon -30 days"]
    + ["-1 day +25:00:00", "1 year 2 mons -3 days +04:05:06.789", "2147483647 days"]
    + ["-2147483648 days", "2147483647 mons", "-2147483648 mons", "106751992 days"],
    "bool": ["true", "false"],
    "text": ["", " ", "a", "A", "a ", "ab", "abc", "b", "é", "É", "aéc", "日本語", "a%c", "a_c"]
    + ["a\\c", "a\nc", "abcdefgh", "abcdefghi", "x" * 126, "x" * 127, COMPRESSED, OUT_OF_LINE],
    "mood": ["sad", "calm", "glad"],
    "jsonb": [
        *map(document, signed("0 1 2.50 0.5 1e400 1e-400 2147483647.5 32768 9007199254740993")),
        *map(document, ["0.1", "1e3", "9223372036854775808", "0.12345678901234567890123"]),
        *map(document, ["true", "false", "null", "[1, 2]", '{"k": 7}', "1.7976931348623157e308"]),
        *(document(f'"{text}"') for text in ["12", " 12 ", "1.50", "1e2", "-0", "NaN", "inf"]),
        *(document(f'"{text}"') for text in ["", "abc", "t", "no", "0x10", "1_000", "+5"]),
        *["{}", "[]", '["k", 3]', '"k"', "5", "null", '{"K": 1, "kk": 2, "": 3, "é": 4}'],
        document("8", a=COMPRESSED),
        document("9.5", a=OUT_OF_LINE),
        document("10", a="odd", **{f"{letter}{letter}": [1] for letter in "abc"}),
        # Every 32nd entry of an object holds an offset, and the others a length.
        document("11", **dict.fromkeys("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijlmn", "xyz")),
    ],
}
EDGES["varchar"] = EDGES["bpchar"] = EDGES["text"]
SINCE_17 = {"interval": signed("infinity")}

# Kernels may take a faster way through a batch that has no NULL and no edge.  {} is random.
ORDINARY = {
    "int2": "{} % 90 * 2 + 1",
    "int4": "{} % 20000 * 2 + 1",
    "int8": "{} % 1000000 * 2 + 1",
    "float4": "{} / 1e6",
    "float8": "{}::float8 / 77777",
    "numeric": "round({} / 10.0 ^ (id % 7 + 1), 2)",
    "date": "date '2000-01-01' + {} % 20000",
    "timestamp": "timestamp '2000-01-01' + {} * interval '0.333337 s'",
    "timestamptz": "timestamptz '2000-01-01' + {} * interval '0.333337 s'",
    "interval": "{} * interval '0.000337 s'",
    "bool": "{} > 0",
    "text": "'a' || {} % 5",
}


def literal(value, kind):
    return f"'{value}'::{kind}"


class Kernels(Oracle):
    """Makes tables on demand, with a column `a`, `b`, ... for each type asked for."""

    def __init__(self, db):
        super().__init__(db)
        db.run("SET timezone = 'America/St_Johns'")
        # A label that is added later sorts out of the order of its OID.
        db.run("CREATE TYPE mood AS ENUM ('sad', 'glad')")
        db.run("ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad'")
        self.later = SINCE_17 if db.connection.server_version >= 170000 else {}

    def values(self, kind):
        return EDGES[kind] + self.later.get(kind, [])

    def constants(self, kind):
        return [literal(value, kind) for value in self.values(kind)]

    def create(self, words, query):
        name = "_".join(words)
        self.db.run(f"CREATE UNLOGGED TABLE IF NOT EXISTS {name} AS {query}")
        return name

    def edges(self, *kinds):
        sources = ", ".join(
            f"unnest(ARRAY[{', '.join(self.constants(kind))}, NULL]) {column}"
            for column, kind in zip("abc", kinds, strict=False)
        )
        return self.create(
            ["edges", *kinds], f"SELECT row_number() OVER ()::int AS id, * FROM {sources}"
        )

    def ordinary(self, *kinds):
        columns = ", ".join(
            f"({ORDINARY[kind].format(f'hashint4(id * 3 + {place})')})::{kind} AS {'abc'[place]}"
            for place, kind in enumerate(kinds)
        )
        return self.create(
            ["ordinary", *kinds], f"SELECT id, {columns} FROM generate_series(1, 200) id"
        )

    def groups(self, kind, untied=False):
        """Each pair of edges as a group, and the ordinary values in three groups.

        Which of two equal values, such as 0 and -0, is a percentile is not defined.
        """
        pairs, ordinary = self.edges(kind, kind), self.ordinary(kind)
        kept = "a <> b IS NOT FALSE OR a::text = b::text" if untied else "true"
        return self.create(
            ["groups", kind],
            f"""SELECT id, unnest(ARRAY[a, b]) AS a FROM {pairs} WHERE {kept}
            UNION ALL SELECT -1 - id % 3, a FROM {ordinary}, generate_series(1, 6)""",
        )

    def check_types(self, kinds, expressions):
        self.check(self.ordinary(*kinds), expressions)
        return self.check(self.edges(*kinds), expressions)

    def operators(self, left):
        """{right type: {operator: result type}}, but for powers and searches, which are slow."""
        found = {}
        for right, name, result in self.db.rows(
            """SELECT r.typname, oprname, oprresult::regtype::text
            FROM pg_operator JOIN pg_type r ON r.oid = oprright
            WHERE oprleft = %s::regtype AND r.typname = ANY (%s)
              AND oprname NOT IN ('^', '@@', '~', '~*', '!~', '!~*') ORDER BY 1, 2""",
            left,
            TYPES,
        ):
            found.setdefault(right, {})[name] = result
        return found

    def casts(self, source):
        rows = self.db.rows(
            """SELECT typname FROM pg_cast JOIN pg_type t ON t.oid = casttarget
            WHERE castsource = %s::regtype AND typname = ANY (%s) ORDER BY 1""",
            source,
            TYPES,
        )
        return [target for (target,) in rows if target != source]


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
