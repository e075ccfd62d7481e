/*
 * batch_input.c
 *	  The batches of a plan node's child, by whichever feeds suit it.
 *
 * A tapped scan returns a single row, which is only a token: it tells us that the
 * Append nodes above have come to that scan.  We read it all through its feed, and it
 * then says that it is at its end.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/snapmgr.h"

#include "host/trees.h"
#include "scan/heap/bitmap_feed.h"
#include "scan/column/column_scan.h"
#include "scan/heap/heap_feeds.h"
#include "scan/row_feed.h"
#include "scan/batch_input.h"

#define MIN_COST_OF_REPEATED_TAP 200

typedef struct Tap
{
	ScanState *scan;
	ExecProcNodeMtd next_tuple; /* the scan's own */
	List *carriers;				/* the scan and the Append nodes above it */
	Relation index;				/* the column index that it reads, or NULL */
	Bitmapset *params;			/* those of its expressions that the plan sets */
	bool was_prepared;
	bool leaks;
	bool is_given_back;
	ExprState *own_qual;
	ProjectionInfo *own_projection;
} Tap;

struct Supply
{
	PlanState *node;
	PlanState *child;
	Inputs inputs;
	ExprContext *context;
	List *taps;
	Oid user; /* who started the query */
	RangeTaker taker;
	Evaluator *row_evaluator;

	/* Only one tap at a time has its vectors, since there may be thousands of partitions. */
	MemoryContext tap_memory;
	ExprContext *tap_context;
	Tap *prepared;
	ColumnScan *column_scan; /* if it has an index, and else these two */
	TupleFeed *feed;
	Evaluator *tap_evaluator;

	Tap *current;	/* whose token has come */
	bool amid_rows; /* some that came before a token or the end may be left */
	bool at_end;
	const TupleTableSlot *plain_slot; /* the latest that was no token */
};

static TupleTableSlot *
give_token(PlanState *scan)
{
	const IndexScanState *index_scan = (IndexScanState *) scan;

	/* The scan would do this itself, but by then EXPLAIN's loop has begun. */
	if (IsA(scan, IndexScanState) && index_scan->iss_NumRuntimeKeys != 0 &&
		!index_scan->iss_RuntimeKeysReady)
		ExecReScan(scan);
	return ExecStoreAllNullTuple(((ScanState *) scan)->ss_ScanTupleSlot);
}

static TupleTableSlot *
give_end(PlanState *scan)
{
	ExecSetExecProcNode(scan, give_token);
	return NULL;
}

static bool
has_special_column(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->varattno <= 0;
	return node != NULL && expression_tree_walker(node, has_special_column, context);
}

bool
can_tap_expressions(List *expressions)
{
	return !contain_volatile_functions((Node *) expressions) &&
		   !contain_subplans((Node *) expressions) &&
		   !has_special_column((Node *) expressions, NULL) &&
		   !asks_about_storage((Node *) expressions, NULL);
}

/* An index scan that orders by distance returns copies of tuples. */
static bool
can_tap_plan(const Plan *plan)
{
	return (IsA(plan, SeqScan) || IsA(plan, BitmapHeapScan) ||
			(IsA(plan, IndexScan) && ((const IndexScan *) plan)->indexorderby == NIL)) &&
		   can_tap_expressions(list_make2(plan->targetlist, plan->qual));
}

bool
is_all_tapped(const Plan *plan)
{
	ListCell *cell;

	if (!IsA(plan, Append))
		return can_tap_plan(plan);
	foreach (cell, ((const Append *) plan)->appendplans)
		if (!is_all_tapped(lfirst(cell)))
			return false;
	return true;
}

/* Each turn to another partition compiles anew, which a few rows do not repay in every rescan. */
static bool
is_small_and_repeated(const Supply *supply, const PlanState *scan)
{
	return scan != supply->child && !bms_is_empty(supply->node->plan->extParam) &&
		   !scan->plan->parallel_aware && !supply->child->plan->parallel_aware &&
		   scan->plan->total_cost < MIN_COST_OF_REPEATED_TAP;
}

static Node *
expressions_of(const Supply *supply, const PlanState *scan)
{
	return (Node *) list_make3(scan->plan->qual, scan->plan->targetlist,
							   supply->inputs.expressions);
}

static void
attach_taps(Supply *supply, PlanState *child, List *carriers)
{
	ScanState *scan = (ScanState *) child;
	Tap *tap;

	carriers = lcons(child, list_copy(carriers));
	for (int i = 0; IsA(child, AppendState) && i < ((AppendState *) child)->as_nplans; i++)
		attach_taps(supply, ((AppendState *) child)->appendplans[i], carriers);
	if (!can_tap_plan(child->plan) || is_small_and_repeated(supply, child) ||
		scan->ss_currentRelation->rd_tableam != GetHeapamTableAmRoutine())
		return;
	tap = palloc(sizeof(Tap));
	*tap = (Tap){scan,
				 child->ExecProcNodeReal,
				 carriers,
				 .own_qual = child->qual,
				 .own_projection = child->ps_ProjInfo,
				 .params = exec_params_in(expressions_of(supply, child))};
	supply->taps = lappend(supply->taps, tap);

	/* Setting these up has checked the privilege to call their functions. */
	child->qual = NULL;
	child->ps_ProjInfo = NULL;
	ExecSetExecProcNode(child, give_token);
}

/* Only between scans.  Its rows then come as any other plan's do. */
static void
give_back(Tap *tap)
{
	PlanState *scan = &tap->scan->ps;

	scan->qual = tap->own_qual;
	scan->ps_ProjInfo = tap->own_projection;
	ExecSetExecProcNode(scan, tap->next_tuple);
	tap->is_given_back = true;
}

static bool
notice_token(Supply *supply, const TupleTableSlot *slot)
{
	ListCell *cell;

	foreach (cell, supply->taps)
	{
		Tap *tap = lfirst(cell);

		if (tap->scan->ss_ScanTupleSlot == slot && !tap->is_given_back)
		{
			supply->current = tap;
			return true;
		}
	}
	supply->plain_slot = slot;
	return false;
}

static TupleTableSlot *
next_plain_row(void *argument)
{
	Supply *supply = argument;
	TupleTableSlot *slot;

	if (supply->at_end || supply->current != NULL)
		return NULL;
	slot = ExecProcNode(supply->child);
	supply->at_end = TupIsNull(slot);
	return supply->at_end || (slot != supply->plain_slot && notice_token(supply, slot)) ? NULL
																						: slot;
}

static Evaluator *
create_row_evaluator(Supply *supply)
{
	Inputs inputs = supply->inputs;
	Feed *feed = row_feed_create(next_plain_row, supply, &inputs, supply->context);

	return evaluator_create(feed, NIL, inputs, supply->context);
}

Supply *
supply_create(PlanState *node, PlanState *child, Inputs inputs)
{
	Supply *supply = palloc(sizeof(Supply));
	EState *estate = node->state;

	*supply = (Supply){node,
					   child,
					   inputs,
					   CreateExprContext(estate),
					   .user = GetUserId(),
					   .tap_context = CreateExprContext(estate),
					   .tap_memory = AllocSetContextCreate(CurrentMemoryContext, "cpselect feed",
														   ALLOCSET_DEFAULT_SIZES)};

	/* This checks the privilege to call their functions, whether or not a row comes. */
	ExecInitExprList(inputs.expressions, NULL);
	if (estate->es_snapshot != NULL && IsMVCCSnapshot(estate->es_snapshot) &&
		estate->es_epq_active == NULL && !contain_volatile_functions((Node *) inputs.expressions))
		attach_taps(supply, child, NIL);
	if (supply->taps == NIL || ((Tap *) linitial(supply->taps))->scan != (ScanState *) child)
		supply->row_evaluator = create_row_evaluator(supply);
	return supply;
}

static Node *
refer_to_table(Node *node, List *scan_targets)
{
	if (node != NULL && IsA(node, Var))
		return (Node *) list_nth_node(TargetEntry, scan_targets, ((Var *) node)->varattno - 1)
			->expr;
	return expression_tree_mutator(node, refer_to_table, scan_targets);
}

static List *
inputs_of_tap(const Supply *supply, const Tap *tap)
{
	return (List *) refer_to_table((Node *) supply->inputs.expressions,
								   tap->scan->ps.plan->targetlist);
}

static Relation
open_index_for(const Supply *supply, const Tap *tap, List *indexes)
{
	List *expressions = list_make2(tap->scan->ps.plan->qual, inputs_of_tap(supply, tap));
	ListCell *cell;

	foreach (cell, RelationGetIndexList(tap->scan->ss_currentRelation))
	{
		Relation index;

		if (!list_member_oid(indexes, lfirst_oid(cell)))
			continue;
		index = index_open(lfirst_oid(cell), AccessShareLock);
		if (index_has_columns(index, expressions))
			return index;
		index_close(index, NoLock);
	}
	return NULL;
}

void
supply_use_indexes(Supply *supply, List *indexes, RangeTaker taker)
{
	ListCell *cell;

	supply->taker = taker;
	foreach (cell, supply->taps)
	{
		Tap *tap = lfirst(cell);

		if (indexes != NIL && IsA(tap->scan, SeqScanState))
			tap->index = open_index_for(supply, tap, indexes);
	}
}

static bool
may_run_subquery(const Supply *supply, const Tap *tap)
{
	for (int param = -1; (param = bms_next_member(tap->params, param)) >= 0;)
		if (supply->tap_context->ecxt_param_exec_vals[param].execPlan != NULL)
			return true;
	return false;
}

/*
 * Some expressions take per-query memory each time that they are compiled, so a tap gives them
 * its own.  It cannot while a parameter may run its subquery, whose state would go there too.
 * If that recurs, the tap goes at the next rescan, unless other processes share its scan.
 */
static void
choose_query_memory(Supply *supply, Tap *tap)
{
	const PlanState *scan = &tap->scan->ps;
	bool must_last = may_run_subquery(supply, tap);

	supply->tap_context->ecxt_per_query_memory =
		must_last ? scan->state->es_query_cxt : supply->tap_memory;
	if (must_last && supply->prepared != tap && tap->was_prepared)
		tap->leaks =
			!scan->plan->parallel_aware && keeps_query_memory(expressions_of(supply, scan), NULL);
}

static void
prepare_tap(Supply *supply, Tap *tap)
{
	MemoryContext caller = MemoryContextSwitchTo(supply->tap_memory);
	Identity fetcher;
	Inputs inputs;

	/* What the last one's functions have registered there must go before their memory does. */
	ReScanExprContext(supply->tap_context);
	supply->prepared = NULL;
	MemoryContextReset(supply->tap_memory);
	tap->was_prepared = true;
	inputs = (Inputs){inputs_of_tap(supply, tap), supply->inputs.guards};
	fetcher = become_user(supply->user);
	if (tap->index != NULL)
		supply->column_scan =
			column_scan_create(tap->scan, tap->index, inputs, supply->tap_context, supply->taker);
	else
	{
		supply->feed = IsA(tap->scan, SeqScanState) ? sequential_feed_create(tap->scan)
													: bitmap_feed_create(tap->scan);
		if (supply->feed == NULL)
			supply->feed = fetching_feed_create(tap->scan, tap->next_tuple);
		supply->tap_evaluator = evaluator_create(&supply->feed->feed, tap->scan->ps.plan->qual,
												 inputs, supply->tap_context);
	}
	restore_user(fetcher);
	supply->prepared = tap;
	MemoryContextSwitchTo(caller);
}

static const Batch *
next_prepared(Supply *supply, uint64 *rejected)
{
	return supply->prepared->index != NULL ? column_scan_next(supply->column_scan, rejected)
										   : evaluator_next(supply->tap_evaluator, rejected);
}

static ScanTally
tally_of_prepared(const Supply *supply)
{
	return supply->prepared->index != NULL ? column_scan_tally(supply->column_scan)
										   : (ScanTally){supply->feed->pages};
}

/* EXPLAIN shows the rows, the time and the buffers where PostgreSQL would have had them. */
static const Batch *
next_instrumented(Supply *supply, Tap *tap)
{
	ScanTally before = tally_of_prepared(supply);
	ScanTally after;
	uint64 rejected = 0;
	const Batch *batch;
	ListCell *cell;

	foreach (cell, tap->carriers)
		InstrStartNode(((PlanState *) lfirst(cell))->instrument);
	batch = next_prepared(supply, &rejected);
	after = tally_of_prepared(supply);
	foreach (cell, tap->carriers)
		InstrStopNode(((PlanState *) lfirst(cell))->instrument,
					  (double) (after.rows_in_place - before.rows_in_place) +
						  (batch != NULL ? batch->rows.count : -1));
	InstrCountFiltered1(tap->scan, rejected);
	InstrCountTuples2(supply->node, after.heap_blocks - before.heap_blocks);
	InstrCountTuples2(tap->scan, after.index_blocks - before.index_blocks);
	InstrCountFiltered2(tap->scan, after.skipped_blocks - before.skipped_blocks);
	return batch;
}

static const Batch *
next_of_tap(Supply *supply, Tap *tap)
{
	uint64 rejected = 0;
	const Batch *batch;

	choose_query_memory(supply, tap);
	if (supply->prepared != tap)
		prepare_tap(supply, tap);
	batch = tap->scan->ps.instrument != NULL ? next_instrumented(supply, tap)
											 : next_prepared(supply, &rejected);
	if (batch == NULL)
	{
		ExecSetExecProcNode(&tap->scan->ps, give_end);
		supply->current = NULL;
	}
	return batch;
}

const Batch *
supply_next(Supply *supply)
{
	const Batch *batch = NULL;
	uint64 rejected = 0;

	while (batch == NULL && (supply->amid_rows || !supply->at_end))
	{
		if (supply->current != NULL && !supply->amid_rows)
			batch = next_of_tap(supply, supply->current);
		else if (supply->row_evaluator == NULL)
			next_plain_row(supply);
		else
		{
			batch = evaluator_next(supply->row_evaluator, &rejected);
			supply->amid_rows = batch != NULL;
		}
	}
	return batch;
}

void
supply_stop(Supply *supply)
{
	ListCell *cell;

	if (supply->prepared != NULL)
	{
		if (supply->prepared->index != NULL)
			column_scan_stop(supply->column_scan);
		else
		{
			supply->feed->stop(supply->feed);
			evaluator_rescan(supply->tap_evaluator);
		}
		ExecSetExecProcNode(&supply->prepared->scan->ps, give_token);
	}
	foreach (cell, supply->taps)
		if (((Tap *) lfirst(cell))->leaks)
			give_back(lfirst(cell));
	if (supply->row_evaluator != NULL)
		evaluator_rescan(supply->row_evaluator);
	supply->current = NULL;
	supply->amid_rows = supply->at_end = false;
}

void
supply_end(Supply *supply)
{
	ListCell *cell;

	supply_stop(supply);
	foreach (cell, supply_indexes(supply))
		index_close(lfirst(cell), NoLock);
}

List *
supply_indexes(const Supply *supply)
{
	List *indexes = NIL;
	ListCell *cell;

	foreach (cell, supply->taps)
		if (((Tap *) lfirst(cell))->index != NULL)
			indexes = lappend(indexes, ((Tap *) lfirst(cell))->index);
	return indexes;
}

List *
supply_tapped_scans(const Supply *supply)
{
	List *scans = NIL;
	ListCell *cell;

	foreach (cell, supply->taps)
		scans = lappend(scans, ((Tap *) lfirst(cell))->scan);
	return scans;
}

List *
supply_expressions(const Supply *supply)
{
	const Tap *tap = supply->taps != NIL ? linitial(supply->taps) : NULL;

	return tap != NULL ? list_concat_copy(tap->scan->ps.plan->qual, inputs_of_tap(supply, tap))
					   : supply->inputs.expressions;
}
