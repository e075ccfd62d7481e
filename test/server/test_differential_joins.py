"""Seeded random joins, subqueries and CTEs against core, with a percentile and without.

QUERIES and SEED in the environment say how many and which.
"""

import os
import random

import pytest
from differential.join_tables import JoinTables
from differential.joins import KINDS
from differential.statement_trial import Coverage, StatementTrial
from differential.trial import Arena, Mismatch
from helpers import NODE
from test_join import JOIN

# A test goes through these: the rows of a, b and c, whether they have column indexes, and the
# number of statements.
ROUNDS = [
    ((0, 5, 3), False, 10),
    ((30, 0, 1), True, 10),
    *[((60, 20, 8), False, 50), ((150, 30, 12), True, 50)] * 2,
    ((400, 150, 12), True, 50),
    # Several batches, and more than the least cpselect.work_mem holds.
    ((2500, 40, 10), True, 30),
]
PER_SEED = 4 * sum(statements for _, _, statements in ROUNDS)
QUERIES = int(os.environ.get("QUERIES") or PER_SEED)
SEED = int(os.environ.get("SEED") or 1)
SEEDS = [SEED + 1_000_003 * test for test in range(-(-QUERIES // PER_SEED))]

# The least share of the statements with a feature that have a fact, so that the generator cannot
# quietly stop reaching a node. Features are the kinds of joins, the methods of Relations and
# Statement that drew a part, and "any". Facts are outcomes and what statement_trial.SIGN finds in
# the plan of a statement that succeeded.
ALWAYS = {("any", "succeeded"): 0.8, ("any", "had values"): 0.45, ("any", "failed"): 0.003}
WITH_PERCENTILES = {("any", NODE): 0.35}
IN_THE_JOIN_NODE = {
    **{(kind, JOIN): 0.2 for kind in KINDS if kind not in ("lateral", "NOT IN")},
    **{(feature, JOIN): 0.3 for feature in ("stacked", "several keys", "guarded error")},
    ("any", JOIN): 0.4,
}
IN_SUBQUERIES = {
    ("cte_used_twice", "Kept As: columns"): 0.2,
    ("distinct_on", "First Row By"): 0.2,
    ("top_groups", "Top Groups Only"): 0.25,
    ("grouped", NODE): 0.3,
}
SHARES = {
    ("joins", True): WITH_PERCENTILES
    | IN_THE_JOIN_NODE
    | {(kind, "succeeded"): 0.5 for kind in KINDS},
    ("subqueries", True): WITH_PERCENTILES
    | IN_SUBQUERIES
    | {("cte_used_twice", "had values"): 0.3},
    ("joins", False): {
        ("guarded error", "succeeded"): 0.6,
        ("any", NODE): 0.3,
        ("any", JOIN): 0.25,
    },
    ("subqueries", False): IN_SUBQUERIES
    | {("grouped", "had values"): 0.3, ("distinct", NODE): 0.2},
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("with_percentiles", [True, False], ids=["percentiles", "plain"])
@pytest.mark.parametrize("subject", ["joins", "subqueries"])
def test_statements(connect, subject, with_percentiles, seed, tmp_path):
    arena, coverage = Arena(connect), Coverage()
    if not arena.builder.value("SELECT count(*) FROM pg_collation WHERE collname = 'en-x-icu'"):
        pytest.skip("this server has no ICU")
    rng = random.Random(f"{subject} {with_percentiles} {seed}")
    for sizes, column_index, statements in ROUNDS:
        tables = JoinTables(rng, sizes, column_index)
        arena.build(tables)
        for _ in range(statements):
            trial = StatementTrial(arena, tables, rng, subject, with_percentiles)
            try:
                trial.check(coverage)
            except Mismatch as mismatch:
                script = tmp_path / "reproduce.sql"
                script.write_text(trial.reproduction())
                again = f"make test-differential SEED={seed} QUERIES={PER_SEED}"
                shown = ";\n".join(trial.script.statements)
                message = f"{shown}\n\n{mismatch}\nRun {script}, or: {again}"
                raise pytest.fail.Exception(message, pytrace=False) from None

    print(*(f"{feature}: {dict(facts)}" for feature, facts in coverage.counts.items()), sep="\n")
    for (feature, fact), least in (ALWAYS | SHARES[subject, with_percentiles]).items():
        assert coverage.share(feature, fact) >= least, (feature, fact)
    assert coverage.share("any", "only one failed") < 0.03
