"""Typed expressions. In a production, {x} stands for an expression of type x, or for a word.

@p is an integer and @list an array of them, which the wrapper supplies in its own way.
"""

import re

INTEGERS = ["int2", "int4", "int8"]
NUMBERS = [*INTEGERS, "float4", "float8", "numeric"]
MOMENTS = ["date", "timestamp", "timestamptz"]
ARRAYS = {"int4s": "int4[]", "float8s": "float8[]"}
ZONES = ["UTC", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Sao_Paulo"]

LITERALS = {
    "int2": ["0", "1", "-1", "3", "100"],
    "int4": ["0", "1", "2", "3", "-7", "50", "1000"],
    "int8": ["0", "2", "-1", "60", "4000000007"],
    "float4": ["0", "0.1", "-2.5", "100", "NaN"],
    "float8": ["0", "-0", "0.1", "1.5", "-40", "1000", "NaN", "Infinity"],
    "numeric": ["0", "1", "1.00", "0.5", "-2.25", "3600", "0.001", "NaN"],
    "date": ["2021-03-01", "2021-03-14", "2019-12-31", "infinity"],
    "timestamp": ["2021-03-01", "2021-03-14 02:30", "2021-11-07 01:30", "-infinity"],
    "timestamptz": ["2021-03-01 00:00+00", "2021-03-14 07:00+00", "2021-03-02 12:00", "infinity"],
    "interval": ["0", "1 day", "24:00", "1 mon", "-90 min", "0.5 s"],
    "time": ["00:00", "12:00", "12:10:30.5"],
    "text": ["", "n1", "n2", "a", "c4", "é"],
    "varchar": ["n1", "n0", "n1 "],
    "bpchar": ["n1", "n1  ", "n0"],
    "bool": ["true", "false"],
    "mood": ["sad", "wary", "calm", "glad"],
    "uuid": ["c4ca4238a0b923820dcc509a6f75849b", "8" + "0" * 31],
    "jsonb": ['{"n": 1}', '{"tag": "n1"}'],
    "int4s": ["{}", "{1,2}", "{0,NULL,3}"],
    "float8s": ["{}", "{0,1}", "{0.25,NaN}"],
    "score": ["0", "5"],
}
TYPES = list(LITERALS)

WORDS = {
    "cmp": ["=", "<>", "<", "<=", ">", ">="],
    "op": ["+", "-", "*"],
    "sign": ["+", "-"],
    "not": ["", "NOT "],
    "truth": ["TRUE", "FALSE", "UNKNOWN"],
    "divisor": ["2", "3", "7", "10", "-1", "60", "1000"],
    "seconds": ["60", "300", "3600", "86400"],
    "unit": [
        "second",
        "minute",
        "hour",
        "hour",
        "day",
        "day",
        "week",
        "month",
        "quarter",
        "year",
        "decade",
        "milliseconds",
    ],
    "field": [
        "epoch",
        "epoch",
        "hour",
        "dow",
        "isodow",
        "day",
        "doy",
        "week",
        "month",
        "year",
        "minute",
        "second",
    ],
    "datefield": ["epoch", "dow", "day", "doy", "week", "month", "quarter", "year", "isoyear"],
    "spanfield": ["epoch", "epoch", "day", "hour", "minute", "second", "milliseconds"],
    "stride": ["'15 min'", "'1 hour'", "'1 day'", "'7 days'", "'0.7 s'"],
    "origin": ["'2000-01-01'", "'2021-03-14 03:07'"],
    "zone": [f"'{zone}'" for zone in ZONES],
    "format": ["'YYYY-MM'", "'Dy HH24'", "'IW HH12:MI am'", "'SSSS'", "'DD OF'", "'MS'", "''"],
    "like": ["LIKE", "LIKE", "NOT LIKE", "ILIKE"],
    "pattern": ["'n%'", "'%1'", "'%a%'", "'n_'", "'n1'", "'%'", "'_%c%4%'", r"'a\%b\_'", "'_'"],
}
FAMILIES = {"integer": INTEGERS, "number": NUMBERS, "moment": MOMENTS, "any": TYPES}

# {T} is the type of the result, and {=T} a literal of it.
FOR_ANY_TYPE = [
    "CASE WHEN {bool} THEN {T} ELSE {T} END",
    "CASE WHEN {bool} THEN {T} WHEN {bool} THEN {T} END",
    "CASE {int4} WHEN 0 THEN {T} WHEN {int4} THEN {T} ELSE {=T} END",
    "COALESCE({T}, {T})",
    "NULLIF({T}, {T})",
    "GREATEST({T}, {T})",
    "LEAST({T}, {T}, {=T})",
    "steady({T})",
]
ARITHMETIC = ["{T} {op} {T}", "{T} {op} {=T}", "{T} / NULLIF({T}, {=T})", "- {T}", "abs({T})"]
PRODUCTIONS = {
    "int2": [*ARITHMETIC, "({int4} % 100)::int2", "{number}::int2", "{int2} % 7::int2"],
    "int4": [
        *ARITHMETIC,
        *["{int4} {op} {int2}", "{int4} / {divisor}", "{int4} % {divisor}", "{int4} % {int4}"],
        *["{number}::int4", "{bool}::int4", "{score}::int4", "{date} - {date}", "{int4} & 12"],
        *["length({text})", "hashtext({text})", "hashint4({int4})", "cardinality({int4s})"],
        *["({int4s})[1]", "({jsonb} ->> 'n')::int4", "({jsonb} -> 'n')::int4"],
        *["halve({int4})", "or_seven({int4})", "picky({int4})", "leader_only({int4})"],
        "CASE WHEN @p <> 0 THEN {int4} + 100 / @p ELSE {int4} END",
        *["width_bucket({float8}, -50, 50, 10)", "width_bucket({numeric}, 1000, {numeric}, 7)"],
        *["width_bucket({int4}, '{0,2,50}'::int4[])", "width_bucket({float8}, {?float8s})"],
    ],
    "int8": [
        *ARITHMETIC,
        *["{int8} {op} {integer}", "{integer} {op} {int8}", "{int8} / {divisor}"],
        *["{int8} % {divisor}", "{number}::int8", "{int4}::int8", "weight_of({int4})"],
        "extract(epoch FROM {timestamptz})::int8 / {seconds} * {seconds}",
    ],
    "float4": [*ARITHMETIC, "{number}::float4"],
    "float8": [
        *ARITHMETIC,
        *["{float8} {op} {number}", "{number} {op} {float8}", "{float4} {op} {integer}"],
        *["{float8} / {divisor}", "{number} / {float8}", "{number}::float8", "{number}::float8"],
        *["floor({float8})", "ceil({float8})", "round({float8})", "trunc({float8})"],
        *["sqrt(abs({float8}))", "ln({float8})", "({float8s})[1]"],
        *["date_part('{field}', {moment})", "date_part('{spanfield}', {interval})"],
        *["({jsonb} ->> 'ms')::float8", "({jsonb} -> 'ms')::float8"],
        "floor(date_part('epoch', {timestamptz}) / {seconds}) * {seconds}",
    ],
    "numeric": [
        *ARITHMETIC,
        *["{numeric} {op} {integer}", "{integer} / {divisor}.0", "{numeric} / {divisor}"],
        *["{numeric} % {divisor}", "{number}::numeric", "{number}::numeric(16,3)"],
        *["round({numeric}, 1)", "round({numeric})", "floor({numeric})", "trunc({numeric}, -1)"],
        *["extract({field} FROM {timestamptz})", "extract({field} FROM {timestamp})"],
        *["extract({datefield} FROM {date})", "extract({spanfield} FROM {interval})"],
        *["extract(hour FROM {time})", "({jsonb} ->> 'ms')::numeric", "({jsonb} -> 'n')::numeric"],
        "extract(epoch FROM {timestamptz} - {timestamptz}) / 3600",
        "extract(epoch FROM {timestamp} - {timestamp})",
        "floor(extract(epoch FROM {timestamptz}) / {seconds}) * {seconds}",
    ],
    "date": ["{moment}::date", "{timestamptz}::date", "{date} {sign} {int2}"],
    "timestamp": [
        *["{moment}::timestamp", "{timestamp} {sign} {interval}", "{date} {sign} {interval}"],
        *["{date} + {time}", "{timestamptz} AT TIME ZONE {zone}", "{timestamp}::timestamp(0)"],
        *["date_trunc('{unit}', {timestamp})", "date_bin({stride}, {timestamp}, {origin})"],
    ],
    "timestamptz": [
        *["{moment}::timestamptz", "{timestamptz} {sign} {interval}"],
        *["{timestamp} AT TIME ZONE {zone}", "date_bin({stride}, {timestamptz}, {origin})"],
        *["date_trunc('{unit}', {timestamptz})", "date_trunc('{unit}', {date})"],
        "date_trunc('{unit}', {timestamptz}, {zone})",
        "to_timestamp(floor(extract(epoch FROM {timestamptz}) / {seconds}) * {seconds})",
    ],
    "interval": [
        *["{timestamptz} - {timestamptz}", "{timestamp} - {timestamp}", "{time} - {time}"],
        *["{interval} {sign} {interval}", "{interval} * {int2}", "{interval} / {divisor}"],
        *["- {interval}", "{int4} * interval '1 ms'", "date_trunc('hour', {interval})"],
    ],
    "time": ["{timestamp}::time", "{timestamptz}::time", "{time} {sign} {interval}"],
    "text": [
        *["{text} || {text}", "lower({text})", "left({text}, 2)", "substr({text}, 2, 3)"],
        *["{any}::text", "{varchar}::text", "{jsonb} ->> 'tag'", "shout({text})"],
        "to_char({moment}, {format})",
    ],
    "varchar": ["{text}::varchar(3)", "{text}::varchar"],
    "bpchar": ["{text}::char(3)", "{varchar}::bpchar"],
    "bool": [
        *["{bool} AND {bool}", "{bool} OR {bool}", "NOT {bool}"] * 3,
        *["{number} {cmp} {number}", "{moment} {cmp} {moment}"] * 3,
        *["{bool} IS {not}{truth}", "{any} IS {not}NULL"] * 2,
        *["{text} {like} {pattern}", "{varchar} {like} {pattern}", "{bpchar} {like} {pattern}"],
        *["{text} = {=text}", "{varchar} {cmp} {text}", "{mood} {cmp} {=mood}"],
        *["{integer} {cmp} ANY ({int4s})", "{int4} <> ALL ({int4s})", "{number} = ANY ({float8s})"],
        *["{int4} <@@ {int4s}", "{int4} ~=~ {int4}", "{int4s} && {int4s}", "{jsonb} ? 'ms'"],
        # Core hashes a list of nine or more.
        "{integer} {not}IN (0, 1, 2, 3, 5, 8, 13, 21, 34, 55)",
    ],
    "mood": [],
    "uuid": ["md5({text})::uuid"],
    "jsonb": ["jsonb_build_object('n', {int4})", "{jsonb} || {=jsonb}"],
    "int4s": [
        *["ARRAY[{int4}, {int4}]", "{int4s} || {int4}", "({int4s})[1:2]"],
        *["pair({int4}, {int4})", "bump({int4s})"],
    ],
    "float8s": ["ARRAY[{float8}, {float8}]", "{float8s} || {float8}"],
    "score": ["{int4}::score"],
}
# Conditions on any one type. {?T} is the same for every row.
TESTS = [
    *["{T} {cmp} {?T}"] * 3,
    *["{?T} {cmp} {T}", "{T} {cmp} {T}", "{T} {not}BETWEEN {?T} AND {?T}"],
    *["{T} {not}IN ({=T}, {?T}, {=T})", "{T} IS {not}DISTINCT FROM {T}"],
    "{T} {not}IN ({?T}" + ", {=T}" * 9 + ")",
]

HOLE = re.compile(r"\{([=?]?)(\w+)\}")


class Grammar:
    """Expressions over some columns, given as a mapping from name to type."""

    def __init__(self, rng, columns):
        self.rng = rng
        self.columns = {kind: [n for n, k in columns.items() if k == kind] for kind in TYPES}
        self.columns_used = 0

    def literal(self, kind):
        text = "NULL" if self.rng.random() < 0.02 else f"'{self.rng.choice(LITERALS[kind])}'"
        return f"({text}::{ARRAYS.get(kind, kind)})"

    def operand(self, kind):
        """The same for every row, but often unknown to the planner."""
        dice = self.rng.random()
        if kind == "int4" and dice < 0.3:
            return "@p" if dice < 0.27 else "(6 / @p)"
        if kind == "int4s" and dice < 0.6:
            return "@list" if dice < 0.3 else "pair(@p, 2)"
        # Without a cast, = ANY would take the subquery for a set of rows.
        subquery = f"((SELECT {{}})::{ARRAYS[kind]})" if kind in ARRAYS else "(SELECT {})"
        form = "steady({})" if dice > 0.93 else subquery if dice > 0.86 else "{}"
        return form.format(self.literal(kind))

    def expression(self, kind, depth):
        rng = self.rng
        if kind == "bool" and depth == 0 and rng.random() < 0.6:
            return self.fill(f"({rng.choice(TESTS)})", -1, rng.choice(NUMBERS + MOMENTS))
        if depth <= 0 or rng.random() < 0.15:
            if self.columns[kind] and rng.random() < 0.85:
                self.columns_used += 1
                return rng.choice(self.columns[kind])
            return self.operand(kind)
        if kind == "bool" and rng.random() < 0.35:
            return self.fill(f"({rng.choice(TESTS)})", depth - 1, rng.choice(TYPES + NUMBERS))
        own = PRODUCTIONS[kind] and rng.random() < 0.8
        production = rng.choice(PRODUCTIONS[kind] if own else FOR_ANY_TYPE)
        return self.fill(f"({production})", depth - 1, kind)

    def fill(self, template, depth, own_type=None):
        def fill_hole(match):
            mark, name = match.groups()
            if name in WORDS:
                return self.rng.choice(WORDS[name])
            kind = own_type if name == "T" else self.rng.choice(FAMILIES.get(name, [name]))
            if mark:
                return self.literal(kind) if mark == "=" else self.operand(kind)
            return self.expression(kind, depth)

        return HOLE.sub(fill_hole, template)

    def of_rows(self, kind, depths=(0, 0, 1, 1, 2, 3)):
        """Has a column in it. An aggregate of outer references alone is the outer query's."""
        before, depth = self.columns_used, self.rng.choice(depths)
        while True:
            text = self.expression(kind, depth)
            if self.columns_used > before:
                return text
            depth = min(depth + 1, 3)
