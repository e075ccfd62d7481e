/*
 * core_join.c
 *	  PostgreSQL's own join, for an inner side that outgrows cpselect.work_mem.
 *
 * We make a HashJoin, or without keys a NestLoop, which spills at work_mem.  Its children turn the
 *batches of our two sides into rows, so nothing is read twice, and its rows become batches again.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "host/trees.h"
#include "join/core_join.h"
#include "scan/row_feed.h"

/* A child of the join. */
typedef struct SideScan
{
	CustomScanState base;
	JoinSide *side;
	JoinTable *table; /* whose rows come first, or NULL */
	uint32 replayed;
	const Batch *batch;
	int position;
} SideScan;

struct CoreJoin
{
	PlanState *join;
	SideScan *inner;
	Feed *feed;
	Pairs pairs;
	bool at_end;
	uint64 *rejected;
};

/* Returns false after the last. */
static bool
advance(SideScan *scan)
{
	if (scan->table != NULL && scan->replayed++ < scan->table->rows)
		return true;
	if (scan->table != NULL)
		join_table_clear(scan->table);
	scan->table = NULL;
	if (scan->batch == NULL || ++scan->position == scan->batch->rows.count)
	{
		scan->batch = side_next(scan->side);
		scan->position = 0;
	}
	return scan->batch != NULL;
}

static TupleTableSlot *
next_of_side(CustomScanState *state)
{
	SideScan *scan = (SideScan *) state;
	TupleTableSlot *slot = ExecClearTuple(state->ss.ss_ScanTupleSlot);
	ExprContext *context = state->ss.ps.ps_ExprContext;
	MemoryContext caller;

	if (!advance(scan))
		return NULL;
	ResetExprContext(context);
	caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	if (scan->table != NULL)
		join_table_read(scan->table, scan->replayed, slot);
	else
		batch_row_to_slot(scan->batch, scan->position, slot);
	MemoryContextSwitchTo(caller);
	return ExecStoreVirtualTuple(slot);
}

static void
rescan_side(CustomScanState *state)
{
	SideScan *scan = (SideScan *) state;

	if (scan->table != NULL)
		join_table_clear(scan->table);
	scan->table = NULL;
	scan->batch = NULL;
	side_restart(scan->side);
}

static void
begin_side(CustomScanState *state, EState *estate, int flags)
{
}

static void
end_side(CustomScanState *state)
{
}

static Node *
create_side_scan(CustomScan *plan)
{
	static const CustomExecMethods methods = {"cpselect join side", begin_side, next_of_side,
											  end_side, rescan_side};
	SideScan *scan = (SideScan *) newNode(sizeof(SideScan), T_CustomScanState);

	scan->base.methods = &methods;
	return (Node *) scan;
}

static Plan *
plan_side(const JoinSide *side, double rows_seen)
{
	static const CustomScanMethods methods = {"cpselect join side", create_side_scan};
	CustomScan *scan = makeNode(CustomScan);

	scan->methods = &methods;
	scan->custom_scan_tlist = target_list_of(side->inputs);
	scan->scan.plan.targetlist = target_list_of(refer_to_all(INDEX_VAR, scan->custom_scan_tlist));
	scan->scan.plan.plan_rows = Max(side->child->plan->plan_rows, 2 * rows_seen);
	scan->scan.plan.plan_width = side->child->plan->plan_width;
	return &scan->scan.plan;
}

static Join *
plan_hash_join(List *clauses, List *outer_columns, List *inner_columns, List *hashed_columns)
{
	HashJoin *join = makeNode(HashJoin);
	Hash *hash = makeNode(Hash);

	for (int i = 0; i < list_length(clauses); i++)
	{
		OpExpr *clause = copyObject(list_nth_node(OpExpr, clauses, i));

		clause->args = list_make2(list_nth(outer_columns, i), list_nth(inner_columns, i));
		join->hashclauses = lappend(join->hashclauses, clause);
		join->hashoperators = lappend_oid(join->hashoperators, clause->opno);
		join->hashcollations = lappend_oid(join->hashcollations, clause->inputcollid);
		join->hashkeys = lappend(join->hashkeys, linitial(clause->args));
		hash->hashkeys = lappend(hash->hashkeys, list_nth(hashed_columns, i));
	}
	innerPlan(join) = &hash->plan;
	return &join->join;
}

static Join *
plan_nested_loop(void)
{
	NestLoop *join = makeNode(NestLoop);

	innerPlan(join) = &makeNode(Material)->plan;
	return &join->join;
}

static Plan *
plan_join(const JoinPlan *plan, Plan *outer, Plan *inner)
{
	int nkeys = list_length(plan->clauses);
	List *outer_columns = refer_to_all(OUTER_VAR, outer->targetlist);
	List *inner_columns = refer_to_all(INNER_VAR, inner->targetlist);
	List *kept_columns = refer_to_all(OUTER_VAR, inner->targetlist);
	Join *join = nkeys > 0
					 ? plan_hash_join(plan->clauses, outer_columns, inner_columns, kept_columns)
					 : plan_nested_loop();

	join->jointype = plan->type;
	join->inner_unique = plan->is_inner_unique;
	join->plan.targetlist = target_list_of(
		list_concat(list_copy_tail(outer_columns, nkeys), list_copy_tail(inner_columns, nkeys)));
	join->joinqual = inputs_through((Inputs){plan->join_filter}, join->plan.targetlist).expressions;
	outerPlan(join) = outer;
	innerPlan(join)->targetlist = target_list_of(kept_columns);
	outerPlan(innerPlan(join)) = inner;
	return &join->plan;
}

static TupleTableSlot *
next_joined_row(void *argument)
{
	CoreJoin *join = argument;
	TupleTableSlot *slot = join->at_end ? NULL : ExecProcNode(join->join);

	join->at_end = TupIsNull(slot);
	return join->at_end ? NULL : slot;
}

CoreJoin *
core_join_create(const JoinPlan *plan, JoinTable *table, JoinSide *outer, JoinSide *inner,
				 uint64 *rejected)
{
	CoreJoin *join = palloc0(sizeof(CoreJoin));
	EState *estate = outer->child->state;
	Vector **columns = palloc(list_length(plan->columns) * sizeof(Vector *));
	ListCell *cell;

	join->join = ExecInitNode(plan_join(plan, plan_side(outer, 0), plan_side(inner, table->rows)),
							  estate, 0);
	((SideScan *) outerPlanState(join->join))->side = outer;
	join->inner = (SideScan *) outerPlanState(innerPlanState(join->join));
	join->inner->side = inner;
	join->inner->table = table;
	join->rejected = rejected;
	join->feed = row_feed_create(next_joined_row, join, &(Inputs){NIL}, NULL);
	foreach (cell, plan->columns)
		columns[foreach_current_index(cell)] = join->feed->want(
			join->feed, (AttrNumber) (foreach_current_index(cell) + 1), exprType(lfirst(cell)));
	join->pairs = (Pairs){0, {columns}, {columns + plan->nouter}};
	return join;
}

const Pairs *
core_join_next(CoreJoin *join)
{
	Instrumentation *counts = join->join->instrument;

	join->pairs.count = join->feed->next(join->feed);
	if (counts != NULL)
	{
		*join->rejected += (uint64) counts->nfiltered1;
		counts->nfiltered1 = 0;
	}
	return join->pairs.count > 0 ? &join->pairs : NULL;
}

void
core_join_rescan(CoreJoin *join, bool has_inner_changed)
{
	PlanState *keeper = innerPlanState(join->join);

	/*
	 * ExecReScanHashJoin() keeps the inner rows unless some parameter has changed.  A Material
	 * node may have only the first of them, and our side has been stopped.
	 */
	if (!IsA(keeper, HashState))
		keeper = outerPlanState(keeper);
	if (has_inner_changed || !IsA(keeper, HashState))
		keeper->chgParam = bms_add_member(keeper->chgParam, 0);
	ExecReScan(join->join);
	join->at_end = false;
}

void
core_join_end(CoreJoin *join)
{
	ExecEndNode(join->join);
}
