"""Running a query on both sides, and judging what comes back.

SQL leaves open which rows a plan reads and in what order it evaluates expressions. So:

- If both sides fail differently, core must be able to raise our SQLSTATE for this query.
- If the outcomes differ in a way that the scans could cause, and the scans do differ, both sides
  run again with the same scans. If the scans are the same there is no excuse.
- If one side fails, and the plans try a subquery at different places among the conditions, core
  must be able to raise that SQLSTATE.
"""

import random
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import psycopg2
import psycopg2.extensions

from . import wrappers
from .compare import difference, unpack
from .queries import CORE, OURS, draw_query, random_settings
from .tables import SERVERS

OBJECTS = Path(__file__).with_name("objects.sql")
WITHOUT_US = {
    "cpselect.direct_scan": "off",
    "cpselect.accelerate_builtins": "off",
    "cpselect.work_mem": "256MB",
    "max_parallel_workers_per_gather": 0,
}
SAME_SCANS = {
    "enable_seqscan": "on",
    "enable_indexscan": "off",
    "enable_bitmapscan": "off",
    "enable_hashjoin": "on",
    "enable_mergejoin": "off",
    "enable_nestloop": "off",
    "enable_partitionwise_aggregate": "off",
    "max_parallel_workers_per_gather": 0,
}
SIGNS = ["Custom Scan (cpselect)", "Input: pages", "Input: rows", "Parallel Custom Scan (cpselect)"]
SIGNS += ["cpselect shards", "Partial HashAggregate", "Column Index"]
SCAN = re.compile(
    r"(?:Seq|Index|Index Only|Bitmap Index|Foreign) Scan.* on \w+|\w+ (?:\w+ )?Join|Nested Loop"
    r"|Column Index|cpselect scan"
)
WITH_ALTERNATIVE = re.compile(r"^( *)->.*\(cpselect scan\).*\n(?:[^>\n]*\n)*\1 +->", re.MULTILINE)
AS_TEXT = psycopg2.extensions.new_type(
    tuple(psycopg2.extensions.string_types), "AS_TEXT", lambda text, cursor: text
)

# Tries an expression on each row alone, since one row's error hides those of the others.
CAN_RAISE = """DO $$
DECLARE
    p int := {value};
    place tid;
BEGIN
    CREATE TEMP TABLE tried ON COMMIT DROP AS SELECT {columns} FROM {source};
    FOR place IN SELECT ctid FROM tried LOOP
        BEGIN
            PERFORM {expression} FROM (SELECT * FROM tried WHERE ctid = place OFFSET 0) t WHERE {guard};
        EXCEPTION WHEN OTHERS THEN
            IF SQLSTATE = '{state}' OR SQLSTATE LIKE '42%' THEN RAISE; END IF;
        END;
    END LOOP;
END $$"""


class Mismatch(AssertionError):
    pass


@dataclass
class Outcome:
    rows: list
    state: str = ""
    message: str = ""

    def __str__(self):
        return f"error {self.state} ({self.message})" if self.state else f"{len(self.rows)} rows"


def set_commands(settings):
    return "; ".join(f"SET {name} = '{value}'" for name, value in settings.items())


class Side:
    def __init__(self, session, overrides):
        self.session, self.overrides, self.settings = session, overrides, {}
        psycopg2.extensions.register_type(AS_TEXT, session.connection)

    def set(self, settings):
        settings = settings | self.overrides
        changes = {name: v for name, v in settings.items() if self.settings.get(name) != v}
        if changes:
            self.session.run(set_commands(changes))
        self.settings = settings

    def run(self, statements, packed=False):
        connection, rows = self.session.connection, []
        connection.notices.clear()
        try:
            for statement in statements:
                rows += self.session.rows(statement)
            outcome = Outcome([unpack(text) for (text,) in rows] if packed else rows)
        except psycopg2.Error as error:
            if connection.closed:
                raise
            outcome = Outcome([], error.pgcode, error.diag.message_primary)
        if connection.get_transaction_status() != psycopg2.extensions.TRANSACTION_STATUS_IDLE:
            self.session.run("ROLLBACK")
        if "PREPARE" in statements[0] or "HOLD" in statements[0]:
            self.session.run("DEALLOCATE ALL; CLOSE ALL")
        if warnings := [notice for notice in connection.notices if notice.startswith("WARNING")]:
            raise Mismatch(warnings[0])
        return outcome

    def plan(self, script):
        return "\n".join(line for (line,) in self.run([script.explain]).rows)


class Arena:
    """Two sessions on one schema, and counts of what their queries did."""

    def __init__(self, connect, shard_host=None):
        self.sides = Side(connect(), {}), Side(connect(), WITHOUT_US)
        self.builder = connect()
        self.builder.run(OBJECTS.read_text())
        self.servers = [SERVERS.format(host=shard_host)] if shard_host else []
        for statement in self.servers:
            self.builder.run(statement)
        self.counts = Counter()

    def build(self, table):
        for statement in table.statements:
            self.builder.run(statement)


class Trial:
    def __init__(self, arena, table, rng, settings=None):
        self.arena, self.table = arena, table
        self.ours, self.core = arena.sides
        self.settings = random_settings(rng, table) | (settings or {})
        wrap = rng.choices(list(wrappers.WEIGHTS), wrappers.WEIGHTS.values())[0]
        self.query = draw_query(rng, table, self.settings, may_count_calls=wrap is wrappers.plain)
        # Sorting the input for one aggregate's ORDER BY changes the order of another's float sum.
        if self.ours.session.connection.server_version >= 160000:
            presorts = "off" if self.query.depends_on_order else "on"
            self.settings["enable_presorted_aggregate"] = presorts
        self.values = rng.choices([0, 1, 2, 3, -1], k=3)
        if wrap in (wrappers.plain, wrappers.subquery, wrappers.cursor):
            del self.values[1:]
        seed = rng.random()
        self.scripts = [wrap(random.Random(seed), self.query, s, self.values) for s in (OURS, CORE)]

    def check(self):
        try:
            self.compare()
        except psycopg2.Error as error:
            raise Mismatch(f"a session is lost or broken: {error}") from None

    def compare(self):
        ours, core = self.outcomes()
        self.count(ours)
        # Core may ship an expression to a shard whose type has no such operator: no oracle then.
        if core.state == "42883" and self.table.drifted:
            return
        if core.state.startswith("42"):
            raise Mismatch(f"the generated query is not valid: {core}")
        problem = self.judge(ours, core)
        one_failed = bool(ours.state) != bool(core.state)
        reordered = one_failed and self.subquery_places(OURS) != self.subquery_places(CORE)
        if reordered and self.core_can_raise(ours.state or core.state):
            self.arena.counts["other error"] += 1
            return
        could_be_scans = one_failed or self.query.depends_on_order or self.query.counts_calls
        if problem and could_be_scans and self.scans(OURS) != self.scans(CORE):
            if ours.state and not self.core_can_raise(ours.state):
                raise Mismatch(problem)
            self.arena.counts["run again"] += 1
            self.settings |= SAME_SCANS
            problem = self.judge(*self.outcomes())
        if problem:
            raise Mismatch(problem)

    def outcomes(self):
        outcomes = []
        for side, script in zip(self.arena.sides, self.scripts, strict=True):
            side.set(self.settings)
            if self.query.counts_calls:
                side.session.run("SET differential.calls = 0")
            outcomes.append(side.run(script.statements, script.packed))
        return outcomes

    def count(self, outcome):
        plan = self.ours.plan(self.scripts[OURS])
        if self.settings["cpselect.direct_scan"] == "off" and "(cpselect" in plan:
            raise Mismatch("cpselect.direct_scan is off, and the plan has our node")
        facts = ["queries", "failed" if outcome.state else "succeeded"]
        if not outcome.state:
            facts += [sign for sign in SIGNS if sign in plan]
            if WITH_ALTERNATIVE.search(plan):
                facts.append(f"alternative by {self.settings['cpselect.scan_choice']}")
            if "Custom Scan (cpselect)" in plan:
                facts += [scan for scan in ("Index Scan", "Bitmap Heap Scan") if scan in plan]
            if "cpselect shards" in plan and self.query.keys:
                facts.append("groups of shards")
            if any(value is not None for row in outcome.rows for value in row[1:]):
                facts.append("had values")
        self.arena.counts.update(facts)

    def judge(self, ours, core):
        if ours.state or core.state:
            if ours.state == core.state:
                return None
            if ours.state and core.state and self.core_can_raise(ours.state):
                self.arena.counts["other error"] += 1
                return None
            return f"{ours}, and core has {core}"
        if self.query.counts_calls:
            calls = [side.session.value("SHOW differential.calls") for side in self.arena.sides]
            if calls[OURS] != calls[CORE]:
                return f"{calls[OURS]} calls of a volatile function, and core has {calls[CORE]}"
        return difference(self.query.outputs, ours.rows, core.rows, cache(self.spellings))

    def scans(self, side):
        return SCAN.findall(self.arena.sides[side].plan(self.scripts[side]))

    def subquery_places(self, side):
        plan = self.arena.sides[side].plan(self.scripts[side])
        return {before.count(" AND ") for before in re.findall(r"Filter: (.*?)SubPlan", plan)}

    def core_can_raise(self, state):
        if state in self.query.late_errors:
            return True
        for (source, guard, expression), value in product(
            self.query.row_expressions, set(self.values)
        ):
            sql = CAN_RAISE.format(
                value=value,
                columns=self.query.columns_for(source, f"{guard} {expression}"),
                source=source,
                guard=guard,
                expression=expression,
                state=state,
            )
            outcome = self.core.run([wrappers.bind(sql, "p")])
            assert not outcome.state.startswith("42"), (outcome, sql)
            if outcome.state == state:
                return True
        return False

    def spellings(self, expression):
        texts = []
        for source, guard, noted in self.query.row_expressions:
            if noted == expression:
                for value in set(self.values):
                    # This plan may apply the guard to a row on which it fails.
                    for condition in (guard, "true"):
                        sql = f"SELECT {expression} FROM {source} WHERE {condition}"
                        outcome = self.core.run([wrappers.bind(sql, f"(SELECT {value})")])
                        if not outcome.state:
                            break
                    texts += outcome.rows
        return {text for (text,) in texts}

    def reproduction(self):
        """A script for psql, in a database with the extension."""
        statements = ["LOAD 'cpselect'", "CREATE SCHEMA scratch; SET search_path = scratch, public"]
        statements += [f"\\i {OBJECTS}\nSET differential.calls = 0"]
        statements += self.arena.servers * self.table.is_foreign + self.table.statements
        statements += [f"-- Ours\n{set_commands(self.settings)}", *self.scripts[OURS].statements]
        statements += [f"-- Core's\nDEALLOCATE ALL; CLOSE ALL; {set_commands(WITHOUT_US)}"]
        return ";\n".join(statements + self.scripts[CORE].statements) + ";\n"
