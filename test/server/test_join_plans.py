"""When the join node displaces a merge join or a nested loop, and when it must not."""

import pytest
from helpers import MEDIAN, SERIAL
from test_join import JOIN

P = MEDIAN.format("j.ms")


@pytest.fixture
def tables(db):
    db.run(
        """CREATE UNLOGGED TABLE runs AS SELECT i id, i % 1000 repository, i AS at
            FROM generate_series(1, 20000) i;
        CREATE UNLOGGED TABLE jobs AS SELECT i id, 1 + i / 3 run, hashint4(i) ms, i / 3 AS at
            FROM generate_series(1, 59000) i;
        ALTER TABLE runs ADD PRIMARY KEY (id); CREATE INDEX ON runs (at);
        CREATE INDEX ON jobs (run, at); ANALYZE runs, jobs"""
    )
    db.set(SERIAL | {"random_page_cost": 1.1, "plan_cache_mode": "force_generic_plan"})
    return db


def plans(db, query):
    """Core's and ours, which give the same rows."""
    found = []
    for setting in ("off", "on"):
        db.set({"cpselect.accelerate_builtins": setting})
        db.run(f"DEALLOCATE ALL; PREPARE q (int) AS {query}")
        found.append((db.plan("EXECUTE q (19990)"), db.rows("EXECUTE q (19990)")))
    assert found[0][1] == found[1][1]
    return found[0][0], found[1][0]


def test_it_displaces_a_merge_join(tables):
    tables.set({"work_mem": "64kB", "cpu_index_tuple_cost": 0})
    core, ours = plans(
        tables, f"SELECT {P}, sum(r.repository) FROM runs r JOIN jobs j ON run = r.id"
    )
    assert "Merge Join" in core
    assert JOIN in ours


@pytest.mark.parametrize(
    "condition",
    [
        "r.at > 19990",
        "r.at > $1",
        "r.at > (SELECT 19990)",
        "r.at BETWEEN $1 AND $1 + 5",
        "r.at + 0 > 19990",
        "r.at > 10000 AND j.at BETWEEN r.at - 1 AND r.at",
    ],
)
def test_a_nested_loop_stays_unless_statistics_speak_against_it(tables, condition):
    tables.set({"enable_mergejoin": "off", "work_mem": "64kB", "seq_page_cost": 20})
    query = f"SELECT {P} FROM runs r JOIN jobs j ON run = r.id WHERE {condition}"
    core, ours = plans(tables, query)
    assert "Nested Loop" in core
    assert JOIN not in ours


def test_it_displaces_a_nested_loop_over_many_rows(tables):
    query = f"SELECT {P} FROM runs r JOIN jobs j ON run = r.id WHERE r.at < {{}}"
    tables.set({"enable_mergejoin": "off"})
    core, ours = plans(tables, query.format(1200))
    assert "Nested Loop" in core
    assert JOIN in ours

    # These few are dear only if each is read from disk.
    tables.set({"random_page_cost": 4})
    assert all("Nested Loop" in plan for plan in plans(tables, query.format(100)))


@pytest.mark.parametrize("setting", ["enable_hashjoin", "cpselect.direct_scan"])
def test_settings_forbid_it(tables, setting):
    tables.set({setting: "off"})
    assert JOIN not in plans(tables, f"SELECT {P} FROM runs r JOIN jobs j ON run = r.id")[1]


def test_a_statement_without_a_percentile_is_untouched(tables):
    core, ours = plans(tables, "SELECT sum(ms) FROM runs r JOIN jobs j ON run = r.id")
    assert "Hash Join" in core
    assert ours == core


def test_the_genetic_optimizer(tables):
    tables.set({"geqo_threshold": 2})
    query = f"SELECT {P} FROM runs r JOIN jobs j ON run = r.id JOIN runs s ON s.id = r.repository"
    assert JOIN in plans(tables, query)[1]
