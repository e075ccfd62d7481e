"""What a FROM clause can read: tables, views, subqueries and CTEs, nested in one another.

Every relation has one possible set of rows. Its id is unique, and breaks every tie.
"""

from dataclasses import dataclass, replace
from itertools import count

from .join_tables import COLUMNS, COSTLY_GUARD, KEYS
from .joins import Source

# The columns that every relation has, and how a grouping makes them.
TOTALS = {
    "id": ["min({t}.id)"],
    "v": [
        *["max({t}.v)", "(count(*) % 100)::int", "(sum({t}.v) % 100)::int", "avg({t}.v)::int"],
        "(count(DISTINCT {t}.txt) % 100)::int",
    ],
    "d": ["min({t}.d)"],
    "i2": ["min({t}.i2)"],
    "i4": ["max({t}.i4)"],
    "i8": ["min({t}.i8)", "count({t}.v)"],
    "txt": ["max({t}.txt)"],
    "flag": ["bool_or({t}.flag)"],
}
MEDIAN = "percentile_disc(0.5) WITHIN GROUP (ORDER BY {t}.v)"
WINDOWS = ["row_number()", "rank()", "lag({t}.v)", "sum({t}.v)", "count(*)"]
DIRECTIONS = ["", " DESC", " NULLS FIRST", " DESC NULLS LAST"]


@dataclass(frozen=True)
class Relation:
    sql: str
    rows: int  # a generous guess
    columns: tuple = tuple(COLUMNS)
    # No plan may let a condition or a join key from outside see a row with d = 0.
    hides_zero: bool = False


def spelled_alike(alias, column):
    """Which of a group's equal values is returned is up to the plan."""
    return (KEYS[column].plain if column in KEYS else "{}").format(f"{alias}.{column}")


def select_list(alias, columns, **replaced):
    return ", ".join(f"{replaced.get(name, f'{alias}.{name}')} AS {name}" for name in columns)


class Relations:
    """Draws the relations of one statement, and collects its CTEs and what it features."""

    def __init__(self, rng, tables, with_percentiles):
        self.rng, self.tables, self.with_percentiles = rng, tables, with_percentiles
        self.ctes, self.features, self.numbers = [], set(), count(1)

    def alias(self):
        return f"t{next(self.numbers)}"

    def add_cte(self, body, marker=""):
        name = f"w{next(self.numbers)}"
        self.ctes.append(f"{name} AS {marker}({body})")
        return name

    def any(self, most_rows, depth):
        if depth <= 0 or self.rng.random() < 0.55:
            return self.stored(most_rows)
        return self.derived(most_rows, depth)

    def stored(self, most_rows, name=None):
        rng, sizes = self.rng, self.tables.sizes
        name = name or rng.choice([name for name in "abbbc" if sizes[name] <= most_rows] or "c")
        form, feature, hides_zero = rng.choice(
            [
                *[("{}", "table", False)] * 7,
                ("{}_view", "view", False),
                ("{}_barrier", "barrier view", True),
                ("{}_policed", "row security", True),
                # The cheapest of a scan's conditions runs first, and before any join's keys.
                ("(SELECT * FROM {} WHERE d <> 0)", "table", True),
            ]
        )
        self.features.add(feature)
        return Relation(form.format(name), sizes[name], hides_zero=hides_zero)

    def derived(self, most_rows, depth):
        make = self.rng.choice(
            [
                *[self.grouped, self.union_all, self.cte_used_twice, self.joined] * 2,
                *[self.cte_used_once, self.volatile_cte, self.distinct_on, self.distinct_on],
                *[self.first_rows, self.windowed, self.sorted],
            ]
        )
        self.features |= {"subquery", make.__name__}
        if self.tables.sizes["a"] <= most_rows and self.rng.random() < 0.5:
            inner = self.stored(most_rows, "a")
        else:
            inner = self.any(most_rows, depth - 1)
        source = Source(self, inner)
        if self.rng.random() < 0.4:
            source.restrict()
        return make(source, source.any_alias(), inner)

    def keys(self, relation):
        choices = [name for name in relation.columns if name != "id"]
        return self.rng.sample(choices, self.rng.choice([1, 1, 2]))

    def order(self, t, relation):
        return [f"{t}.{name}{self.rng.choice(DIRECTIONS)}" for name in self.keys(relation)]

    def grouped(self, source, t, inner):
        keys = self.keys(inner)
        outputs = {name: self.rng.choice(forms).format(t=t) for name, forms in TOTALS.items()}
        if self.with_percentiles and self.rng.random() < 0.3:
            outputs["v"] = MEDIAN.format(t=t)
        outputs |= {name: spelled_alike(t, name) for name in keys}
        if "anycase" in keys:
            del outputs["anycase"]
        sql = (
            f"(SELECT {select_list(t, outputs, **outputs)} {source.sql()}"
            f" GROUP BY {', '.join(f'{t}.{name}' for name in keys)}"
            f"{self.rng.choice(['', '', ' HAVING count(*) > 1'])})"
        )
        return replace(inner, sql=sql, columns=tuple(outputs))

    def union_all(self, source, t, inner):
        other, u = self.stored(inner.rows), self.alias()
        second = select_list(u, inner.columns, id=f"hashint8extended({u}.id, {u[1:]})")
        sql = (
            f"(SELECT {select_list(t, inner.columns)} {source.sql()}"
            f" UNION ALL SELECT {second} FROM {other.sql} {u})"
        )
        hides_zero = inner.hides_zero and other.hides_zero
        return Relation(sql, inner.rows + other.rows, inner.columns, hides_zero)

    def joined(self, source, t, inner):
        """As a view over a join would be."""
        source.join(0)
        u = list(source.visible)[-1]
        pair = f"hashint8extended(coalesce({t}.id, 0), coalesce({u}.id, 0))"
        # Above an outer join, the second must become NULL all the same.
        v = self.rng.choice([f"{u}.v", f"coalesce({u}.v, 50)"])
        sql = f"(SELECT {select_list(t, inner.columns, id=pair, v=v)} {source.sql()})"
        return replace(inner, sql=sql, rows=source.rows)

    def guarded_cte(self, source, t, inner, marker):
        guard = [COSTLY_GUARD] * (self.rng.random() < 0.5)
        name = self.add_cte(f"SELECT {t}.* {source.sql(guard)}", marker)
        return name, bool(guard)

    def cte_used_once(self, source, t, inner):
        marker = self.rng.choice(["", "MATERIALIZED "])
        name, guarded = self.guarded_cte(source, t, inner, marker)
        return replace(inner, sql=name, hides_zero=inner.hides_zero or (guarded and bool(marker)))

    def cte_used_twice(self, source, t, inner):
        """SS_process_ctes() keeps it a fence, unless it says NOT MATERIALIZED."""
        marker = self.rng.choice(["", "", "", "MATERIALIZED ", "NOT MATERIALIZED "])
        name, guarded = self.guarded_cte(source, t, inner, marker)
        middle = MEDIAN.format(t="y") if self.with_percentiles else "avg(y.v)"
        form = self.rng.choice(
            [
                f"SELECT x.* FROM {name} x WHERE x.v >= (SELECT {middle} FROM {name} y)",
                f"SELECT x.* FROM {name} x JOIN (SELECT y.i4, {middle} AS middle FROM {name} y"
                " GROUP BY 1) m ON m.i4 = x.i4 AND x.v <= m.middle",
                f"SELECT * FROM {name} WHERE flag UNION ALL SELECT * FROM {name} WHERE NOT flag",
            ]
        )
        is_fence = guarded and not marker.startswith("NOT")
        return replace(inner, sql=f"({form})", hides_zero=inner.hides_zero or is_fence)

    def volatile_cte(self, source, t, inner):
        """If each use computed it anew, no row would find itself."""
        marker = self.rng.choice(["", "", "NOT MATERIALIZED "])
        name = self.add_cte(f"SELECT {t}.*, random() AS luck {source.sql()}", marker)
        sql = (
            f"(SELECT {select_list('x', inner.columns)} FROM {name} x"
            f" WHERE (x.id, x.luck) IN (SELECT y.id, y.luck FROM {name} y))"
        )
        return replace(inner, sql=sql)

    def distinct_on(self, source, t, inner):
        keys = [f"{t}.{name}" for name in self.keys(inner)]
        order = [key + self.rng.choice(DIRECTIONS) for key in keys]
        order += self.order(t, inner) * (self.rng.random() < 0.7)
        sql = (
            f"(SELECT DISTINCT ON ({', '.join(keys)}) {t}.* {source.sql()}"
            f" ORDER BY {', '.join(order)}, {t}.id{self.rng.choice(DIRECTIONS)})"
        )
        return replace(inner, sql=sql)

    def first_rows(self, source, t, inner):
        rows = self.rng.choice([1, 5, 40])
        ending = self.rng.choice([f", {t}.id LIMIT {rows}", f" FETCH FIRST {rows} ROWS WITH TIES"])
        sql = f"(SELECT {t}.* {source.sql()} ORDER BY {', '.join(self.order(t, inner))}{ending})"
        return replace(inner, sql=sql)

    def windowed(self, source, t, inner):
        call = self.rng.choice(WINDOWS).format(t=t)
        v = f"({call} OVER (PARTITION BY {t}.{self.keys(inner)[0]} ORDER BY {t}.id) % 100)::int"
        return replace(inner, sql=f"(SELECT {select_list(t, inner.columns, v=v)} {source.sql()})")

    def sorted(self, source, t, inner):
        ending = self.rng.choice([f"ORDER BY {', '.join(self.order(t, inner))}", "OFFSET 0"])
        return replace(inner, sql=f"(SELECT {t}.* {source.sql()} {ending})")
