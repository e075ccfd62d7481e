"""Aggregates in two halves, on two connections, called as Citus calls them."""

import random
import struct
import subprocess
from collections import Counter

import psycopg2
import pytest
from helpers import raises
from split_aggregates import declared_calls, select_rows
from test_distribution_type import mutate

from scripts.cluster import ROOT, pg_config

SOURCE = ROOT / "test/pushdown"
MEDIAN = "gpu_median(float8)"
QUANTILE = "gpu_quantile_cont(float8, float8)"
QUANTILES = "gpu_quantile_cont(float8, float8[])"


@pytest.fixture(scope="module")
def library(installed, tmp_path_factory):
    build = tmp_path_factory.mktemp("pushdown")
    program = f"PG_CONFIG={pg_config('bindir') / 'pg_config'}"
    subprocess.run(["make", "-s", "-f", SOURCE / "Makefile", program], cwd=build, check=True)
    return installed.publish(build / "pushdown.so")


@pytest.fixture
def db(connect, library):
    session = connect()
    with session.connection.cursor() as cursor:
        cursor.execute((SOURCE / "pushdown.sql").read_text(), {"library": str(library)})
    return session


def combine(db, signature, result, *states):
    return db.value(
        f"SELECT combined(%s, state, NULL::{result})::text FROM unnest(%s::bytea[]) state",
        signature,
        list(states),
    )


def state_of(db, signature, arguments):
    return bytes(db.value(f"SELECT partial('{signature}', {arguments})"))


def test_every_declared_aggregate_gives_what_it_gives_whole(db, connect):
    db.run(f"CREATE TABLE t AS {select_rows(9000)}")
    worker = connect()
    calls = declared_calls(db)
    parts = [
        worker.rows(
            f"""SELECT g, partial('{call.signature}', {call.arguments})
            FROM t GROUP BY g, least(i / 200, 3), i % 97 = 0, i % 5 = 0"""
        )
        for call in calls
    ]
    worker.close()
    for call, states in zip(calls, parts, strict=True):
        assert db.rows(
            f"""SELECT g, combined(%s, state, NULL::{call.result})::text
            FROM unnest(%s, %s::bytea[]) parts (g, state) GROUP BY g ORDER BY g""",
            call.signature,
            [g for g, _ in states] + [4],
            [state for _, state in states] + [None],
        ) == db.rows(f"SELECT g, {call}::text FROM t GROUP BY g ORDER BY g"), call


def test_a_state_that_has_spilled_is_whole(db, connect):
    worker = connect()
    for session in (db, worker):
        session.set({"cpselect.work_mem": "1MB"})
    rows = "FROM generate_series(1, 300000) i"
    state = worker.value(f"SELECT partial('gpu_median(int4)', i) {rows}")
    worker.close()
    assert len(state) < 300_000 * 2.1
    assert combine(db, "gpu_median(int4)", "int4", state, state) == "150000"
    assert db.last_run()["spilled_bytes"] > 0


def test_the_bytes_of_a_state(db):
    """Servers of one cluster are upgraded one by one, so a change needs a new version."""
    state = db.value(
        f"SELECT partial('{QUANTILE}', x::float8, 0.5::float8) FROM unnest('{{1,3}}'::int[]) x"
    )
    assert state.hex() == "".join(
        [
            "010402",
            "000000083fe0000000000000",
            "0000000000000002",
            "00023ff00000000000003301",
            "0003",
        ]
    )


def test_what_cannot_be_split_says_so(db):
    for signature, arguments in [
        ("gpu_median(anyelement)", "'a'::text"),
        ("gpu_quantile_disc(anyelement, float8)", "1, 0.5::float8"),
        ("gpu_weighted_median(anyelement, float8)", "1, 1::float8"),
        ("gpu_percentile_cont(float8, float8)", "0.5::float8, 1::float8"),
    ]:
        with raises("0A000", "cannot be computed in parts"):
            state_of(db, signature, arguments)
    with raises("22023", "changes within a group"):
        db.run(
            f"SELECT partial('{QUANTILE}', 1::float8, i / 9::float8) FROM generate_series(1, 2) i"
        )
    with raises("22023", "changes within a group"):
        states = [state_of(db, QUANTILE, f"1::float8, {k}::float8") for k in (0.1, 0.2)]
        combine(db, QUANTILE, "float8", *states)


def test_the_state_of_another_aggregate_is_refused(db):
    median = state_of(db, MEDIAN, "1::float8")
    numeric = state_of(db, "gpu_median(numeric)", "1.0")
    one = state_of(db, QUANTILE, "1::float8, 0.5::float8")
    many = state_of(db, QUANTILES, "1::float8, '{0.5}'::float8[]")
    for signature, result, states in [
        ("gpu_median(numeric)", "numeric", [median]),
        ("gpu_mad(float8)", "float8", [numeric]),
        (MEDIAN, "float8", [median, numeric]),
        (MEDIAN, "float8", [one]),
        (QUANTILE, "float8", [many]),
        (QUANTILES, "float8[]", [one]),
        (QUANTILE, "float8", [one, many]),
        (QUANTILES, "float8[]", [many, one]),
    ]:
        with raises("22P03", "another aggregate"):
            combine(db, signature, result, *states)


def with_key(type_number, key):
    return struct.pack(">BBBqHqBBB", 1, type_number, 0, 1, 1, key, 0, 1, 0)


@pytest.mark.parametrize(
    ("name", "state", "message"),
    [
        ("int4", b"", "ends too early"),
        ("int4", b"\2" + with_key(1, 1)[1:], "has format 2"),
        ("int4", with_key(10, 1), "unknown type"),
        ("int4", with_key(1, 1)[:-1], "ends too early"),
        ("int4", with_key(1, 1) + b"\0", "goes on"),
        ("int4", with_key(1, 2**31), "out of range"),
        ("int2", with_key(0, 2**15), "out of range"),
        ("float8", with_key(4, 2**63 - 1), "out of range"),
        ("numeric", with_key(5, 2**63 - 33), "out of range"),
        ("numeric", with_key(5, 32), "out of range"),
        ("int4", b"\1\1\3" + struct.pack(">6i", 20, 1, 0, 701, 10**8, 1), "too short"),
    ],
    ids=lambda item: item if isinstance(item, str) else "state",
)
def test_bad_states(db, name, state, message):
    with raises("22P03", message):
        combine(db, f"gpu_median({name})", name, state)


def test_fuzzed_states_give_an_answer_or_an_error_about_the_input(db):
    db.run(f"CREATE TABLE t AS {select_rows(60)}")
    seeds = [
        (call, bytes(state))
        for call in declared_calls(db)
        for (state,) in db.rows(
            f"SELECT partial('{call.signature}', {call.arguments}) FROM t GROUP BY g"
        )
    ]
    r = random.Random(28)
    outcomes = Counter()
    for _ in range(6000):
        call, state = r.choice(seeds)
        other = r.choice([state, None, None, r.choice(seeds)[1]])
        try:
            combine(db, call.signature, call.result, mutate(r, state, range(256)), other)
            outcomes["answer"] += 1
        except psycopg2.Error as error:
            # Core's receive functions have three codes of their own.
            assert error.pgcode[:2] == "22" or error.pgcode in ("08P01", "42804", "54000"), error
            outcomes["error"] += 1
    assert min(outcomes["answer"], outcomes["error"]) > 500
