"""A FROM clause with its conditions: joins of every kind, IN, EXISTS and LATERAL."""

import re

# Pairs are drawn from one family. A relation may lack some columns, but has the first family's.
KEY_FAMILIES = [
    *[["i2", "i4", "i8"]] * 6,
    *[["txt", "vc"], ["num", "price", "i4"], ["f4", "f8"], ["token"], ["anycase"]] * 2,
    *[["code"], ["day"], ["at"], ["span"], ["ints"], ["f8", "i2"]],
]
# These match too many rows to be the only key.
FURTHER_KEYS = [["flag"], ["feeling"], ["d"]]
KEY_EXPRESSIONS = [
    ("{l}.i4::int8 + 1", "{r}.i8"),
    ("coalesce({l}.i2, 0)", "coalesce({r}.i4, 0)"),
    ("{l}.i2", "{r}.i4::int8 + @p"),
    ("{l}.v", "{r}.i4"),
    ("lower({l}.txt)", "{r}.txt"),
    # On both sides, or create_unique_path() would remove duplicates by another collation.
    ("({l}.txt COLLATE anycase)", "({r}.txt COLLATE anycase)"),
    ('({l}.txt COLLATE "en-x-icu")', '({r}.txt COLLATE "en-x-icu")'),
]
CONDITIONS = [
    *["{t}.v < 70", "{t}.v >= 20 + @p", "{t}.v % 3 <> 0", "{t}.flag", "{t}.i4 IS NOT NULL"],
    *["{t}.i4 > @p", "{t}.i8 BETWEEN -1 AND 30", "{t}.txt <> 'k1'", "{t}.txt LIKE 'k%'"],
    *["coalesce({t}.v, 0) < 50", "({t}.id IS NULL OR {t}.v > 30)", "halve({t}.v) > 9"],
    *["{t}.i4 = ANY (@list)", "{t}.i2 = @p", "@p > 0"],
    # No row passes, which the planner cannot know.
    "{t}.v > 100 * @p",
]
PAIR_CONDITIONS = [
    *["{l}.v < {r}.v", "{l}.v + @p >= {r}.v", "({l}.v + {r}.v) % 3 <> 0", "{l}.d * {r}.d <> 0"],
    *["({l}.flag OR {r}.flag)", "{l}.txt IS DISTINCT FROM {r}.txt", "{l}.id <> {r}.id"],
    "CASE WHEN {r}.d <> 0 THEN {l}.v / {r}.d > 5 END",
]
KINDS = {
    **{"inner": 8, "left": 6, "right": 2, "full": 2, "anti by IS NULL": 1, "lateral": 2},
    **{"EXISTS": 2, "NOT EXISTS": 3, "IN": 3, "NOT IN": 1},
}
# The most pairs of rows that a nested loop may have to try.
PAIRS = 120_000

DIVISION = re.compile(r"\(60 / ([\w.]+)\)")


def without_open_errors(sql):
    """A plan that did not fail never divided by zero, so this must give the same rows."""
    return DIVISION.sub(r"(60 / nullif(\1, 0))", sql)


class Source:
    """Starts as one relation. `visible` maps the aliases that a SELECT may use to relations."""

    def __init__(self, relations, first):
        self.relations, self.rng = relations, relations.rng
        alias = relations.alias()
        self.visible = {alias: first}
        self.joined, self.conditions, self.rows = f"{first.sql} {alias}", [], first.rows

    def sql(self, also=()):
        conditions = " AND ".join([*self.conditions, *also])
        return f"FROM {self.joined}" + f" WHERE {conditions}" * bool(conditions)

    def any_alias(self):
        return self.rng.choice(list(self.visible))

    def division(self, alias, relation):
        """Unless the relation hides its zeros, the plan decides whether this fails."""
        self.relations.features.add("guarded error" if relation.hides_zero else "open error")
        return f"(60 / {alias}.d)"

    def dares_to_divide(self, relation):
        return self.rng.random() < (0.35 if relation.hides_zero else 0.03)

    def condition(self, alias, relation):
        if self.dares_to_divide(relation):
            return f"{self.division(alias, relation)} > 11"
        return self.rng.choice(CONDITIONS).format(t=alias)

    def restrict(self):
        alias = self.any_alias()
        if len(self.visible) > 1 and self.rng.random() < 0.3:
            left, right = self.rng.sample(list(self.visible), 2)
            self.conditions.append(self.rng.choice(PAIR_CONDITIONS).format(l=left, r=right))
        else:
            self.conditions.append(self.condition(alias, self.visible[alias]))

    def key(self, left, right, relation, families):
        rng, outer = self.rng, self.visible[left]
        if self.dares_to_divide(outer) and rng.random() < 0.5:
            return f"{self.division(left, outer)} - 10", f"{right}.i4"
        if self.dares_to_divide(relation) and rng.random() < 0.5:
            return f"{left}.i4", f"{self.division(right, relation)} - 10"
        if rng.random() < 0.15:
            return tuple(side.format(l=left, r=right) for side in rng.choice(KEY_EXPRESSIONS))
        while True:
            family = rng.choice(families)
            ours, theirs = rng.choice(family), rng.choice(family)
            if ours in outer.columns and theirs in relation.columns:
                return f"{left}.{ours}", f"{right}.{theirs}"

    def join(self, depth):
        rng, features = self.rng, self.relations.features
        kind = rng.choices(list(KINDS), KINDS.values())[0]
        # These may run their subquery once for each row.
        repeats = kind in ("lateral", "EXISTS", "NOT EXISTS", "NOT IN")
        relation = self.relations.any(PAIRS // max(self.rows, 1), 0 if repeats else depth)
        left, right = self.any_alias(), self.relations.alias()
        keys = [self.key(left, right, relation, KEY_FAMILIES)]
        for _ in range(rng.choice([0, 0, 0, 1, 1, 2])):
            keys.append(self.key(left, right, relation, KEY_FAMILIES + FURTHER_KEYS * 3))
        others = []
        for _ in range(rng.choice([0, 0, 0, 1, 1, 2])):
            if rng.random() < 0.5:
                others.append(rng.choice(PAIR_CONDITIONS).format(l=left, r=right))
            else:
                side = rng.choice(
                    [(right, relation), (right, relation), (left, self.visible[left])]
                )
                others.append(self.condition(*side))
        features |= {"join", kind, *["several keys"] * (len(keys) > 1)}

        item = f"{relation.sql} {right}"
        on = " AND ".join([*(f"{ours} = {theirs}" for ours, theirs in keys), *others])
        if kind.endswith("EXISTS"):
            self.add_test(f"{kind} (SELECT FROM {item} WHERE {on})")
        elif kind.endswith("IN"):
            ours, theirs = (", ".join(side) for side in zip(*keys, strict=True))
            # One NULL in the subquery leaves NOT IN no rows.
            others += [f"ROW({theirs}) IS NOT NULL"] * (kind == "NOT IN" and rng.random() < 0.7)
            where = f" WHERE {' AND '.join(others)}" * bool(others)
            self.add_test(f"({ours}) {kind} (SELECT {theirs} FROM {item}{where})")
        elif kind == "lateral":
            ending = rng.choice(["", " OFFSET 0", f" ORDER BY {right}.id LIMIT 2"])
            inner = f"(SELECT * FROM {item} WHERE {on}{ending}) {right}"
            self.add_join(
                f"{rng.choice(['', 'LEFT '])}JOIN LATERAL {inner} ON true", right, relation
            )
        elif kind == "anti by IS NULL":
            self.add_join(f"LEFT JOIN {item} ON {on}", right, relation)
            self.conditions.append(f"{rng.choice([keys[0][1], f'{right}.id'])} IS NULL")
        else:
            self.add_join(f"{kind.upper()} JOIN {item} ON {on}", right, relation)

    def add_test(self, test):
        """Under OR, it stays a subplan and does not become a join."""
        if self.rng.random() < 0.1:
            test = f"({test} OR {self.any_alias()}.v < 20)"
        self.conditions.append(test)

    def add_join(self, clause, alias, relation):
        if len(self.visible) > 1:
            self.relations.features.add("stacked")
        self.joined += f" {clause}"
        self.visible[alias] = relation
        self.rows = max(self.rows, 1) * (1 + relation.rows // 10)
