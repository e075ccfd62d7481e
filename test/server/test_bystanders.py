"""What the library leaves alone: other statements' plans and aborts, and other users' secrets."""

import shutil

import pytest
from helpers import EAGERLY_PARALLEL, MEDIAN, NODE, make_numbers, raises

from scripts.cluster import give_to_server

# The planner folds planned(), so that the sequence counts plans.
COUNTER = """CREATE SEQUENCE plans; SELECT nextval('plans');
    CREATE FUNCTION planned() RETURNS bool IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql
    AS $$ BEGIN RETURN nextval('plans') > 0; END $$;
    CREATE AGGREGATE own_sum(float8) (SFUNC = float8pl, STYPE = float8)"""
SWITCHES = ["direct_scan", "column_index", "accelerate_builtins"]
BUILTIN = f"SELECT {MEDIAN.format('x')}"


@pytest.mark.parametrize(
    ("query", "accelerated", "dependencies"),
    [
        ("SELECT x FROM t WHERE planned()", "on", []),
        ("SELECT sum(x) FROM indexed WHERE planned()", "on", []),
        ("SELECT own_sum(x) FROM indexed WHERE planned()", "on", []),
        ("SELECT gpu_median(x) FROM t WHERE planned()", "on", ["direct_scan"]),
        ("SELECT gpu_median(x) FROM indexed WHERE planned()", "on", SWITCHES[:2]),
        (f"{BUILTIN} FROM indexed WHERE planned()", "off", ["accelerate_builtins"]),
        (f"{BUILTIN} FROM indexed WHERE planned()", "on", SWITCHES),
        (f"SELECT ({BUILTIN} FROM indexed) WHERE planned()", "on", SWITCHES),
    ],
)
def test_a_setting_replans_only_what_depends_on_it(db, query, accelerated, dependencies):
    for name in ("t", "indexed"):
        make_numbers(db, 2000, name)
    db.run("CREATE INDEX ON indexed USING cpselect (x)")
    db.run(COUNTER)
    db.set({"cpselect.accelerate_builtins": accelerated})
    db.run(f"PREPARE other AS {BUILTIN}, gpu_median(x) FROM indexed; EXECUTE other")
    db.run(f"PREPARE q AS {query}")
    expected = db.rows("EXECUTE q")

    def is_replanned_after(change):
        before = db.value("SELECT last_value FROM plans")
        db.run(change)
        assert db.rows("EXECUTE q") == expected
        return db.value("SELECT last_value FROM plans") > before

    for name in SWITCHES:
        value = db.value(f"SHOW cpselect.{name}")
        assert not is_replanned_after(f"SET cpselect.{name} = {value}")
        change = f"BEGIN; SET LOCAL cpselect.{name} = {value == 'off'}; COMMIT"
        assert is_replanned_after(change) == (name in dependencies), name


@pytest.mark.parametrize("name", SWITCHES)
def test_a_cached_plan_follows_a_setting_both_ways(db, name):
    make_numbers(db, 20_000)
    db.run("CREATE INDEX ON t USING cpselect (x)")
    db.set({"cpselect.accelerate_builtins": "on"})
    db.run(f"PREPARE q AS {BUILTIN} FROM t")
    sign = "Column Index" if name == "column_index" else NODE
    assert sign in db.plan("EXECUTE q")
    db.run(f"BEGIN; SET LOCAL cpselect.{name} = off")
    assert sign not in db.plan("EXECUTE q")
    db.run("ROLLBACK")
    assert sign in db.plan("EXECUTE q")


def test_last_run_keeps_a_definers_secret(db):
    make_numbers(db, 1000)
    db.run(
        """BEGIN; CREATE ROLE analyst; GRANT USAGE ON SCHEMA scratch TO analyst;
        CREATE FUNCTION typical(int) RETURNS float8 STABLE SECURITY DEFINER LANGUAGE sql
        AS 'SELECT gpu_median(0.5::float8 + 0 * x) FROM t WHERE i < $1 HAVING count(*) >= 100';
        CREATE TABLE own AS SELECT generate_series(1, 300) i; GRANT SELECT ON own TO analyst;
        ANALYZE own; SET LOCAL ROLE analyst"""
    )
    assert db.value("SELECT typical(8)") is None
    assert set(db.last_run().values()) == {None}

    # Nor does it tell whether there was a selection.
    db.run("SELECT gpu_median(i) FROM own")
    for bound in (0, 8):
        db.run("SELECT typical(%s)", bound)
        assert db.last_run()["rows"] == 300

    # The node evaluates this fraction as it finishes a group, while it counts selections.
    db.run("RESET ROLE; ALTER FUNCTION typical SET cpselect.direct_scan = off; SET ROLE analyst")
    query = "SELECT gpu_percentile_disc(typical(200)) WITHIN GROUP (ORDER BY i) FROM own"
    assert db.value(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}")[0]["Plan"]["Values"] == 300

    db.run("RESET ROLE")
    assert db.last_run()["rows"] == 300
    db.run("SELECT typical(8)")
    assert db.last_run()["rows"] == 7
    db.run("ROLLBACK")


@pytest.mark.parametrize("call", ["gpu_median(body)", "gpu_weighted_median(body, 1)"])
def test_a_few_slow_comparisons_can_be_canceled(db, call):
    """The rows are read in milliseconds, and ICU takes seconds to sort them."""
    if not db.value("SELECT count(*) FROM pg_collation WHERE collname = 'en-x-icu'"):
        pytest.skip("this server has no ICU")
    db.run(
        """CREATE TABLE essays AS
        SELECT (repeat(CASE i % 2 WHEN 0 THEN 'é' ELSE 'É' END, 50000) || md5(i::text)) COLLATE "en-x-icu"
        AS body FROM generate_series(1, 250) i"""
    )
    with raises("57014"):
        db.run(f"SET LOCAL statement_timeout = '150ms'; SELECT {call} FROM essays")
    assert db.last_run()["method"] is None, "the sort ran to its end"


def test_only_our_parallel_plans_look_for_workers_files(db, server):
    """The cleanup removes the leader's directory, so a planted one shows whether it ran."""
    make_numbers(db, 2000)
    db.set(EAGERLY_PARALLEL)
    temporary = server.data / "base/pgsql_tmp"
    temporary.mkdir(exist_ok=True)
    planted = give_to_server(temporary) / f"pgsql_tmp{db.pid}.{2**32 - 1}.fileset"

    def cleans_up(statement):
        planted.mkdir(exist_ok=True)
        give_to_server(planted)
        db.run(statement)
        return not planted.exists()

    try:
        assert "Gather" in db.plan("SELECT sum(x) FROM t")
        # PERFORM may run in parallel.
        caught = "DO $$ BEGIN PERFORM {}; EXCEPTION WHEN division_by_zero THEN NULL; END $$"
        for ours in (
            "SELECT gpu_median(x) FROM t",
            caught.format("gpu_median(x / (i - 9)) FROM t"),
        ):
            assert cleans_up(ours)
            assert not cleans_up("BEGIN; ROLLBACK")
            assert not cleans_up(caught.format("1 / 0"))
            assert not cleans_up("SELECT sum(x) FROM t")
    finally:
        shutil.rmtree(planted, ignore_errors=True)
