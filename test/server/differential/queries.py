"""Aggregations with a percentile, each written for cpselect and for core, and their settings."""

import re
from dataclasses import dataclass

from helpers import EAGERLY_PARALLEL

from .grammar import ARRAYS, INTEGERS, NUMBERS, TYPES, ZONES, Grammar
from .tables import COLUMNS

OURS, CORE = 0, 1

FRACTIONS = ["0", "1", "0.5", "0.5", "0.07", "0.95", "0.999", "NULL::float8", "abs(@p) / 7.0"]
FRACTIONS += ["(SELECT 0.25)", "steady(0.75)"]
FRACTION_ARRAYS = ["'{0.9,0.1,NULL,0.5}'::float8[]", "'{{0,1},{0.3,0.3}}'::float8[]"]
FRACTION_ARRAYS += ["'{}'::float8[]", "with_median(abs(@p) / 7.0)"]
FAILING_FRACTIONS = {"1.0 / @p": {"22012", "22003"}, "@p / 2.0": {"22003"}}
KEYED = [*NUMBERS, "date", "timestamp", "timestamptz", "interval", "time"]

# Interpolating from '1 mon' and from '30 days' may round differently. These have one spelling.
SPANS = [
    "(ended - tstz)",
    "(clock - time '12:00')",
    "(i4 * interval '1 s')",
    "justify_interval(span)",
]
# Sums of these are exact, and so the same in any order.
EXACT_FLOATS = ["quarter", "quarter::float4", "ratio", "(quarter * few)", "many::float8"]
EXACT_SPANS = ["(many * interval '25 min')", "(few * interval '1 mon 1 day')"]
SPREADS = ["stddev", "stddev_pop", "stddev_samp", "variance", "var_pop", "var_samp"]
REGRESSIONS = ["corr", "covar_pop", "regr_slope", "regr_intercept", "regr_r2", "regr_sxy"]
REGRESSIONS += ["regr_avgx", "regr_count"]
ONE_SPELLING = [*INTEGERS, "date", "timestamptz", "text", "mood", "uuid", "bool"]
HAS_MAX = [*KEYED, "text", "bpchar", "mood", "int4s", "score"]

INDEXABLE = [
    *["id {cmp} {?int4}", "id BETWEEN {?int4} AND 150", "id > 20", "few {cmp} {?int4}"],
    *["few = {?int8}", "few = ANY ({?int4s})", "few <@@ {?int4s}", "few IS {not}NULL"],
    *["many {cmp} {?int4}", "many > -300", "few < 3", "name {cmp} {?text}", "(few = 1 OR id < 30)"],
    *["few <> 0 AND 10 / few > 2", "ratio {cmp} {?float4}"],
]
# postgres_fdw would test some of these on the coordinator, and prune by some only at run time.
FOR_SHARDS = [
    *["abs(few) > (SELECT 0) AND 10 / few > 2", "few + 0 > steady(0) AND 10 / few > steady(2)"],
    *[
        "id {cmp} steady({=int4})",
        "id > 40 * @p",
        "tag IN (@p::text::varchar, ('n' || @p)::varchar)",
    ],
    *[
        "tstz {cmp} steady({=timestamptz})",
        "ts {cmp} steady({=timestamp})",
        "code = steady('n1'::bpchar)",
    ],
    *["price {cmp} steady({=numeric})", "f4 {cmp} steady({=float4})", "i4 {cmp} steady({=int4})"],
]
FOR_SHARDS += ["tstz {cmp} {?date}", "{?timestamp} {cmp} ended", "extract(hour FROM tstz) > 8"]
BUCKETS = {
    "date_trunc('{unit}', {timestamptz})": "timestamptz",
    "date_trunc('{unit}', {timestamptz}, {zone})": "timestamptz",
    "date_trunc('{unit}', {date})": "timestamptz",
    "date_bin({stride}, {timestamptz}, {origin})": "timestamptz",
    "({timestamptz}::date)": "date",
    "({timestamptz}::time)": "time",
    "({timestamp}::timestamptz)": "timestamptz",
    "({timestamptz} AT TIME ZONE {zone})": "timestamp",
    "extract({field} FROM {timestamptz})": "numeric",
    "date_part('{field}', {timestamptz})": "float8",
}
SUBQUERIES = [
    "few {not}IN (SELECT k.few FROM kinds k WHERE k.weight > 0)",
    "many > (SELECT sum(k.weight) FROM kinds k WHERE k.few = t.few)",
]
JOINS = ["t JOIN kinds USING (few)", "t LEFT JOIN kinds USING (few)"]
# A hash function leaves the upper half of a negative Datum clear, unlike a stored integer.
KEYS = {
    "int4": ["few", "few", "many", "(many / 2)", "id", *["hashtext(name)", "hashint4(many)"] * 2],
    "int2": ["(few - 3)::int2"],
    "text": ["name"],
    "float8": ["ratio"],
    "float4": ["(- ratio)::float4"],
}


def random_settings(rng, table):
    def on(chance):
        return "on" if rng.random() < chance else "off"

    parallel = not table.is_foreign and rng.random() < (0.35 if table.rows > 1000 else 0.08)
    # Core would ship whole aggregates to a shard, which then computes them in its own types.
    partitionwise = on(0 if table.drifted else 0.3)
    return {
        **EAGERLY_PARALLEL,
        "min_parallel_index_scan_size": 0,
        "max_parallel_workers_per_gather": rng.choice([1, 2]) if parallel else 0,
        "parallel_leader_participation": on(0.6),
        "enable_partitionwise_aggregate": partitionwise,
        "enable_seqscan": on(0.85 if parallel else 0.6),
        "enable_indexscan": on(0.5),
        "enable_bitmapscan": on(0.8),
        "enable_sort": on(0.7),
        "enable_hashagg": on(0.9),
        "enable_hashjoin": on(0.7),
        "enable_mergejoin": on(0.7),
        "enable_nestloop": "on",
        "enable_material": on(0.5),
        "plan_cache_mode": "force_generic_plan",
        "jit": "off",
        "timezone": rng.choice(ZONES),
        "work_mem": rng.choice(["64kB", "4MB"]),
        "cpselect.work_mem": rng.choice(["64kB", "64kB", "1MB", "256MB"]),
        "cpselect.direct_scan": on(0.92),
        "cpselect.scan_choice": rng.choice(["cost", "columns", "alternative", "turns"]),
        "cpselect.accelerate_builtins": "on",
    }


@dataclass
class Output:
    ours: str
    core: str = ""
    type: str = ""
    # If it may be any of several equal values of an expression: that expression.
    one_of: str = ""
    # If its last digits depend on the order of the rows.
    rounded: bool = False

    def sql(self, side):
        return self.core if side == CORE and self.core else self.ours


# Most of what makes a query of shards pull their rows
NOT_SENT = re.compile(
    r"hash|weighted|DISTINCT \w+\)|GREATEST|LEAST|ARRAY|<@@|~=~|\|\||stddev|var(_|iance)|mood|score"
    r"|\b(halve|or_seven|picky|leader_only|weight_of|shout|length|feeling|points|ints|floats)\b"
)


def draw_query(rng, table, settings, may_count_calls):
    """Over shards, most queries are drawn again until they have a chance of being sent."""
    for _ in range(20 if table.is_foreign and rng.random() < 0.7 else 1):
        query = Query(rng, table, settings, may_count_calls)
        if not NOT_SENT.search(query.sql(OURS)):
            break
    return query


class Query:
    def __init__(self, rng, table, settings, may_count_calls):
        self.rng, self.table = rng, table
        # For judging errors: every expression of a row, as (source, guard, expression), and
        # what the aggregates themselves and HAVING can raise.
        self.row_expressions = []
        self.late_errors = set()
        self.depends_on_order = False
        self.counts_calls = False
        # Most queries of shards keep to what the shard node covers.
        self.for_shards = table.is_foreign and rng.random() < 0.8

        self.choose_source()
        self.conditions = self.choose_conditions()
        parallel = settings["max_parallel_workers_per_gather"] > 0
        if parallel and rng.random() < 0.7:
            self.conditions.append("dawdle(id)")
        self.keys, self.grouping = [], ""
        if rng.random() < 0.6:
            self.choose_grouping(may_count_calls)
        # Core's sort for GROUP BY is not stable, so only here is the order of rows defined.
        self.in_order = (
            self.source == "t"
            and not (self.keys or table.is_foreign or self.has_subquery or parallel)
            and settings["enable_partitionwise_aggregate"] == "off"
        )
        self.outputs = [Output("@p"), *self.keys]
        if self.grouping.startswith(("ROLLUP", "CUBE", "GROUPING")):
            self.outputs.append(Output(f"GROUPING({', '.join(key.ours for key in self.keys)})"))
        self.outputs += [self.percentile() for _ in range(rng.choice([1, 1, 2, 3]))]
        if rng.random() < 0.25:
            self.outputs.append(self.statistic())
        self.outputs += [self.companion() for _ in range(rng.choice([0, 0, 1, 1, 2, 3]))]
        self.having = self.choose_having() if rng.random() < 0.2 else None
        self.order = " ORDER BY 2 DESC" * (bool(self.keys) and rng.random() < 0.2)

    def sql(self, side, also=None):
        conditions = self.conditions + [also] * (also is not None)
        outputs = (f"{output.sql(side)} AS c{i}" for i, output in enumerate(self.outputs))
        return (
            f"SELECT {', '.join(outputs)} FROM {self.source}"
            + (f" WHERE {' AND '.join(conditions)}" if conditions else "")
            + (f" GROUP BY {self.grouping}" if self.grouping else "")
            + (f" HAVING {self.having.sql(side)}" if self.having else "")
            + self.order
        )

    @property
    def guard(self):
        return " AND ".join(self.conditions) or "true"

    def note(self, expression, only=""):
        guard = f"CASE WHEN {self.guard} THEN {only or 'true'} END"
        self.row_expressions.append((self.source, guard, expression))
        return expression

    def choose_source(self):
        rng = self.rng
        columns = {name: column.type for name, column in COLUMNS.items()}
        self.source, self.is_regrouped, self.has_subquery = "t", False, False
        dice = 1 if self.for_shards else rng.random()
        if dice < 0.1:
            self.source = rng.choice(JOINS)
            columns |= {"weight": "int8", "label": "text"}
        self.grammar = Grammar(rng, columns)
        # postgres_fdw has a shard filter and sort by its own types, so those have no one answer.
        self.shippable = Grammar(
            rng, {name: kind for name, kind in columns.items() if name not in self.table.drifted}
        )
        if dice > 0.92 and not self.for_shards:
            self.regroup()

    def regroup(self):
        """Reads totals for each key, under the names of the table's own columns."""
        self.conditions = self.choose_conditions()
        key = self.note(self.shippable.of_rows(self.rng.choice(ONE_SPELLING)))
        totals = {
            "id": "min(id)",
            "few": "max(few)",
            "many": "min(many)",
            "name": "max(name)",
            "quarter": "max(quarter)",
            "ratio": "sum(ratio)",
            "i8": "count(*)",
            "amount": f"sum({self.note(self.grammar.of_rows('numeric'))})",
            "price": f"avg({self.note(self.grammar.of_rows('int4'))})",
            "tstz": "max(tstz)",
            "ended": "min(ended)",
        }
        outputs = ", ".join(f"{total} AS {name}" for name, total in totals.items())
        grouping = self.rng.choice(["many", f"few, {key}", key])
        self.source = f"(SELECT {outputs} FROM t WHERE {self.guard} GROUP BY {grouping}) t"
        self.grammar = self.shippable = Grammar(self.rng, {n: COLUMNS[n].type for n in totals})
        self.is_regrouped, self.totals = True, list(totals)

    def columns_for(self, source, text):
        """A total that the text does not use is not computed, and so cannot fail."""
        if not self.is_regrouped or source != self.source:
            return "*"
        return ", ".join(name for name in self.totals if name in re.findall(r"\w+", text))

    def choose_conditions(self):
        conditions = []
        for _ in range(self.rng.choice([0, 0, 1, 1, 1, 2, 3])):
            dice = self.rng.random()
            if dice < 0.03 and not self.is_regrouped and self.source == "t":
                conditions.append(self.shippable.fill(self.rng.choice(SUBQUERIES), 0))
                self.has_subquery = True
            elif dice < 0.35 and self.for_shards:
                conditions.append(self.grammar.fill(self.rng.choice(FOR_SHARDS), 0))
            elif dice < (0.8 if self.for_shards else 0.45):
                conditions.append(self.shippable.fill(self.rng.choice(INDEXABLE), 0))
            else:
                conditions.append(self.shippable.of_rows("bool", (0, 1, 1, 1, 2, 2, 3)))
        self.row_expressions += [(self.source, "true", condition) for condition in conditions]
        return conditions

    def choose_grouping(self, may_count_calls):
        rng = self.rng
        if may_count_calls and not self.table.is_foreign and rng.random() < 0.04:
            self.keys, self.grouping = [Output("counted(few)")] * 2, "2, 3"
            self.counts_calls = True
            return
        sets = rng.random() < (0.02 if self.for_shards else 0.12)
        keys = {}
        for _ in range(rng.choice([1, 1, 1, 2, 2, 3])):
            if rng.random() < 0.5:
                kind = rng.choice([*KEYS, *["int4"] * 4])
                keys[rng.choice(KEYS[kind])] = kind
            elif self.for_shards and not sets and rng.random() < 0.6:
                bucket = rng.choice(list(BUCKETS))
                keys[self.shippable.fill(bucket, 0)] = BUCKETS[bucket]
            else:
                kind = rng.choice([*TYPES, "timestamptz", "numeric", "int4"])
                # Core before 18 confuses keys of grouping sets that simplify to the same thing.
                key = self.shippable.of_rows(kind)
                if not (sets and any(word in key for word in ("CASE", "COALESCE", "NULL", "::"))):
                    keys[key] = kind
        keys = keys or {"few": "int4"}
        self.keys = [Output(self.note(key), type=kind, one_of=key) for key, kind in keys.items()]
        self.grouping = ", ".join(keys)
        if sets:
            each = ", ".join(f"({key})" for key in keys)
            self.grouping = rng.choice(
                [
                    f"ROLLUP ({self.grouping})",
                    f"CUBE ({self.grouping})",
                    f"GROUPING SETS ({each}, ())",
                    f"GROUPING SETS (({self.grouping}), {each})",
                ]
            )

    def choose_filter(self):
        """Returns the condition, and the clause that has it."""
        if self.rng.random() > 0.2:
            return "", ""
        only = self.note(self.grammar.of_rows("bool", (0, 1, 1, 2)))
        return only, f" FILTER (WHERE {only})"

    def argument(self, kind, only):
        depths = (0, 0, 0, 0, 1, 2) if self.for_shards else (0, 0, 0, 1, 1, 2, 3)
        return self.note(self.grammar.of_rows(kind, depths), only)

    def percentile(self):
        rng = self.rng
        only, clause = self.choose_filter()
        method = rng.choice(["disc", "disc", "cont"])
        kind = rng.choice(KEYED if self.for_shards or rng.random() < 0.5 else TYPES)
        if method == "cont" and rng.random() < 0.15:
            kind = "interval"
            x = one_of = self.note(SPANS[0] if self.is_regrouped else rng.choice(SPANS), only)
            self.late_errors.add("22008")
        elif method == "cont":
            kind, x = "float8", self.argument(rng.choice(NUMBERS), only)
            one_of = self.note(f"{x}::float8", only)
        else:
            x = one_of = self.argument(kind, only)

        k = rng.choice(FRACTION_ARRAYS if kind not in ARRAYS and rng.random() < 0.2 else FRACTIONS)
        if rng.random() < 0.04:
            k = rng.choice(list(FAILING_FRACTIONS))
            self.late_errors |= FAILING_FRACTIONS[k]
        direction = rng.choice(["", "", "", " DESC", " NULLS FIRST"])
        core = f"percentile_{method}({k}) WITHIN GROUP (ORDER BY {x}{direction}){clause}"
        dice = rng.random()
        if direction or dice < 0.4:
            ours = rng.choice([core, core, f"gpu_{core}"])
        elif method == "disc" and dice < 0.55:
            ours = f"gpu_median({x}){clause}"
            core = f"percentile_disc(0.5) WITHIN GROUP (ORDER BY {x}){clause}"
        elif method == "disc" and dice < 0.62 and kind not in ARRAYS:
            rank = rng.choice([1, 2, 40])
            ours = f"gpu_kth_smallest({x}, {rank}){clause}"
            core = f"(array_agg({x} ORDER BY {x}){clause})[{rank}]"
        else:
            ours = f"gpu_quantile_{method}({x}, {k}){clause}"
            # A plain aggregate looks at its fraction at other times, so its ordinary plan decides.
            core = ours if k in FAILING_FRACTIONS else core
        return Output(ours, core, kind, one_of)

    def statistic(self):
        """Core has none of these, so its side runs the same call in the ordinary plan."""
        rng = self.rng
        only, clause = self.choose_filter()
        form = rng.choice([0, 1, 2, 2, 2]) if self.for_shards else rng.randrange(3)
        if form == 0:
            kind = rng.choice(TYPES)
            x = self.argument(kind, only)
            weight = self.note(rng.choice(["abs(many)", "abs(quarter) / 3", "few", "0.1"]), only)
            k = rng.choice(FRACTIONS if kind in ARRAYS else FRACTIONS + FRACTION_ARRAYS)
            self.late_errors |= {"22003", "22023"}
            return Output(f"gpu_weighted_quantile({x}, {weight}, {k}){clause}", "", kind, x)
        if form == 1:
            x = self.argument(rng.choice([*INTEGERS, "date", "timestamp", "timestamptz"]), only)
            self.late_errors.add("22008")
            return Output(f"gpu_median_cont({x}){clause}")
        kind = rng.choice(NUMBERS)
        x = self.argument(kind, only)
        if kind != "int8":
            x = self.note(f"{x}::float8", only)
        calls = ["gpu_mad({})", "gpu_trimmed_mean({}, 0.1)", "gpu_boxplot({})"]
        call = rng.choice([*calls, "gpu_distribution({})"])
        return Output(call.format(x) + clause)

    def companion(self):
        only, clause = self.choose_filter()
        make = self.rng.choices(
            [self.count, self.exact_sum, self.float_sum, self.extreme, self.rarer_companion],
            [3, 4, 3, 3, 0.3 if self.for_shards else 3],
        )[0]
        output = make(only)
        output.ours += clause
        return output

    def count(self, only):
        return Output(self.rng.choice(["count(*)", f"count({self.argument('int4', only)})"]))

    def exact_sum(self, only):
        name = self.rng.choice(["sum", "avg", self.rng.choice(SPREADS)])
        return Output(f"{name}({self.argument(self.rng.choice([*INTEGERS, 'numeric']), only)})")

    def any_float(self, only):
        if not self.in_order:
            return self.rng.choice(EXACT_FLOATS)
        self.depends_on_order = True
        self.late_errors.add("22003")
        return self.argument(self.rng.choice(["float4", "float8"]), only)

    def float_sum(self, only):
        rng = self.rng
        name = rng.choice(["sum", "avg", rng.choice(SPREADS)])
        if name in SPREADS or rng.random() < 0.8:
            rounded = name in SPREADS and not self.in_order
            return Output(f"{name}({self.any_float(only)})", rounded=rounded)
        if not self.in_order:
            return Output(f"{name}({rng.choice(EXACT_SPANS)})")
        self.depends_on_order = True
        self.late_errors.add("22008")
        return Output(f"{name}({self.argument('interval', only)})")

    def extreme(self, only):
        kind = self.rng.choice([*HAS_MAX, "bool"])
        name = self.rng.choice(["bool_and", "bool_or"] if kind == "bool" else ["min", "max"])
        x = self.argument(kind, only)
        self.depends_on_order |= self.in_order
        return Output(f"{name}({x})", type=kind, one_of="" if self.in_order else x)

    def rarer_companion(self, only):
        rng = self.rng
        kind = rng.choice(TYPES)
        form = rng.randrange(9)
        if form < 2:
            return Output(f"count(DISTINCT {self.argument(kind, only)})")
        if form == 2:
            x = self.argument(kind, only)
            return Output(f"mode() WITHIN GROUP (ORDER BY {x})", type=kind, one_of=x)
        if form == 3:
            x = self.argument(rng.choice(KEYED), only)
            return Output(f"array_agg({x} ORDER BY id DESC, {x}::text)")
        if form == 4:
            x = self.argument(rng.choice(ONE_SPELLING), only)
            return Output(f"array_agg(DISTINCT {x})")
        if form == 5:
            x = self.argument("text", only)
            return Output(f"string_agg({rng.choice(['', 'DISTINCT '])}{x}, ';' ORDER BY {x})")
        if form == 6:
            call = f"{rng.choice(REGRESSIONS)}({self.any_float(only)}, {self.any_float(only)})"
            return Output(call, rounded=not self.in_order)
        name = rng.choice(["tally", "tally", "parity", "sum", "bit_or"])
        distinct = "DISTINCT " * (name == "sum" or rng.random() < 0.2)
        return Output(f"{name}({distinct}{self.argument('int4', only)})")

    def choose_having(self):
        dice = self.rng.random()
        if dice < 0.4:
            kind = self.rng.choice(KEYED)
            x, test = self.argument(kind, ""), self.grammar.fill(" {cmp} {?T}", 0, kind)
            self.late_errors.add("22012")
            core = f"percentile_disc(0.5) WITHIN GROUP (ORDER BY {x}){test}"
            return Output(self.rng.choice([core, f"gpu_median({x}){test}"]), core)
        if dice < 0.7:
            return Output(self.grammar.fill("count(*) {cmp} {divisor} + @p", 0))
        # Core tests the cheaper condition first, wherever it is written.
        self.late_errors.add("22012")
        return Output("sum(id) / count(few) > 1" + " AND count(few) > 0" * (dice < 0.95))
