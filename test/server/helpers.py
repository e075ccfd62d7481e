import threading
import time
from contextlib import contextmanager

import psycopg2
import pytest

NODE = "Custom Scan (cpselect)"
SCAN = "Custom Scan (cpselect scan)"
PAGES = "Input: pages"
ROWS = "Input: rows"
ANALYZE = "ANALYZE, COSTS OFF, TIMING OFF"
MEDIAN = "percentile_disc(0.5) WITHIN GROUP (ORDER BY {})"
SERIAL = {"max_parallel_workers_per_gather": 0}
EAGERLY_PARALLEL = {
    "max_parallel_workers_per_gather": 2,
    "parallel_setup_cost": 0,
    "parallel_tuple_cost": 0,
    "min_parallel_table_scan_size": 0,
}


@contextmanager
def raises(sqlstate, message=""):
    with pytest.raises(psycopg2.Error) as caught:
        yield
    assert caught.value.pgcode == sqlstate, caught.value
    assert message in str(caught.value)


def make_numbers(db, rows, name="t"):
    db.run(
        f"""CREATE UNLOGGED TABLE {name} AS
        SELECT i, i % 10 AS g, hashint4(i)::float8 AS x FROM generate_series(1, {rows}) i"""
    )
    db.run(f"VACUUM ANALYZE {name}")


def as_core(db, template, expect=PAGES, column="x"):
    """Runs a query whose {} is a median, ours and core's. Asserts our plan; returns the rows."""
    ours = template.replace("{}", f"gpu_median({column})")
    assert expect in db.plan(ours), db.plan(ours)
    rows = db.rows(ours)
    assert rows == db.rows(template.replace("{}", MEDIAN.format(column)))
    return rows


def top_node(db, query, *options):
    return db.value(f"EXPLAIN ({', '.join([*options, 'FORMAT JSON'])}) {query}")[0]["Plan"]


def nodes(plan):
    yield plan
    for child in plan.get("Plans", []):
        yield from nodes(child)


def temporary_files(server):
    return [path for path in server.directory.rglob("*") if "pgsql_tmp" in str(path.parent)]


def wait_until(condition, what):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.005)


class Background(threading.Thread):
    """A query that runs while the test goes on."""

    def __init__(self, session, query):
        super().__init__(daemon=True)
        self.session, self.query = session, query
        self.rows = self.error = None
        self.start()

    def run(self):
        try:
            self.rows = self.session.rows(self.query)
        except psycopg2.Error as error:
            self.error = error

    def finish(self):
        self.join(30)
        assert not self.is_alive(), "the query goes on"
        if self.error:
            raise self.error
        return self.rows
