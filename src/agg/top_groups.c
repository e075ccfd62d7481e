/*
 * top_groups.c
 *	  Which groups can be among the first rows, under ORDER BY ... LIMIT.
 *
 * The Sort and the Limit above still do their work.  This only holds back each group that enough
 * others beat by the first sort key alone.  Ties go on, so WITH TIES and the later keys see all
 * that they need.  Of a group that loses, only what HAVING and that key use is ever finished.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/sortsupport.h"

#include "agg/top_groups.h"

/* The leaders' keys are not counted against the cap. */
#define MAX_LEADERS 10000

/* A winner's key is computed twice, so most groups must lose. */
#define MIN_GROUPS_PER_LEADER 4

typedef struct Leader
{
	NullableDatum key;
	uint32 group;
} Leader;

struct TopGroups
{
	ScanState *node;
	Grouping *grouping;
	int deciding_calls; /* so many of the aggregates are needed for ranking */
	ExprState *key;
	List *counts; /* LIMIT and OFFSET */
	SortSupportData order;
	int16 length;
	bool by_value;

	/*
	 * A group goes on if its mark is the latest.  A new mark is taken whenever the last of the
	 * leaders gets better, and so drops all that tied with the one before.  NULL if all go on.
	 */
	MemoryContext memory;
	uint32 *marks;
	uint32 latest_mark;
};

static bool
find_last_column(Node *node, int *last)
{
	if (node != NULL && IsA(node, Var))
		*last = Max(*last, ((Var *) node)->varattno);
	return node != NULL && expression_tree_walker(node, find_last_column, last);
}

TopGroups *
top_groups_create(ScanState *node, Grouping *grouping, List *bounds)
{
	const SortGroupClause *order = grouping->plan.top_order;
	TopGroups *top = palloc0(sizeof(TopGroups));
	Node *key = linitial(bounds);
	int last_column = 0;

	find_last_column((Node *) list_make2(key, node->ps.plan->qual), &last_column);
	top->node = node;
	top->grouping = grouping;
	top->deciding_calls = Min(Max(last_column - list_length(grouping->plan.columns), 0),
							  list_length(grouping->plan.aggrefs));
	top->key = ExecInitExpr((Expr *) key, &node->ps);
	top->counts = ExecInitExprList(list_copy_tail(bounds, 1), &node->ps);
	top->order = (SortSupportData){.ssup_cxt = CurrentMemoryContext,
								   .ssup_collation = exprCollation(key),
								   .ssup_nulls_first = order->nulls_first};
	PrepareSortSupportFromOrderingOp(order->sortop, &top->order);
	get_typlenbyval(exprType(key), &top->length, &top->by_value);
	top->memory =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect top groups", ALLOCSET_SMALL_SIZES);
	return top;
}

/* Returns 0 if there are too many.  As in recompute_limits(), a NULL is as if it were absent. */
static int
count_leaders(const TopGroups *top)
{
	int64 total = 0;
	ListCell *cell;

	foreach (cell, top->counts)
	{
		bool isnull;
		Datum count =
			ExecEvalExprSwitchContext(lfirst(cell), top->node->ps.ps_ExprContext, &isnull);

		if (isnull ? foreach_current_index(cell) == 0 : (uint64) DatumGetInt64(count) > MAX_LEADERS)
			return 0;
		total += isnull ? 0 : DatumGetInt64(count);
	}
	return (int) total;
}

static int
compare_keys(TopGroups *top, NullableDatum a, NullableDatum b)
{
	return ApplySortComparator(a.value, a.isnull, b.value, b.isnull, &top->order);
}

static int
compare_leaders(Datum a, Datum b, void *top)
{
	return compare_keys(top, ((Leader *) DatumGetPointer(a))->key,
						((Leader *) DatumGetPointer(b))->key);
}

static Leader *
last_leader(binaryheap *leaders)
{
	return (Leader *) DatumGetPointer(binaryheap_first(leaders));
}

static Datum
new_leader(const TopGroups *top, NullableDatum key, uint32 group)
{
	MemoryContext caller = MemoryContextSwitchTo(top->memory);
	Leader *leader = palloc(sizeof(Leader));

	*leader = (Leader){key, group};
	if (!key.isnull)
		leader->key.value = datumCopy(key.value, top->by_value, top->length);
	MemoryContextSwitchTo(caller);
	return PointerGetDatum(leader);
}

static void
challenge(TopGroups *top, binaryheap *leaders, NullableDatum key, uint32 group)
{
	Leader *last = last_leader(leaders);
	int order = compare_keys(top, key, last->key);

	if (order == 0)
		top->marks[group] = top->latest_mark;
	if (order >= 0)
		return;
	binaryheap_replace_first(leaders, new_leader(top, key, group));
	if (compare_keys(top, last_leader(leaders)->key, last->key) == 0)
		top->marks[last->group] = top->latest_mark;
	else
		top->latest_mark++;
	if (!top->by_value && !last->key.isnull)
		pfree(DatumGetPointer(last->key.value));
	pfree(last);
}

/* Returns false if HAVING rejects the group. */
static bool
compute_key(const TopGroups *top, uint32 group, NullableDatum *key)
{
	ScanState *node = top->node;
	ExprContext *context = node->ps.ps_ExprContext;

	context->ecxt_scantuple = ExecClearTuple(node->ss_ScanTupleSlot);
	grouping_fill_part(top->grouping, top->grouping->table.groups[group], top->deciding_calls,
					   context->ecxt_scantuple);
	ExecStoreVirtualTuple(context->ecxt_scantuple);
	if (!ExecQual(node->ps.qual, context))
	{
		InstrCountFiltered1(node, 1);
		return false;
	}
	key->value = ExecEvalExpr(top->key, context, &key->isnull);
	return true;
}

void
top_groups_rank(TopGroups *top)
{
	ExprContext *context = top->node->ps.ps_ExprContext;
	uint32 ngroups = top->grouping->table.ngroups;
	int nleaders = count_leaders(top);
	binaryheap *leaders;
	MemoryContext caller;

	MemoryContextReset(top->memory);
	top->marks = NULL;
	if (nleaders == 0 || ngroups / MIN_GROUPS_PER_LEADER < (uint32) nleaders)
		return;
	caller = MemoryContextSwitchTo(top->memory);
	top->marks = palloc_extended(ngroups * sizeof(uint32), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	top->latest_mark = 1;
	leaders = binaryheap_allocate(nleaders, compare_leaders, top);
	MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	for (uint32 group = 0; group < ngroups; group++)
	{
		NullableDatum key;

		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);
		if (!compute_key(top, group, &key))
			continue;
		if (leaders->bh_size < nleaders)
			binaryheap_add(leaders, new_leader(top, key, group));
		else
			challenge(top, leaders, key, group);
	}
	for (int i = 0; i < leaders->bh_size; i++)
		top->marks[((Leader *) DatumGetPointer(leaders->bh_nodes[i]))->group] = top->latest_mark;
	MemoryContextSwitchTo(caller);
}

bool
top_groups_has(const TopGroups *top, uint32 group)
{
	return top->marks == NULL || top->marks[group] == top->latest_mark;
}
