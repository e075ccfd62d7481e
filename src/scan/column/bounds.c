/*
 * bounds.c
 *	  The conditions of a scan that a segment's least and greatest keys can decide.
 *
 * A bound is IS [NOT] NULL, or compares a column with what has one value for the whole
 * scan.  The two ends are compared with that by the function of the operator's b-tree
 * family, so types may be mixed.  Only core's functions are used, which raise no error.
 * The ends may be those of rows that row security hides, so there the operator must be
 * leakproof, as for an index condition.
 *
 * As for an index scan, the value is computed whether or not a row would have needed it.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "access/transam.h"
#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rls.h"
#include "utils/timestamp.h"
#include "utils/typcache.h"

#include "host/trees.h"
#include "scan/column/bounds.h"

/* No zone's clocks have jumped so far. */
#define GREATEST_CLOCK_JUMP (25 * USECS_PER_HOUR)

typedef struct Bound
{
	int position; /* among the conditions */
	Var *column;
	NullTest *null_test; /* if it is none, the rest */
	int strategy;		 /* with the column on the left */
	Oid comparison;
	bool is_local_time; /* that is compared with an instant */
	Expr *limit;

	FmgrInfo function;
	ExprState *state;
	bool is_known;
	NullableDatum value;
} Bound;

struct Bounds
{
	List *items;
	ExprContext *context;
	MemoryContext values;
};

typedef enum Verdict
{
	NO_ROW,
	SOME_ROWS,
	EVERY_ROW
} Verdict;

static bool
recognize_comparison(const OpExpr *operation, Bound *bound)
{
	bool commuted = as_column(linitial(operation->args)) == NULL;
	Oid operator_oid = commuted ? get_commutator(operation->opno) : operation->opno;
	Oid type;
	Oid family;
	Oid left;
	Oid right;

	bound->column = as_column(list_nth(operation->args, commuted));
	bound->limit = list_nth(operation->args, !commuted);
	if (bound->column == NULL || operation->opno >= FirstGenbkiObjectId ||
		!is_scan_constant((Node *) bound->limit))
		return false;
	type = getBaseType(bound->column->vartype);
	if (codec_of(type) == CODEC_BOXED)
		return false;
	family = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	if (!op_in_opfamily(operator_oid, family))
		return false;
	get_op_opfamily_properties(operator_oid, family, false, &bound->strategy, &left, &right);
	bound->comparison = get_opfamily_proc(family, left, right, BTORDER_PROC);
	bound->is_local_time = left == TIMESTAMPOID && right == TIMESTAMPTZOID;
	return left == type && OidIsValid(bound->comparison);
}

static bool
recognize_bound(Expr *condition, Bound *bound)
{
	if (IsA(condition, OpExpr) && list_length(((OpExpr *) condition)->args) == 2)
		return recognize_comparison((OpExpr *) condition, bound);
	if (!IsA(condition, NullTest) || ((NullTest *) condition)->argisrow)
		return false;
	bound->null_test = (NullTest *) condition;
	bound->column = as_column(bound->null_test->arg);
	return bound->column != NULL;
}

Var *
bounded_column(Expr *condition)
{
	Bound bound = {0};

	return recognize_bound(condition, &bound) ? bound.column : NULL;
}

/* A partition is under the policies of the table through which it is read. */
static bool
may_hide_rows(const ScanState *scan)
{
	ListCell *cell;

	foreach (cell, scan->ps.state->es_range_table)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind == RTE_RELATION && entry->inh &&
			check_enable_rls(entry->relid, InvalidOid, true) != RLS_NONE)
			return true;
	}
	return scan->ss_currentRelation->rd_rel->relrowsecurity;
}

Bounds *
bounds_create(const ScanState *scan, ExprContext *context)
{
	List *conditions = scan->ps.plan->qual;
	Bounds *bounds = palloc0(sizeof(Bounds));

	bounds->context = context;
	bounds->values =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect bounds", ALLOCSET_SMALL_SIZES);
	for (int i = 0; i < Min(list_length(conditions), MAX_BOUNDS); i++)
	{
		Bound *bound = palloc0(sizeof(Bound));

		if (!recognize_bound(list_nth(conditions, i), bound) ||
			(bound->null_test == NULL &&
			 !get_func_leakproof(list_nth_node(OpExpr, conditions, i)->opfuncid) &&
			 may_hide_rows(scan)))
			continue;
		bound->position = i;
		if (bound->null_test == NULL)
		{
			fmgr_info(bound->comparison, &bound->function);
			bound->state = ExecInitExpr(bound->limit, NULL);
		}
		bounds->items = lappend(bounds->items, bound);
	}
	return bounds;
}

void
bounds_forget(Bounds *bounds)
{
	ListCell *cell;

	foreach (cell, bounds->items)
		((Bound *) lfirst(cell))->is_known = false;
	MemoryContextReset(bounds->values);
}

/* A local time that the clocks have skipped is a later instant than some that follow it. */
static Key
widen(Key local_time, int direction)
{
	if (IS_VALID_TIMESTAMP(local_time) &&
		IS_VALID_TIMESTAMP(local_time + direction * GREATEST_CLOCK_JUMP))
		return local_time + direction * GREATEST_CLOCK_JUMP;
	return direction < 0 ? DT_NOBEGIN : DT_NOEND;
}

static int
compare_end(Bound *bound, Codec codec, Key end, int direction)
{
	Datum value = value_from_key(codec, bound->is_local_time ? widen(end, direction) : end);

	return DatumGetInt32(FunctionCall2(&bound->function, value, bound->value.value));
}

static bool
satisfies(int strategy, int order)
{
	if (order == 0)
		return strategy != BTLessStrategyNumber && strategy != BTGreaterStrategyNumber;
	return order < 0 ? strategy < BTEqualStrategyNumber : strategy > BTEqualStrategyNumber;
}

/* Of the rows that are not NULL. */
static Verdict
judge_values(Bounds *bounds, Bound *bound, const PackedColumn *column, Codec codec)
{
	int least;
	int greatest;

	if (bound->null_test != NULL)
		return bound->null_test->nulltesttype == IS_NULL ? NO_ROW : EVERY_ROW;
	if (!column->has_keys)
		return SOME_ROWS;
	if (!bound->is_known)
	{
		MemoryContext caller = MemoryContextSwitchTo(bounds->values);

		bound->value = evaluate_to_keep(bound->state, bounds->context);
		bound->is_known = true;
		MemoryContextSwitchTo(caller);
	}
	if (bound->value.isnull)
		return NO_ROW;
	least = compare_end(bound, codec, column->least, -1);
	greatest = compare_end(bound, codec, column->greatest, 1);
	if (satisfies(bound->strategy, least) != satisfies(bound->strategy, greatest))
		return SOME_ROWS;
	if (satisfies(bound->strategy, least))
		return EVERY_ROW;
	return least < 0 && greatest > 0 ? SOME_ROWS : NO_ROW;
}

/* What the head says is of all the copied rows, so it holds for the usable ones. */
static Verdict
judge(Bounds *bounds, Bound *bound, const Segment *segment)
{
	int place = segment_column(segment, bound->column->varattno);
	const PackedColumn *column = &segment->head.columns[place];
	Verdict of_nulls =
		bound->null_test != NULL && bound->null_test->nulltesttype == IS_NULL ? EVERY_ROW : NO_ROW;
	Verdict of_values;

	if (column->values == 0)
		return of_nulls;
	of_values = judge_values(bounds, bound, column, segment->types[place].codec);
	return column->values == segment->head.rows || of_values == of_nulls ? of_values : SOME_ROWS;
}

bool
bounds_admit(Bounds *bounds, const Segment *segment, uint32 *met)
{
	MemoryContext caller = MemoryContextSwitchTo(bounds->context->ecxt_per_tuple_memory);
	Verdict verdict = EVERY_ROW;

	*met = 0;
	for (int i = 0; i < list_length(bounds->items) && verdict != NO_ROW; i++)
	{
		Bound *bound = list_nth(bounds->items, i);

		verdict = judge(bounds, bound, segment);
		*met |= (uint32) (verdict == EVERY_ROW) << bound->position;
	}
	MemoryContextSwitchTo(caller);
	ResetExprContext(bounds->context);
	return verdict != NO_ROW;
}
