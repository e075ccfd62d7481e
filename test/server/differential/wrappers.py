"""Ways to run a query. Each makes a script from its text and some values for @p."""

from dataclasses import dataclass


@dataclass
class Script:
    statements: list  # the result is the rows of all of them
    explain: str
    packed: bool = False  # each row comes as the text of a record


def bind(sql, p, array=None):
    return sql.replace("@list", array or f"(ARRAY[1] || {p})").replace("@p", p)


def explained(sql):
    return f"EXPLAIN (COSTS OFF) {sql}"


def single(sql):
    return Script([sql], explained(sql))


def value_list(values):
    return f"(VALUES {', '.join(f'({value})' for value in values)}) o (p)"


def plain(rng, query, side, values):
    return single(bind(query.sql(side), rng.choice(["({})", "(SELECT {})"]).format(values[0])))


def subquery(rng, query, side, values):
    form = rng.choice(
        [
            "SELECT * FROM ({0}) q",
            "WITH q AS MATERIALIZED ({0}) SELECT * FROM q UNION ALL SELECT * FROM q",
            "({0}) UNION ALL ({0})",
            # A nested loop rescans it with no parameter changed.
            "SELECT q.* FROM generate_series(1, 3) g LEFT JOIN ({0}) q ON g <> q.c0",
        ]
    )
    return single(form.format(bind(query.sql(side), f"(SELECT {values[0]})")))


def lateral(rng, query, side, values):
    return single(
        f"SELECT q.* FROM {value_list(values)}, LATERAL ({bind(query.sql(side), 'o.p')}) q"
    )


def correlated(rng, query, side, values):
    inner = f"SELECT q::text FROM ({bind(query.sql(side), 'o.p')}) q"
    sql = f"SELECT unnest(ARRAY({inner})) FROM {value_list(values)}"
    return Script([sql], explained(sql), packed=True)


def cursor(rng, query, side, values):
    kind = rng.choice(["NO SCROLL CURSOR", "SCROLL CURSOR", "SCROLL CURSOR WITH HOLD"])
    declare = f"DECLARE c {kind} FOR {bind(query.sql(side), f'({values[0]})')}"
    steps = ["FETCH 1 FROM c", "FETCH ALL FROM c"]
    if kind.startswith("SCROLL"):
        steps = ["MOVE 2 IN c", "MOVE ABSOLUTE 0 IN c", *steps, "FETCH BACKWARD ALL FROM c"]
    steps.insert(rng.randrange(3) if "HOLD" in kind else len(steps), "COMMIT")
    return Script([f"BEGIN; {declare}", *steps], explained(declare))


def prepare(query, side):
    return f"PREPARE q (int, int[]) AS {bind(query.sql(side), '$1', '$2')}"


def execute(value):
    return f"EXECUTE q ({value}, ARRAY[1, {value}])"


def prepared(rng, query, side, values):
    statement = prepare(query, side)
    return Script(
        [statement, *map(execute, values)], f"{statement}; {explained(execute(values[0]))}"
    )


def block(rng, query, side, values):
    """Abandons the query late in its scan, and ends the transaction, before each real run."""
    doomed = query.sql(side, f"1 / (id - {query.table.rows - 1}) < 2")
    endings = [rng.choice(["COMMIT", "ROLLBACK", "NULL"]) for _ in range(2)]
    body = f"""$$
DECLARE
    p int; list int[] := ARRAY[1]; r record; seen text[] := '{{}}'; failure text;
BEGIN
    FOREACH p IN ARRAY ARRAY{values[:2]} LOOP
        list[2] := p;
        BEGIN
            PERFORM q::text FROM ({bind(doomed, "p", "list")}) q;
        EXCEPTION WHEN OTHERS THEN NULL;
        END;
        {endings[0]};
        BEGIN
            FOR r IN {bind(query.sql(side), "p", "list")} LOOP
                seen := seen || r::text;
            END LOOP;
        EXCEPTION WHEN OTHERS THEN failure := coalesce(failure, SQLSTATE);
        END;
        {endings[1]};
    END LOOP;
    IF failure IS NOT NULL THEN
        RAISE EXCEPTION USING ERRCODE = failure;
    END IF;
    PERFORM set_config('differential.rows', seen::text, false);
END $$"""
    procedure = f"CREATE OR REPLACE PROCEDURE pg_temp.attempt() LANGUAGE plpgsql AS {body}"
    statements = rng.choice([[f"DO {body}"], [procedure, "CALL pg_temp.attempt()"]])
    # A FOR loop has the generic plan that a prepared statement has without workers.
    serial = "SET LOCAL max_parallel_workers_per_gather = 0"
    return Script(
        [*statements, "SELECT unnest(current_setting('differential.rows')::text[])"],
        f"{serial}; {prepare(query, side)}; {explained(execute(values[0]))}",
        packed=True,
    )


WEIGHTS = {plain: 55, subquery: 8, lateral: 8, correlated: 4, cursor: 8, prepared: 10, block: 7}
