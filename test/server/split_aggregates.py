"""A table with a column of each type, and the calls that can be computed in parts."""

from dataclasses import dataclass

SPECIAL = "CASE WHEN i % 97 = 0 THEN NULL WHEN g = 3 AND i % 5 = 0 THEN {} ELSE {} END"
COLUMNS = {
    "smallint": "h % 30000",
    "integer": "h",
    "bigint": "h::int8 * 4000000007",
    "real": SPECIAL.format("'NaN'", "h / 7::float8"),
    "double precision": SPECIAL.format("'-Infinity'", "h % 1000 / 8::float8"),
    "numeric": SPECIAL.format("h * 1e30 + 0.1", "round(h / 1000.0, 3)"),
    "interval": SPECIAL.format("interval '99 years'", "abs(h % 80000) * interval '1 s'"),
    "date": SPECIAL.format("date 'infinity'", "date '2000-01-01' + h % 9999"),
    "timestamp without time zone": "timestamp '2000-01-01' + h * interval '1 ms'",
    "timestamp with time zone": "timestamptz '2000-01-01Z' + h * interval '1 ms'",
}
ARGUMENTS = {"double precision": "0.3::float8", "double precision[]": "'{0.1,NULL,1}'::float8[]"}
DECLARED = """SELECT p.oid::regprocedure::text, proname, proargtypes::regtype[]::text[],
        prorettype::regtype::text
    FROM pg_proc p JOIN pg_aggregate ON aggfnoid = p.oid
    WHERE proname LIKE 'gpu%' AND aggcombinefn <> 0 AND 'anyelement'::regtype <> ALL (proargtypes)"""


@dataclass
class Call:
    signature: str
    name: str
    arguments: str
    result: str

    def __str__(self):
        return f"{self.name}({self.arguments})"


def select_rows(rows):
    """Only group 3 has infinities and values without keys, and group 4 has a single row."""
    columns = ", ".join(f'({value})::{name} AS "{name}"' for name, value in COLUMNS.items())
    return f"""SELECT i, g, {columns}, ('{{' || h % 9 || ':2}}')::cpselect_distribution
        FROM (SELECT i, CASE i WHEN 1 THEN 4 ELSE i % 4 END AS g, hashint4(i) AS h
            FROM generate_series(1, {rows}) i) numbers"""


def declared_calls(db):
    """Every aggregate that has a combine function and is not polymorphic."""
    calls = []
    for signature, name, (value, *more), result in db.rows(DECLARED):
        arguments = [f'"{value}"', *(ARGUMENTS.get(other, "g::int8") for other in more)]
        calls.append(Call(signature, name, ", ".join(arguments), result))
    assert len(calls) >= 35
    return calls
