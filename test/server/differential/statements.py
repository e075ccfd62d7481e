"""Whole statements over joins and subqueries, with a percentile or with none.

Both sides run the same text, and each output has one possible spelling.
"""

from .joins import PAIRS, Source
from .relations import DIRECTIONS, Relations, spelled_alike

PERCENTILES = [
    "percentile_disc(0.5) WITHIN GROUP (ORDER BY {t}.v)",
    "percentile_cont(0.9) WITHIN GROUP (ORDER BY {t}.v)",
    "percentile_cont(0.25) WITHIN GROUP (ORDER BY {t}.v - {u}.v)",
    "percentile_disc('{{0,0.3,1}}'::float8[]) WITHIN GROUP (ORDER BY {t}.id)",
    "percentile_disc(0.7) WITHIN GROUP (ORDER BY {t}.txt)",
    "percentile_disc(0.5) WITHIN GROUP (ORDER BY {t}.i8) FILTER (WHERE {u}.flag)",
]
AGGREGATES = [
    *["count(*)", "count({t}.id)", "sum({t}.id)", "sum({t}.v * {u}.v)", "avg({t}.v)"],
    *["min({t}.txt)", "max({t}.i8)", "count(DISTINCT {t}.{column})", "bool_and({t}.flag)"],
    *["count(*) FILTER (WHERE {t}.id IS NULL)", "sum({t}.v / 4::float8)", "tally({t}.v)"],
    # Which rows were paired, and that each kept its own spelling of a key.
    *["sum(hashint8extended({t}.id, {u}.id))", 'sum(hashtext({t}.{column}::text COLLATE "C"))'],
]
# Every plan gives these exactly the rows that pass the joins, so all fail or none does.
FAILING_AGGREGATES = {
    "sum(61 / {t}.d)": "22012",
    "max(({t}.v * 340)::int2)": "22003",
    "sum(picky({t}.v))": "U0001",
}
BUCKETS = ["{t}.v / 10", "width_bucket({t}.v, 0, 100, 8)", "coalesce({t}.txt, 'none')"]


class Statement:
    """`subject` is "joins" or "subqueries": what it has for certain."""

    def __init__(self, rng, tables, subject, with_percentiles):
        self.rng, self.table, self.with_percentiles = rng, tables, with_percentiles
        self.relations = Relations(rng, tables, with_percentiles)
        self.features = self.relations.features
        self.certain_errors = set()
        self.is_ordered = False
        self.source = self.choose_source(subject)
        forms = [self.totals] * 5 + [self.top_groups, self.top_groups, self.with_sibling]
        forms += [self.distinct] * (not with_percentiles) + [self.joined_rows] * with_percentiles
        form = rng.choice(forms)
        self.features.add(form.__name__)
        # @source stands for FROM and WHERE.
        self.body = form()

    def sql(self, side, also=None):
        """As the wrappers call it. `also` is a condition on id."""
        first = next(iter(self.source.visible))
        source = self.source.sql([also.replace("id", f"{first}.id % 10000")] if also else [])
        ctes = ", ".join(self.relations.ctes)
        return (f"WITH {ctes} " * bool(ctes) + self.body).replace("@source", source)

    def choose_source(self, subject):
        rng, relations = self.rng, self.relations
        if subject == "subqueries":
            first, joins = relations.derived(PAIRS, 2), rng.choice([0, 0, 0, 1])
        else:
            first = relations.stored(PAIRS, rng.choice("aaaaabc"))
            joins = rng.choice([1, 1, 1, 2, 2, 3])
        source = Source(relations, first)
        for _ in range(joins):
            if source.rows < PAIRS // 4:
                source.join(rng.choice([0, 0, 1]))
        for _ in range(rng.choice([0, 0, 1, 1, 2])):
            source.restrict()
        return source

    def fill(self, template):
        t, u = self.source.any_alias(), self.source.any_alias()
        return template.format(t=t, u=u, column=self.rng.choice(self.source.visible[t].columns))

    def aggregates(self):
        calls = self.rng.sample(PERCENTILES, self.rng.choice([1, 1, 2]) * self.with_percentiles)
        calls += self.rng.sample(AGGREGATES, self.rng.randint(1, 3))
        return [self.fill(call) for call in calls]

    def keys(self, counts):
        """Maps what is grouped by to what is shown of it."""
        keys = {}
        for _ in range(self.rng.choice(counts)):
            if self.rng.random() < 0.2:
                bucket = self.fill(self.rng.choice(BUCKETS))
                keys[bucket] = bucket
            else:
                alias = self.source.any_alias()
                column = self.rng.choice(self.source.visible[alias].columns)
                keys[f"{alias}.{column}"] = spelled_alike(alias, column)
        return keys

    def select(self, outputs, rest):
        named = ", ".join(f"{output} AS c{i}" for i, output in enumerate(["@p", *outputs]))
        return f"SELECT {named} {rest}"

    def totals(self):
        rng = self.rng
        keys, calls = self.keys([0, 0, 1, 1, 2]), self.aggregates()
        if rng.random() < 0.1:
            call, state = rng.choice(list(FAILING_AGGREGATES.items()))
            calls.append(self.fill(call))
            self.certain_errors.add(state)
        grouping = rng.choice(["{}"] * 7 + ["ROLLUP ({})"]).format(", ".join(keys))
        rest = "@source" + f" GROUP BY {grouping}" * bool(keys)
        return self.select(
            [*keys.values(), *calls], rest + " HAVING count(*) > 1" * (rng.random() < 0.1)
        )

    def top_groups(self):
        """Many groups tie. LIMIT may keep any of them, unless the keys are sorted by too."""
        rng = self.rng
        keys, calls = self.keys([1, 1, 2]), self.aggregates()
        rest = f"@source GROUP BY {', '.join(keys)} ORDER BY {calls[0]}{rng.choice(DIRECTIONS)}"
        rows, skipped = rng.choice(["1", "3", "10", "(2 + @p)"]), rng.choice([0, 0, 2])
        ending = rng.choice(["ties", "keys", "any"])
        if ending == "ties":
            rest += f" FETCH FIRST {rows} ROWS WITH TIES"
            return self.select([*keys.values(), *calls], rest)
        self.is_ordered = True
        limit = f" LIMIT {rows} OFFSET {skipped}"
        if ending == "keys":
            return self.select([*keys.values(), *calls], f"{rest}, {', '.join(keys)}{limit}")
        return self.select(calls[:1], rest + limit)

    def with_sibling(self):
        """A grouping that has no percentile, beside one that may."""
        relations = self.relations
        other = Source(relations, relations.any(PAIRS, 1))
        t, key = other.any_alias(), self.rng.choice(["i4", "txt", "flag"])
        sibling = relations.add_cte(
            f"SELECT {t}.{key} AS key, count(*) AS n, sum({t}.v) AS total {other.sql()} GROUP BY 1",
            self.rng.choice(["", "MATERIALIZED "]),
        )
        main = relations.add_cte(
            self.select([self.fill(f"{{t}}.{key}"), self.aggregates()[0]], "@source GROUP BY 2")
        )
        join = self.rng.choice(["JOIN", "LEFT JOIN", "FULL JOIN"])
        outputs = ["m.c1", "m.c2", "s.n", "s.total"]
        return self.select(outputs, f"FROM {main} m {join} {sibling} s ON s.key = m.c1")

    def distinct(self):
        keys = self.keys([1, 2, 3])
        return self.select(keys.values(), "@source").replace("SELECT", "SELECT DISTINCT", 1)

    def joined_rows(self):
        """The percentile is elsewhere, so the rows themselves are compared."""
        outputs = [f"{alias}.id" for alias in self.source.visible]
        outputs += [self.fill("{t}.{column}") for _ in range(2)]
        outputs.append(f"(SELECT {PERCENTILES[0].format(t='c')} FROM c)")
        return self.select(outputs, "@source")
