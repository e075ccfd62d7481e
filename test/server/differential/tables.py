"""The table t: a column of every common type, in a random layout and state of repair."""

from dataclasses import dataclass

# Each is built on most of the local tables. A new kind of index needs only a line here.
INDEXES = [
    "(id)",
    "(few, many)",
    "(many) INCLUDE (id, few, f8)",
    "(name)",
    "(tstz)",
    "USING hash (few)",
    "USING brin (id, i8)",
]


@dataclass(frozen=True)
class Column:
    type: str  # in the grammar
    usual: str  # an expression of id and of n, an integer of either sign
    awkward: tuple = ()
    declared: str = ""
    toasted: str = ""


FLOATS = ("NaN", "Infinity", "-Infinity", "-0", "0")
ENDLESS = ("infinity", "-infinity")
# New York's clocks change at these.
TRANSITIONS = ("2021-03-14 02:30", "2021-03-14 07:00", "2021-11-07 01:30", "2021-11-07 06:00")
MOMENTS = (*ENDLESS, *TRANSITIONS, "4713-01-02 BC", "294276-12-30", "1999-12-31 23:59:59.999999")
MOMENT = "'2021-03-01' + n % 40000 * interval '17 min 3.25 s'"
NOISE = "(SELECT string_agg(md5((n % 3 + j)::text), '') FROM generate_series(1, 90) j)"

# Queries rely on the values of these: id is unique, and sums of quarter and ratio are exact.
FIXED = {
    "id": Column("int4", "id"),
    "few": Column("int4", "nullif(id % 6, 5)"),
    "many": Column("int4", "hashint4(id) % 700"),
    "name": Column("text", "nullif('n' || id % 7, 'n3')"),
    "quarter": Column("float8", "hashint4(id) % 200 / 4.0"),
    "ratio": Column("float8", "('{-0, 0, NaN, -1.5, 2, Infinity}'::float8[])[1 + id % 7]"),
}
VARYING = {
    "i2": Column("int2", "n % 150", ("32767", "-32768", "0", "-1")),
    "i4": Column("int4", "n % 40000", ("2147483647", "-2147483648", "0", "-1", "16777217")),
    "i8": Column(
        "int8", "n", ("9223372036854775807", "-9223372036854775808", "9007199254740993", "-1")
    ),
    "f4": Column("float4", "n / 7.0", (*FLOATS, "3.4028235e38", "1e-45", "0.5", "2.5")),
    "f8": Column(
        "float8",
        "n * 2::float8 ^ (n % 9) / 3",
        (*FLOATS, "1.7976931348623157e308", "-1e308", "5e-324", "2147483647.5", "-0.5"),
    ),
    "price": Column(
        "numeric", "n / 100.0", ("NaN", "0", "999999999999.99", "-0.01"), "numeric(14,2)"
    ),
    "amount": Column(
        "numeric",
        "round(n / 8.0, abs(id) % 4)",
        (
            *FLOATS,
            "1.0",
            "1.00",
            "1e18",
            "9999999999999999",
            "1e-15",
            "0.12345678901234567",
            "1e60",
        ),
        toasted="(repeat('1234567890', 420) || '.' || abs(n))",
    ),
    "day": Column(
        "date",
        "date '2021-03-01' + n % 3000",
        (*ENDLESS, "4713-01-01 BC", "5874897-12-31", "2000-02-29", "0001-01-01"),
    ),
    "ts": Column("timestamp", f"timestamp {MOMENT}", MOMENTS),
    "tstz": Column("timestamptz", f"timestamptz {MOMENT}", MOMENTS),
    "ended": Column("timestamptz", f"timestamptz {MOMENT}", MOMENTS, "timestamptz(0)"),
    "span": Column(
        "interval",
        "n * interval '1 ms'",
        ("1 day", "24:00", "1 mon", "30 days", "1 day -1 s", "178000000 years", "-2000000000 h"),
    ),
    "clock": Column("time", "time '12:00' + n * interval '1.5 s'", ("00:00", "24:00")),
    "body": Column(
        "text",
        "left(md5(n::text), 1 + abs(n) % 32)",
        ("", " ", "é", "a%b_", "12", "N1"),
        toasted="repeat('abcdefgh', 600) || n % 3",
    ),
    "blob": Column("text", "n::text", ("",), toasted=NOISE),
    "tag": Column("varchar", "'n' || n % 40", ("", "n1 ", "日本"), "varchar(12)"),
    "code": Column("bpchar", "'n' || n % 9", ("", " n1"), "char(5)"),
    "flag": Column("bool", "n % 3 = 0"),
    "feeling": Column("mood", "(enum_range(NULL::mood))[1 + abs(n) % 4]"),
    "token": Column("uuid", "md5(n::text)", ("0" * 32, "f" * 32)),
    "doc": Column(
        "jsonb",
        "jsonb_build_object('n', n % 1000, 'ms', round(n / 8.0, 3), 'tag', 'n' || n % 4)",
        ("{}", "null", "[1]", '{"n": null}', '{"n": "7", "ms": "NaN"}', '{"n": 1e30, "ms": true}'),
        toasted="jsonb_build_object('n', n % 9, 'pad', repeat('xy', 2500))",
    ),
    "ints": Column(
        "int4s",
        "ARRAY[n % 5, id % 3]",
        ("{}", "{NULL}", "{1,NULL,2}", "[0:1]={3,4}"),
        "int4[]",
        "array_fill(n % 5, ARRAY[700])",
    ),
    "floats": Column(
        "float8s", "ARRAY[n / 4.0, 1]", ("{}", "{NaN}", "{-0}", "{0}", "{NULL}"), "float8[]"
    ),
    "points": Column("score", "n % 10000", ("2147483647", "0")),
}
COLUMNS = {**FIXED, **VARYING}

# What a shard may have in place of the foreign table's type. Each converts through text.
DRIFTS = {
    "i2": ["int4", "text"],
    "i4": ["int8", "json"],
    "i8": ["numeric"],
    "f4": ["float8"],
    "f8": ["float4", "numeric"],
    "price": ["numeric(16,4)", "numeric", "float8"],
    "day": ["timestamp"],
    "ts": ["timestamptz", "timestamp(0)"],
    "tstz": ["timestamp"],
    "ended": ["timestamptz", "timestamp"],
    "span": ["interval(0)"],
    "clock": ["time(0)"],
    "code": ["text"],
    "name": ["text COLLATE shards_locale"],
}

SERVERS = """CREATE EXTENSION postgres_fdw;
CREATE SERVER east FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{host}', port '5432',
    dbname 'postgres', extensions 'cpselect', fetch_size '1000');
CREATE SERVER west FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{host}', port '5432',
    dbname 'postgres', extensions 'cpselect', fetch_size '1000', async_capable 'true',
    options '-c session_preload_libraries=cpselect -c timezone=Asia/Tokyo -c timezone_abbreviations=Australia');
DO $$ BEGIN CREATE COLLATION shards_locale FROM "und-x-icu";
    EXCEPTION WHEN undefined_object THEN CREATE COLLATION shards_locale FROM "POSIX"; END $$;
CREATE USER MAPPING FOR CURRENT_USER SERVER east;
CREATE USER MAPPING FOR CURRENT_USER SERVER west"""


def declared(name):
    return COLUMNS[name].declared or COLUMNS[name].type


class Table:
    """The layout is plain, partitioned, inherited, sharded, or drifted: shards of other types."""

    def __init__(self, rng, layout, rows, column_index=False):
        self.rng, self.layout, self.rows = rng, layout, rows
        self.is_foreign = layout in ("sharded", "drifted")
        self.drifted = rng.sample(list(DRIFTS), rng.choice([3, 7])) if layout == "drifted" else []
        self.names = rng.sample(list(COLUMNS), len(COLUMNS))
        self.never_null = {"id", "many", "quarter"}
        awkwardness = rng.choice([0, 0.2, 0.6])
        self.values = {name: self.value(name, awkwardness) for name in self.names}
        self.statements = ["DROP TABLE IF EXISTS t, r0, r1, r2 CASCADE"]
        if self.is_foreign:
            self.create_shards()
        else:
            self.create_local()
        if column_index:
            self.add_column_index()

    def value(self, name, awkwardness):
        rng, column = self.rng, COLUMNS[name]
        if name in FIXED:
            return column.usual
        salt = rng.randrange(10**6)
        spread = rng.choice([3, 1000, 1000, 2_000_000_000])
        n = rng.choice([f"hashint4(id + {salt}) % {spread}"] * 3 + ["id", "-id / 5"])
        dice = f"abs(hashint4(id - {salt}) / 2)"
        kind = "text" if name in self.drifted else declared(name)
        arms = []
        if null_every := rng.choice([0, 0, 0, 2, 10, 50]):
            arms.append(f"WHEN {dice} % {null_every} = 0 THEN NULL")
        else:
            self.never_null.add(name)
        if column.awkward and name not in self.drifted and rng.random() < awkwardness:
            chosen = rng.sample(column.awkward, rng.randint(1, len(column.awkward)))
            period = rng.choice([1, 3, 11]) * len(chosen) + 1
            arms += [f"WHEN {dice} % {period} = {i} THEN '{v}'" for i, v in enumerate(chosen)]
        if column.toasted and rng.random() < 0.4:
            arms.append(f"WHEN id % 13 = 1 AND id < 150 THEN ({column.toasted})::{kind}")
        # More decimals than the foreign table declares, so that its typmod matters.
        extra = " + 0.0051" * (name == "price" and name in self.drifted)
        usual = f"({column.usual}{extra})::{kind}"
        value = f"CASE {' '.join(arms)} ELSE {usual} END" if arms else usual
        return f"(SELECT {value} FROM (SELECT {n} AS n) n)"

    def definition(self, names, types=None):
        return ", ".join(
            f"{name} {(types or {}).get(name, declared(name))}"
            + " NOT NULL" * (name in self.never_null)
            for name in names
        )

    def insert(self, table, first, last, names, types=None):
        values = ", ".join(
            f"({self.values[name]})::{(types or {}).get(name, declared(name))}" for name in names
        )
        self.statements.append(
            f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} "
            f"FROM generate_series({first}, {last}) id"
        )

    def create_local(self):
        rng, add = self.rng, self.statements.append
        late = rng.choice([name for name in VARYING if VARYING[name].awkward])
        early = [name for name in self.names if name != late]
        cut = rng.randrange(1, len(early))
        columns = f"{self.definition(early[:cut])}, gone text, {self.definition(early[cut:])}"
        storage = f"WITH (fillfactor = {rng.choice([60, 100])})"
        if self.layout == "partitioned":
            self.create_partitions(columns, early, storage)
        else:
            add(f"CREATE TABLE t ({columns}) {storage}")
        if "blob" in early:
            add("ALTER TABLE t ALTER blob SET STORAGE EXTERNAL")

        # The first rows hold a dropped column, and lack one that is added with a default.
        add("ALTER TABLE t ALTER gone SET DEFAULT 'was here'")
        self.insert("t", 1, self.rows // 3, early)
        default = rng.choice(["", f" DEFAULT '{rng.choice(VARYING[late].awkward)}'"])
        add(f"ALTER TABLE t DROP gone, ADD {late} {declared(late)}{default}")
        self.never_null.discard(late)
        holder = "t"
        if self.layout == "inherited":
            holder = "t0"
            add(f"CREATE TABLE t0 (extra int2, {self.definition(reversed(self.names))})")
            add("ALTER TABLE t0 INHERIT t")
        self.insert(holder, self.rows // 3 + 1, self.rows, self.names)
        for index in INDEXES:
            if rng.random() < 0.7:
                add(f"CREATE INDEX ON {holder} {index}")
        self.wear()

    def create_partitions(self, columns, names, storage):
        third = self.rows // 3 + 1
        method, bounds = self.rng.choice(
            [
                ("HASH (id)", [f"FOR VALUES WITH (MODULUS 3, REMAINDER {i})" for i in range(3)]),
                ("LIST (few)", ["FOR VALUES IN (0, 3)", "FOR VALUES IN (1, NULL)", "DEFAULT"]),
                (
                    "RANGE (id)",
                    [f"FOR VALUES FROM ({i * third}) TO ({(i + 1) * third})" for i in range(3)],
                ),
            ]
        )
        self.statements += [
            f"CREATE TABLE t ({columns}) PARTITION BY {method}",
            f"CREATE TABLE t0 PARTITION OF t {bounds[0]} {storage}",
            f"CREATE TABLE t1 PARTITION OF t {bounds[1]}",
            f"CREATE TABLE t2 (gone text, {self.definition(reversed(names))})",
            f"ALTER TABLE t ATTACH PARTITION t2 {bounds[2]}",
        ]

    def wear(self):
        """Leaves dead rows, chains of heap-only rows, and all-visible pages among the others."""
        steps = [
            "UPDATE t SET flag = NOT flag WHERE id % 5 = 2",
            "UPDATE t SET many = -many WHERE id % 11 = 3",
            "DELETE FROM t WHERE id % 17 = 4 OR id BETWEEN 60 AND 90",
            "BEGIN; UPDATE t SET quarter = 99 WHERE id % 9 = 0; ROLLBACK",
            "VACUUM t",
            "VACUUM FREEZE t",
        ]
        self.statements += self.rng.sample(steps, self.rng.randint(0, 4))
        self.statements += ["ANALYZE t"] * (self.rng.random() < 0.85)

    def add_column_index(self):
        """Queries then find some blocks in it, and the changed ones in the heap."""
        holder = "t0" if self.layout == "inherited" else "t"
        self.statements += [
            f"CREATE INDEX t_columns ON {holder} USING cpselect ({', '.join(self.names)})",
            f"VACUUM (INDEX_CLEANUP on, ANALYZE) {holder}",
        ]
        steps = [
            "UPDATE t SET many = many + 1 WHERE id % 97 = 5",
            "DELETE FROM t WHERE id % 131 = 9",
            "BEGIN; DELETE FROM t WHERE id % 101 = 20; ROLLBACK",
            "VACUUM (INDEX_CLEANUP off) t",
        ]
        if self.rng.random() < 0.3:
            self.roll_back_frozen_rows("t" if self.layout == "plain" else "t0")
        self.statements += self.rng.sample(steps, self.rng.randint(0, 3))

    def roll_back_frozen_rows(self, leaf):
        """They are all-visible while the index is refreshed, and their block is so afterwards."""
        self.statements += [
            f"""DO $$ BEGIN EXECUTE format('COPY (TABLE {leaf} LIMIT 3) TO %L',
                current_setting('data_directory') || '/frozen_rows'); END $$""",
            "SET allow_in_place_tablespaces = on",
            "CREATE TABLESPACE spare LOCATION ''",
            "BEGIN",
            f"ALTER TABLE {leaf} SET TABLESPACE spare",
            f"COPY {leaf} FROM 'frozen_rows' (FREEZE)",
            "SELECT cpselect_refresh('t_columns')",
            "ROLLBACK",
            "DROP TABLESPACE spare",
            # PostgreSQL's own indexes keep entries for those rows, and later find others by them.
            f"""DO $$ DECLARE name regclass; BEGIN
                FOR name IN SELECT indexrelid FROM pg_index WHERE indrelid = '{leaf}'::regclass
                    AND pg_get_indexdef(indexrelid) !~ 'USING cpselect'
                LOOP EXECUTE 'REINDEX INDEX ' || name; END LOOP; END $$""",
        ]

    def create_shards(self):
        rng, add = self.rng, self.statements.append
        add(f"CREATE TABLE t ({self.definition(self.names)}) PARTITION BY RANGE (id)")
        middle = self.rows // 2 + 1
        # In the second case the last partition is empty.
        ends = [1, middle, rng.choice([middle + self.rows // 4 + 1, self.rows + 2]), self.rows + 3]
        for part, server in enumerate(["east", "west", rng.choice(["east", None])]):
            partition = (
                f"t{part} PARTITION OF t FOR VALUES FROM ({ends[part]}) TO ({ends[part + 1]})"
            )
            holder, types = f"t{part}", {}
            if server:
                holder = f"r{part}"
                types = {n: rng.choice(DRIFTS[n]) for n in self.drifted if rng.random() < 0.8}
                add(f"CREATE TABLE {holder} ({self.definition(sorted(self.names), types)})")
                remote = f"schema_name 'scratch', table_name '{holder}'"
                add(f"CREATE FOREIGN TABLE {partition} SERVER {server} OPTIONS ({remote})")
            else:
                add(f"CREATE TABLE {partition}")
            self.insert(holder, ends[part], min(ends[part + 1] - 1, self.rows), self.names, types)
        self.statements += ["ANALYZE t"] * (rng.random() < 0.5)
