"""Running a statement of joins and subqueries on both sides, and judging what comes back.

Only one thing is left open: whether a plan divides by a zero that nothing hides, in a condition or
a join key. Then either side may fail alone. If core does, it runs again without that error, so our
rows are still checked.
"""

import random
import re
from collections import Counter, defaultdict

import psycopg2

from . import wrappers
from .joins import without_open_errors
from .queries import CORE, OURS, random_settings
from .statements import Statement
from .trial import OBJECTS, WITHOUT_US, Mismatch, set_commands

ANY_AGGREGATE = "cpselect.accelerate_aggregates"
DIVISION_BY_ZERO = "22012"
SIGN = re.compile(
    r"Custom Scan \(cpselect[^)]*\)|Column Index(?=:)|Hash (?:\w+ )*Join|Nested Loop|CTE Scan|Gather"
    r"|Kept As: columns|First Row By|Top Groups Only"
)


class Coverage:
    """For each feature of the statements, how many had each fact: an outcome, or a plan's node."""

    def __init__(self):
        self.counts = defaultdict(Counter)

    def add(self, features, facts):
        for feature in ("any", *features):
            self.counts[feature].update({"statements", *facts})

    def share(self, feature, fact):
        return self.counts[feature][fact] / max(self.counts[feature]["statements"], 1)


class StatementTrial:
    def __init__(self, arena, tables, rng, subject, with_percentiles):
        self.tables = tables
        self.ours, self.core = arena.sides
        self.settings = random_settings(rng, tables) | {
            "enable_hashjoin": rng.choice(["on"] * 7 + ["off"]),
            "enable_nestloop": rng.choice(["on", "off"]),
            "enable_mergejoin": rng.choice(["on", "off"]),
            "enable_partitionwise_join": rng.choice(["on", "off", "off"]),
            "enable_parallel_hash": rng.choice(["on", "off"]),
            "enable_material": "on",
        }
        # A nested loop over a Gather would start workers for every row.
        if self.settings["max_parallel_workers_per_gather"]:
            self.settings |= {"enable_nestloop": "off", "enable_hashjoin": "on"}
        self.core_overrides = {ANY_AGGREGATE: "off"}
        any_aggregate = rng.random() < (0.3 if with_percentiles else 0.85)
        self.settings[ANY_AGGREGATE] = "on" if any_aggregate else "off"
        self.settings["cpselect.setup_cost"] = rng.choice([0, 0, 0, 20])
        self.may_have_our_nodes = self.settings["cpselect.direct_scan"] == "on" and (
            with_percentiles or any_aggregate
        )
        self.statement = Statement(rng, tables, subject, with_percentiles)
        wrap = rng.choices(list(wrappers.WEIGHTS), wrappers.WEIGHTS.values())[0]
        values = rng.choices([0, 1, 2, 3, -1], k=3)
        self.script = wrap(random.Random(rng.random()), self.statement, OURS, values)
        self.is_ordered = self.statement.is_ordered and wrap is wrappers.plain
        self.features = {*self.statement.features, f"run as {wrap.__name__}"}

    def check(self, coverage):
        try:
            coverage.add(self.features, self.compare())
        except psycopg2.Error as error:
            raise Mismatch(f"a session is lost or broken: {error}") from None

    def compare(self):
        """Returns the facts to count."""
        self.ours.set(self.settings)
        self.core.set(self.settings | self.core_overrides)
        statements, packed = self.script.statements, self.script.packed
        ours, core = self.ours.run(statements, packed), self.core.run(statements, packed)
        plan = self.ours.plan(self.script)
        if "Custom Scan (cpselect" in plan and not self.may_have_our_nodes:
            raise Mismatch("the plan has our node, which the settings do not allow here")

        open_errors = {DIVISION_BY_ZERO} if "open error" in self.features else set()
        possible = open_errors | self.statement.certain_errors
        if core.state and core.state not in possible:
            raise Mismatch(f"the generator did not foresee that core has {core}")
        facts = ["only one failed"] * (bool(ours.state) != bool(core.state))
        if core.state in open_errors and not ours.state:
            core = self.core.run(list(map(without_open_errors, statements)), packed)
        if ours.state in (possible if core.state else open_errors):
            return [*facts, "failed"]
        if ours.state or core.state:
            raise Mismatch(f"{ours}, and core has {core}")
        self.compare_rows(ours.rows, core.rows)
        if any(value not in (None, "0") for row in ours.rows for value in row[1:]):
            facts.append("had values")
        return [*facts, "succeeded", *SIGN.findall(plan)]

    def compare_rows(self, ours, core):
        extra, lost = Counter(ours) - Counter(core), Counter(core) - Counter(ours)
        if extra or lost:
            raise Mismatch(
                f"only we have {str(list(extra))[:1000]}, and only core {str(list(lost))[:1000]}"
            )
        if self.is_ordered and ours != core:
            raise Mismatch("the rows are not in core's order")

    def reproduction(self):
        """A script for psql, in a database with the extension."""
        statements = ["LOAD 'cpselect'", "CREATE SCHEMA scratch; SET search_path = scratch, public"]
        statements += [f"\\i {OBJECTS}\n", *self.tables.statements]
        for side, settings in ((OURS, self.settings), (CORE, WITHOUT_US | self.core_overrides)):
            title = "Ours" if side == OURS else "Core's"
            statements.append(f"-- {title}\nDEALLOCATE ALL; CLOSE ALL; {set_commands(settings)}")
            statements += self.script.statements
        return ";\n".join(statements) + ";\n"
