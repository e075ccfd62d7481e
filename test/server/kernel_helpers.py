"""Tables of ordinary and edge values of each type, for the tests of kernels."""

import hashlib
import json

from oracle import Oracle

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
