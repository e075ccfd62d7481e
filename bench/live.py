"""The column index on a live table: freshness, the log, writes, jsonb fields and skipping.

Autovacuum comes every second instead of every minute, and all its other settings are the defaults.
LIVE_PARTS names some of the parts, such as "fields skipping".
"""

import io
import os
import threading
import time
from collections.abc import Callable

from bench.report import QUICK, Contender, Report, ms, race, ratio
from bench.sql import CORE, INDEXED, PLAIN, SERIAL, SETTINGS, in_postgres, settle, warm_server
from scripts.cluster import Cluster, Session, cluster, installation

ROWS = 1_000_000
ROUNDS = 12 if QUICK else 40
WRITES_A_SECOND = 10
ROW = """i AS id, timestamptz '2024-01-01 00:00+00' + i * interval '2 s' AS at,
    'site ' || i % 16 AS site, (i::int8 * 7919 % 1000)::float8 AS v"""
DOCUMENT = """jsonb_build_object('region', 'region ' || abs(hashint4(i)) % 12, 'user', i % 50000,
    'db', jsonb_build_object('ms', round(exp(abs(hashint8(i)) % 100000 / 14000.0), 2), 'calls', i % 7))"""
FIELDS = "(attrs->>'region'), (attrs->'db'->>'ms')"
P95 = "percentile_cont(0.95) WITHIN GROUP (ORDER BY {})"


def create(session: Session, table: str, columns: str, indexed: str, options: str = "") -> None:
    session.run(f"CREATE TABLE {table} AS SELECT {columns} FROM generate_series(1, {ROWS}) i")
    session.run(f"VACUUM ANALYZE {table}")
    session.run(f"CREATE INDEX {table}_columns ON {table} USING cpselect ({indexed}) {options}")


def write_steadily(session: Session, statement: Callable[[int], str], end: float) -> None:
    start = time.monotonic()
    for turn in range(int((end - start) * WRITES_A_SECOND)):
        time.sleep(max(start + turn / WRITES_A_SECOND - time.monotonic(), 0))
        session.run(statement(turn))


def start_writers(server: Cluster, table: str, updates: int) -> list[threading.Thread]:
    """Each second, two add 0.6% of the rows between them, and one changes scattered rows."""

    def insert(writer: int) -> Callable[[int], str]:
        return lambda turn: (
            f"""INSERT INTO {table} SELECT {ROW}
            FROM generate_series(1, 300) n, LATERAL (SELECT {ROWS + 600 * turn + 300 * writer} + n) s (i)"""
        )

    def update(turn: int) -> str:
        return f"""UPDATE {table} SET v = v + 1 WHERE id = ANY (ARRAY(
            SELECT abs(hashint4({turn} * 1000 + n)) % {ROWS}
            FROM generate_series(1, {updates // WRITES_A_SECOND}) n))"""

    end = time.monotonic() + ROUNDS
    threads = [
        threading.Thread(target=write_steadily, args=(server.connect(), statement, end))
        for statement in (insert(0), insert(1), update)
    ]
    for thread in threads:
        thread.start()
    return threads


def check_against_core(session: Session, table: str) -> None:
    query = f"SELECT site, count(*), {P95.format('v')} FROM {table} GROUP BY 1 ORDER BY 1"
    session.run("BEGIN ISOLATION LEVEL REPEATABLE READ")
    answers = []
    for contender in (CORE, INDEXED):
        session.set(SETTINGS[contender])
        answers.append(session.rows(query))
    session.run("ROLLBACK")
    if answers[0] != answers[1]:
        raise SystemExit(f"wrong result from {table}")


def freshness(report: Report) -> None:
    declined = "WITH (tune_autovacuum = off)"
    cases = {
        "growing": ("growing", "", 0),
        "growing_untuned": ("growing, with `tune_autovacuum = off`", declined, 0),
        "updated": ("and 100 scattered updates a round", "", 100),
        "updated_untuned": ("the same, with `tune_autovacuum = off`", declined, 100),
    }
    settings = {"session_preload_libraries": "cpselect", "autovacuum_naptime": 1}
    with installation() as installed, cluster(installed, settings) as server:
        session = server.connect()
        for table, (_, options, updates) in cases.items():
            create(session, table, ROW, "at, site, v", options)
            if updates:
                session.run(f"CREATE INDEX ON {table} (id)")
        session.run("SELECT pg_stat_force_next_flush()")
        session.run("VACUUM ANALYZE")
        writers = [each for t, case in cases.items() for each in start_writers(server, t, case[2])]
        shares: dict[str, list[float]] = {table: [] for table in cases}
        for _ in range(ROUNDS):
            time.sleep(1)
            for table, share in session.rows(
                "SELECT table_name::text, usable_share FROM cpselect_indexes"
            ):
                shares[table].append(share)
        for writer in writers:
            writer.join()

        report.table(
            f"{ROWS:,} rows that grow by 0.6% in each of {ROUNDS} rounds of autovacuum:",
            ["table", "least usable share", "mean", "vacuums", "target"],
        )
        for table, (name, _, _) in cases.items():
            check_against_core(session, table)
            least, mean = min(shares[table]), sum(shares[table]) / ROUNDS
            target = ("≥ 95%" if least >= 0.95 else "≥ 95%, **missed**") * (table == "growing")
            vacuums = session.value("SELECT pg_stat_get_autovacuum_count(%s::regclass)", table)
            report.row(name, f"{least:.1%}", f"{mean:.1%}", vacuums, target)


def log(report: Report, session: Session) -> None:
    create(session, "fixed", ROW, "at, site, v")
    session.run(f"UPDATE fixed SET v = v + 1 WHERE id % {ROWS // 50} = 1")
    session.run("CHECKPOINT")
    before = session.value("SELECT pg_current_wal_insert_lsn()")
    session.run("VACUUM (INDEX_CLEANUP on) fixed")
    share = session.value(
        "SELECT (pg_current_wal_insert_lsn() - %s)::float8 / pg_relation_size('fixed_columns')",
        before,
    )
    report.line(
        f"\n- A `VACUUM` after 50 scattered updates and a checkpoint logs"
        f" {ratio(share, at_most=1 / 8)} the size of the index (≤ 0.125×)."
    )


def compare_writes(
    report: Report, session: Session, name: str, columns: str, indexed: str, rows: int
) -> None:
    session.run(f"CREATE TABLE bare AS SELECT {columns} FROM generate_series(1, {rows}) i")
    session.run("CREATE TABLE indexed (LIKE bare); CREATE TABLE source AS TABLE bare")
    session.run(f"CREATE INDEX ON indexed USING cpselect ({indexed})")
    cursor = session.connection.cursor()
    text = io.BytesIO()
    cursor.copy_expert("COPY source TO STDOUT", text)

    def copy(table: str) -> None:
        cursor.copy_expert(f"COPY {table} FROM STDIN", io.BytesIO(text.getvalue()), 1 << 20)

    def insert(table: str) -> None:
        """Within the server, so that no round trip hides the cost."""
        session.run(
            f"""DO $$ DECLARE r source; BEGIN FOR r IN TABLE source LIMIT {rows // 10} LOOP
            INSERT INTO {table} VALUES (r.*); COMMIT; END LOOP; END $$"""
        )

    def send(table: str) -> None:
        for _ in range(rows // 50):
            session.run(f"EXECUTE into_{table}")

    def contender(write: Callable[[str], None], table: str, expected: int) -> Contender:
        return Contender(
            lambda: write(table),
            lambda _: session.value(f"SELECT count(*) FROM {table}") == expected,
            lambda: session.run(f"TRUNCATE {table}"),
        )

    row = session.value("SELECT source::text FROM source LIMIT 1")
    for table in ("bare", "indexed"):
        session.run(f"PREPARE into_{table} AS INSERT INTO {table} SELECT (%s::source).*", row)
    cells = []
    ways = [(send, rows // 50, 1.2), (insert, rows // 10, 1.2), (copy, rows, 1.15)]
    for write, count, target in ways:
        took = race({t: contender(write, t, count) for t in ("bare", "indexed")}, in_a_row=2)
        cells.append(ratio(took["indexed"] / took["bare"], at_most=target))
    report.row(name, *cells)
    session.run("DEALLOCATE ALL; DROP TABLE bare, indexed, source")


def writes(report: Report, session: Session) -> None:
    report.table(
        "The time of writes, over that with no index:",
        [
            "index on",
            "single rows from a client (≤ 1.2×)",
            "from PL/pgSQL (≤ 1.2×)",
            "`COPY` (≤ 1.15×)",
        ],
    )
    session.set({"synchronous_commit": "off"})
    rows = ROWS // (8 if QUICK else 2)
    compare_writes(report, session, "three columns", ROW, "at, site, v", rows)
    compare_writes(report, session, "two fields", f"{DOCUMENT} AS attrs", FIELDS, rows)


def time_query(session: Session, query: str, rivals: list[str]) -> dict[str, float]:
    expected = in_postgres(session, query, None, {**SERIAL, **SETTINGS[CORE]}).once()
    contenders = {
        name: in_postgres(session, query, expected, {**SERIAL, **SETTINGS[name]})
        for name in (*rivals, INDEXED)
    }
    contenders[INDEXED].prepare()
    if "Column Index" not in session.plan(query):
        raise SystemExit(f"the index is not read: {query}")
    return race(contenders, rounds=15, patience=2, in_a_row=2)


def fields(report: Report, session: Session) -> None:
    create(session, "events", f"{DOCUMENT} AS attrs", FIELDS)
    settle(session, "events")
    value = P95.format("(attrs->'db'->>'ms')::float8")
    query = f"SELECT attrs->>'region', {value} FROM events GROUP BY 1 ORDER BY 1"
    took = time_query(session, query, [CORE, PLAIN])
    report.line(
        f"\n- A percentile of a jsonb field, grouped by another, takes {ms(took[INDEXED])} ms:"
        f" {ratio(took[CORE] / took[INDEXED], at_least=25)} core (≥ 25×), and"
        f" {ratio(took[PLAIN] / took[INDEXED])} cpselect with no index."
    )


def skipping(report: Report, session: Session) -> None:
    """Each condition takes the same tenth of the rows, but for the late ones."""
    columns = """i / 50000 AS run, 'site ' || i / 100000 AS site, md5((i / 100000)::text)::uuid AS id,
        to_timestamp(i) AS at, (i::int8 * 7919 % 1000)::float8 AS v,
        to_timestamp(CASE WHEN hashint4(i) % 5000 = 0 THEN abs(hashint8(-i)) % i ELSE i END) AS sent"""
    create(session, "runs", columns, "run, site, id, at, sent, v")
    settle(session, "runs")
    span = "{0} >= to_timestamp(300000) AND {0} < to_timestamp(400000)"
    cases = [
        ("`BETWEEN`", "run BETWEEN 6 AND 7", None),
        ("`IN` (≤ 1.3×)", "run IN (6, 7)", 1.3),
        ("`OR`", "run = 6 OR run = 7", None),
        ("a text", "site = 'site 3'", None),
        ("a uuid", "id = md5('3')::uuid", None),
        ("a time range", span.format("at"), None),
        ("the same, with one row in 5,000 late", span.format("sent"), None),
    ]
    report.table(f"A tenth of {ROWS:,} rows, chosen by:", ["condition", "ms", "of `BETWEEN`"])
    times = []
    for name, condition, target in cases:
        query = f"SELECT count(*), {P95.format('v')} FROM runs WHERE {condition}"
        times.append(time_query(session, query, [])[INDEXED])
        report.row(name, ms(times[-1]), ratio(times[-1] / times[0], at_most=target))


def main() -> None:
    report = Report("live")
    others = [log, writes, fields, skipping]
    wanted = os.environ.get("LIVE_PARTS", "").split()
    if not wanted or "freshness" in wanted:
        freshness(report)
    with warm_server("1GB") as server:
        for part in others:
            if not wanted or part.__name__ in wanted:
                part(report, server.connect())


if __name__ == "__main__":
    main()
