"""The tables a, b and c, whose columns match one another's in every way that a join key can."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Key:
    type: str
    usual: str  # an expression of id and of n, a small integer of either sign
    awkward: tuple = ()
    # If equal values can print differently: an expression that spells them alike.
    plain: str = "{}"


FLOATS = ("'NaN'", "'-0'", "'-NaN'", "'Infinity'", "0.1")
WORD = "CASE WHEN id % 4 = 0 THEN 'K' ELSE 'k' END || n"
# Some of the integers are equal only when cut to a narrower type.
KEYS = {
    "i2": Key("int2", "n", ("32767", "-32768")),
    "i4": Key("int4", "n", ("32767", "65535", "65536", "-2147483648")),
    "i8": Key("int8", "n", ("4294967295", "4294967297", "-2147483648", "-9223372036854775808")),
    "num": Key("numeric", "round(n, id % 3)", ("'NaN'", "'Infinity'", "1e30"), "trim_scale({})"),
    "price": Key("numeric(10,2)", "n", ("'NaN'", "0.5")),
    "f4": Key("float4", "n / 2.0", FLOATS, "({} + 0)"),
    "f8": Key("float8", "n / 2.0", FLOATS, "({} + 0)"),
    # The long one is stored compressed.
    "txt": Key("text", WORD, ("''", "'k1 '", "'é'", "repeat('long', 700)")),
    "vc": Key("varchar(12)", WORD, ("''", "'k1 '")),
    "code": Key("char(7)", WORD, ("''", "' k1'")),
    "anycase": Key("text", WORD, ("''",), 'lower({} COLLATE "C")'),
    "token": Key("uuid", "md5(n::text)", ("repeat('0', 32)", "repeat('f', 32)")),
    "day": Key("date", "date '2000-01-01' + n", ("'infinity'",)),
    "at": Key("timestamptz", "timestamptz '2021-03-14 00:00+00' + n * interval '1 h'"),
    "span": Key(
        "interval",
        "n * CASE WHEN id % 2 = 0 THEN interval '1 day' ELSE interval '24 h' END",
        plain="justify_hours({})",
    ),
    "ints": Key("int4[]", "ARRAY[n, 1]", ("'{}'", "'{NULL}'")),
    "flag": Key("bool", "n % 3 = 0"),
    "feeling": Key("mood", "(enum_range(NULL::mood))[1 + abs(n) % 4]"),
}
# id is unique in all three tables, v is a value from 0 to 99, and d is a divisor that may be 0.
COLUMNS = ["id", "v", "d", *KEYS]

COLLATION = """CREATE COLLATION IF NOT EXISTS anycase
    (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"""
# It costs more than a division, so order_qual_clauses() would not put it first by its cost.
COSTLY_GUARD = "or_seven(d) <> 0"
INDEXES = ["(i4)", "(i8, v)", "(txt)", "(token)", "(v)"]


class JoinTables:
    """Each table x has the views x_view, x_barrier and x_policed. The last two hide d = 0."""

    is_foreign, drifted = False, ()

    def __init__(self, rng, sizes, column_index=False):
        self.rng = rng
        self.sizes = dict(zip("abc", sizes, strict=True))
        self.rows = max(sizes)
        self.spread = max(12, int(sizes[1] * rng.choice([0.4, 1.2])))
        self.statements = ["DROP TABLE IF EXISTS a, b, c CASCADE", COLLATION]
        for place, name in enumerate(self.sizes):
            self.create(name)
            self.fill(name, first_id=10_000 * place + 1)
            self.index(name, column_index and (name == "a" or rng.random() < 0.6))
            self.add_views(name)

    def create(self, name):
        rng, add = self.rng, self.statements.append
        types = {"id": "int8 NOT NULL", "v": "int4", "d": "int4 NOT NULL"}
        types |= {column: key.type for column, key in KEYS.items()}
        types["anycase"] += " COLLATE anycase"
        columns = ", ".join(
            f"{column} {types[column]}" for column in rng.sample(COLUMNS, len(types))
        )
        self.is_partitioned = rng.random() < 0.3
        if not self.is_partitioned:
            add(f"CREATE TABLE {name} ({columns})")
            return
        # All are divided alike, which allows a partitionwise join.
        add(f"CREATE TABLE {name} ({columns}) PARTITION BY RANGE (i4)")
        bounds = ["FOR VALUES FROM (MINVALUE) TO (3)", "FOR VALUES FROM (3) TO (9)", "DEFAULT"]
        for part, bound in enumerate(bounds):
            add(f"CREATE TABLE {name}{part} PARTITION OF {name} {bound}")

    def fill(self, name, first_id):
        """A dimension has most keys once. Any other table has duplicates."""
        rng = self.rng
        self.is_dimension = name != "a" and rng.random() < 0.5
        place = f"(id - {first_id})"
        drawn = f"abs(hashint4(id + {rng.randrange(10**6)}) / 2) % {self.spread}"
        values = ["id", "nullif(abs(hashint4(id) / 2) % 101, 100)", "(id + 2) % 7"]
        for key in KEYS.values():
            period = 10**6 if self.is_dimension else rng.choice([17, 61])
            special = ["NULL"] * (rng.random() < 0.6) + list(key.awkward) * (rng.random() < 0.6)
            arms = "".join(
                f"WHEN {place} % {period} = {3 + 2 * i} THEN ({value})::{key.type} "
                for i, value in enumerate(special)
            )
            usual = f"({key.usual})::{key.type}"
            values.append(f"CASE {arms}ELSE {usual} END" if arms else usual)
        self.statements.append(
            f"INSERT INTO {name} ({', '.join(COLUMNS)}) SELECT {', '.join(values)} "
            f"FROM generate_series({first_id}, {first_id + self.sizes[name] - 1}) id, "
            f"LATERAL (SELECT {place if self.is_dimension else drawn} - 2 AS n) n"
        )

    def index(self, name, column_index):
        rng, add = self.rng, self.statements.append
        # The planner then knows that a row has one match at most, and may remove a left join.
        if self.is_dimension and rng.random() < 0.7:
            add(f"CREATE UNIQUE INDEX ON {name} (i4)")
        for index in rng.sample(INDEXES, rng.randint(0, 2)):
            add(f"CREATE INDEX ON {name} {index}")
        if column_index:
            add(f"CREATE INDEX ON {name} USING cpselect ({', '.join(COLUMNS)})")
        add(f"VACUUM (INDEX_CLEANUP on, ANALYZE {rng.random() < 0.85}) {name}")
        steps = [
            f"UPDATE {name} SET v = 99 - v WHERE id % 197 = 5",
            f"DELETE FROM {name} WHERE id % 231 = 9",
        ]
        self.statements += rng.sample(steps, rng.choice([0, 0, 1, 2]))

    def add_views(self, name):
        self.statements += [
            f"CREATE VIEW {name}_view AS SELECT * FROM {name} WHERE v IS DISTINCT FROM 7",
            f"CREATE VIEW {name}_barrier WITH (security_barrier) AS "
            f"SELECT * FROM {name} WHERE {COSTLY_GUARD}",
            f"ALTER TABLE {name} ENABLE ROW LEVEL SECURITY",
            f"CREATE POLICY shown ON {name} USING ({COSTLY_GUARD})",
            # Policies do not bind the superuser who runs the queries, but a view's owner.
            f"CREATE VIEW {name}_policed AS SELECT * FROM {name}",
            f"ALTER VIEW {name}_policed OWNER TO pg_read_all_data",
        ]
