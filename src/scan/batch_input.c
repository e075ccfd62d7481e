/*
 * batch_input.c
 *	  The batches of a plan node's child, by whichever feeds suit it.
 *
 * A borrowed scan returns a single row, which is only a token: it tells us that the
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

#define MIN_COST_OF_REPEATED_BORROWING 200

typedef struct BorrowedScan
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
} BorrowedScan;

struct BatchInput
{
	PlanState *node;
	PlanState *child;
	Inputs inputs;
	ExprContext *context;
	List *scans;
	Oid user; /* who started the query */
	RangeTaker taker;
	Evaluator *row_evaluator;

	/* Only one borrowed scan at a time has its vectors, since there may be thousands of partitions.
	 */
	MemoryContext scan_memory;
	ExprContext *scan_context;
	BorrowedScan *prepared;
	ColumnScan *column_scan; /* if it has an index, and else these two */
	TupleFeed *feed;
	Evaluator *scan_evaluator;

	BorrowedScan *current; /* whose token has come */
	bool amid_rows;		   /* some that came before a token or the end may be left */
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
can_borrow_with(List *expressions)
{
	return !contain_volatile_functions((Node *) expressions) &&
		   !contain_subplans((Node *) expressions) &&
		   !has_special_column((Node *) expressions, NULL) &&
		   !asks_about_storage((Node *) expressions, NULL);
}

/* An index scan that orders by distance returns copies of tuples. */
static bool
can_borrow_plan(const Plan *plan)
{
	return (IsA(plan, SeqScan) || IsA(plan, BitmapHeapScan) ||
			(IsA(plan, IndexScan) && ((const IndexScan *) plan)->indexorderby == NIL)) &&
		   can_borrow_with(list_make2(plan->targetlist, plan->qual));
}

bool
is_all_borrowed(const Plan *plan)
{
	ListCell *cell;

	if (!IsA(plan, Append))
		return can_borrow_plan(plan);
	foreach (cell, ((const Append *) plan)->appendplans)
		if (!is_all_borrowed(lfirst(cell)))
			return false;
	return true;
}

/* Each turn to another partition compiles anew, which a few rows do not repay in every rescan. */
static bool
is_small_and_repeated(const BatchInput *input, const PlanState *scan)
{
	return scan != input->child && !bms_is_empty(input->node->plan->extParam) &&
		   !scan->plan->parallel_aware && !input->child->plan->parallel_aware &&
		   scan->plan->total_cost < MIN_COST_OF_REPEATED_BORROWING;
}

static Node *
expressions_of(const BatchInput *input, const PlanState *scan)
{
	return (Node *) list_make3(scan->plan->qual, scan->plan->targetlist, input->inputs.expressions);
}

static void
borrow_scans(BatchInput *input, PlanState *child, List *carriers)
{
	ScanState *scan = (ScanState *) child;
	BorrowedScan *borrowed;

	carriers = lcons(child, list_copy(carriers));
	for (int i = 0; IsA(child, AppendState) && i < ((AppendState *) child)->as_nplans; i++)
		borrow_scans(input, ((AppendState *) child)->appendplans[i], carriers);
	if (!can_borrow_plan(child->plan) || is_small_and_repeated(input, child) ||
		scan->ss_currentRelation->rd_tableam != GetHeapamTableAmRoutine())
		return;
	borrowed = palloc(sizeof(BorrowedScan));
	*borrowed = (BorrowedScan){scan,
							   child->ExecProcNodeReal,
							   carriers,
							   .own_qual = child->qual,
							   .own_projection = child->ps_ProjInfo,
							   .params = exec_params_in(expressions_of(input, child))};
	input->scans = lappend(input->scans, borrowed);

	/* Setting these up has checked the privilege to call their functions. */
	child->qual = NULL;
	child->ps_ProjInfo = NULL;
	ExecSetExecProcNode(child, give_token);
}

/* Only between scans.  Its rows then come as any other plan's do. */
static void
give_back(BorrowedScan *borrowed)
{
	PlanState *scan = &borrowed->scan->ps;

	scan->qual = borrowed->own_qual;
	scan->ps_ProjInfo = borrowed->own_projection;
	ExecSetExecProcNode(scan, borrowed->next_tuple);
	borrowed->is_given_back = true;
}

static bool
notice_token(BatchInput *input, const TupleTableSlot *slot)
{
	ListCell *cell;

	foreach (cell, input->scans)
	{
		BorrowedScan *borrowed = lfirst(cell);

		if (borrowed->scan->ss_ScanTupleSlot == slot && !borrowed->is_given_back)
		{
			input->current = borrowed;
			return true;
		}
	}
	input->plain_slot = slot;
	return false;
}

static TupleTableSlot *
next_plain_row(void *argument)
{
	BatchInput *input = argument;
	TupleTableSlot *slot;

	if (input->at_end || input->current != NULL)
		return NULL;
	slot = ExecProcNode(input->child);
	input->at_end = TupIsNull(slot);
	return input->at_end || (slot != input->plain_slot && notice_token(input, slot)) ? NULL : slot;
}

static Evaluator *
create_row_evaluator(BatchInput *input)
{
	Inputs inputs = input->inputs;
	Feed *feed = row_feed_create(next_plain_row, input, &inputs, input->context);

	return evaluator_create(feed, NIL, inputs, input->context);
}

BatchInput *
batch_input_create(PlanState *node, PlanState *child, Inputs inputs)
{
	BatchInput *input = palloc(sizeof(BatchInput));
	EState *estate = node->state;

	*input = (BatchInput){node,
						  child,
						  inputs,
						  CreateExprContext(estate),
						  .user = GetUserId(),
						  .scan_context = CreateExprContext(estate),
						  .scan_memory = AllocSetContextCreate(
							  CurrentMemoryContext, "cpselect feed", ALLOCSET_DEFAULT_SIZES)};

	/* This checks the privilege to call their functions, whether or not a row comes. */
	ExecInitExprList(inputs.expressions, NULL);
	if (estate->es_snapshot != NULL && IsMVCCSnapshot(estate->es_snapshot) &&
		estate->es_epq_active == NULL && !contain_volatile_functions((Node *) inputs.expressions))
		borrow_scans(input, child, NIL);
	if (input->scans == NIL ||
		((BorrowedScan *) linitial(input->scans))->scan != (ScanState *) child)
		input->row_evaluator = create_row_evaluator(input);
	return input;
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
inputs_of_borrowed(const BatchInput *input, const BorrowedScan *borrowed)
{
	return (List *) refer_to_table((Node *) input->inputs.expressions,
								   borrowed->scan->ps.plan->targetlist);
}

static Relation
open_index_for(const BatchInput *input, const BorrowedScan *borrowed, List *indexes)
{
	List *expressions =
		list_make2(borrowed->scan->ps.plan->qual, inputs_of_borrowed(input, borrowed));
	ListCell *cell;

	foreach (cell, RelationGetIndexList(borrowed->scan->ss_currentRelation))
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
batch_input_use_indexes(BatchInput *input, List *indexes, RangeTaker taker)
{
	ListCell *cell;

	input->taker = taker;
	foreach (cell, input->scans)
	{
		BorrowedScan *borrowed = lfirst(cell);

		if (indexes != NIL && IsA(borrowed->scan, SeqScanState))
			borrowed->index = open_index_for(input, borrowed, indexes);
	}
}

static bool
may_run_subquery(const BatchInput *input, const BorrowedScan *borrowed)
{
	for (int param = -1; (param = bms_next_member(borrowed->params, param)) >= 0;)
		if (input->scan_context->ecxt_param_exec_vals[param].execPlan != NULL)
			return true;
	return false;
}

/*
 * Some expressions take per-query memory each time that they are compiled, so a borrowed scan gives
 * them its own.  It cannot while a parameter may run its subquery, whose state would go there too.
 * If that recurs, the borrowed scan goes at the next rescan, unless other processes share its scan.
 */
static void
choose_query_memory(BatchInput *input, BorrowedScan *borrowed)
{
	const PlanState *scan = &borrowed->scan->ps;
	bool must_last = may_run_subquery(input, borrowed);

	input->scan_context->ecxt_per_query_memory =
		must_last ? scan->state->es_query_cxt : input->scan_memory;
	if (must_last && input->prepared != borrowed && borrowed->was_prepared)
		borrowed->leaks =
			!scan->plan->parallel_aware && keeps_query_memory(expressions_of(input, scan), NULL);
}

static void
prepare_borrowed(BatchInput *input, BorrowedScan *borrowed)
{
	MemoryContext caller = MemoryContextSwitchTo(input->scan_memory);
	Identity fetcher;
	Inputs inputs;

	/* What the last one's functions have registered there must go before their memory does. */
	ReScanExprContext(input->scan_context);
	input->prepared = NULL;
	MemoryContextReset(input->scan_memory);
	borrowed->was_prepared = true;
	inputs = (Inputs){inputs_of_borrowed(input, borrowed), input->inputs.guards};
	fetcher = become_user(input->user);
	if (borrowed->index != NULL)
		input->column_scan = column_scan_create(borrowed->scan, borrowed->index, inputs,
												input->scan_context, input->taker);
	else
	{
		input->feed = IsA(borrowed->scan, SeqScanState) ? sequential_feed_create(borrowed->scan)
														: bitmap_feed_create(borrowed->scan);
		if (input->feed == NULL)
			input->feed = fetching_feed_create(borrowed->scan, borrowed->next_tuple);
		input->scan_evaluator = evaluator_create(&input->feed->feed, borrowed->scan->ps.plan->qual,
												 inputs, input->scan_context);
	}
	restore_user(fetcher);
	input->prepared = borrowed;
	MemoryContextSwitchTo(caller);
}

static const Batch *
next_prepared(BatchInput *input, uint64 *rejected)
{
	return input->prepared->index != NULL ? column_scan_next(input->column_scan, rejected)
										  : evaluator_next(input->scan_evaluator, rejected);
}

static ScanTally
tally_of_prepared(const BatchInput *input)
{
	return input->prepared->index != NULL ? column_scan_tally(input->column_scan)
										  : (ScanTally){input->feed->pages};
}

/* EXPLAIN shows the rows, the time and the buffers where PostgreSQL would have had them. */
static const Batch *
next_instrumented(BatchInput *input, BorrowedScan *borrowed)
{
	ScanTally before = tally_of_prepared(input);
	ScanTally after;
	uint64 rejected = 0;
	const Batch *batch;
	ListCell *cell;

	foreach (cell, borrowed->carriers)
		InstrStartNode(((PlanState *) lfirst(cell))->instrument);
	batch = next_prepared(input, &rejected);
	after = tally_of_prepared(input);
	foreach (cell, borrowed->carriers)
		InstrStopNode(((PlanState *) lfirst(cell))->instrument,
					  (double) (after.rows_in_place - before.rows_in_place) +
						  (batch != NULL ? batch->rows.count : -1));
	InstrCountFiltered1(borrowed->scan, rejected);
	InstrCountTuples2(input->node, after.heap_blocks - before.heap_blocks);
	InstrCountTuples2(borrowed->scan, after.index_blocks - before.index_blocks);
	InstrCountFiltered2(borrowed->scan, after.skipped_blocks - before.skipped_blocks);
	return batch;
}

static const Batch *
next_of_borrowed(BatchInput *input, BorrowedScan *borrowed)
{
	uint64 rejected = 0;
	const Batch *batch;

	choose_query_memory(input, borrowed);
	if (input->prepared != borrowed)
		prepare_borrowed(input, borrowed);
	batch = borrowed->scan->ps.instrument != NULL ? next_instrumented(input, borrowed)
												  : next_prepared(input, &rejected);
	if (batch == NULL)
	{
		ExecSetExecProcNode(&borrowed->scan->ps, give_end);
		input->current = NULL;
	}
	return batch;
}

const Batch *
batch_input_next(BatchInput *input)
{
	const Batch *batch = NULL;
	uint64 rejected = 0;

	while (batch == NULL && (input->amid_rows || !input->at_end))
	{
		if (input->current != NULL && !input->amid_rows)
			batch = next_of_borrowed(input, input->current);
		else if (input->row_evaluator == NULL)
			next_plain_row(input);
		else
		{
			batch = evaluator_next(input->row_evaluator, &rejected);
			input->amid_rows = batch != NULL;
		}
	}
	return batch;
}

void
batch_input_stop(BatchInput *input)
{
	ListCell *cell;

	if (input->prepared != NULL)
	{
		if (input->prepared->index != NULL)
			column_scan_stop(input->column_scan);
		else
		{
			input->feed->stop(input->feed);
			evaluator_rescan(input->scan_evaluator);
		}
		ExecSetExecProcNode(&input->prepared->scan->ps, give_token);
	}
	foreach (cell, input->scans)
		if (((BorrowedScan *) lfirst(cell))->leaks)
			give_back(lfirst(cell));
	if (input->row_evaluator != NULL)
		evaluator_rescan(input->row_evaluator);
	input->current = NULL;
	input->amid_rows = input->at_end = false;
}

void
batch_input_end(BatchInput *input)
{
	ListCell *cell;

	batch_input_stop(input);
	foreach (cell, batch_input_indexes(input))
		index_close(lfirst(cell), NoLock);
}

List *
batch_input_indexes(const BatchInput *input)
{
	List *indexes = NIL;
	ListCell *cell;

	foreach (cell, input->scans)
		if (((BorrowedScan *) lfirst(cell))->index != NULL)
			indexes = lappend(indexes, ((BorrowedScan *) lfirst(cell))->index);
	return indexes;
}

List *
batch_input_borrowed_scans(const BatchInput *input)
{
	List *scans = NIL;
	ListCell *cell;

	foreach (cell, input->scans)
		scans = lappend(scans, ((BorrowedScan *) lfirst(cell))->scan);
	return scans;
}

List *
batch_input_expressions(const BatchInput *input)
{
	const BorrowedScan *borrowed = input->scans != NIL ? linitial(input->scans) : NULL;

	return borrowed != NULL ? list_concat_copy(borrowed->scan->ps.plan->qual,
											   inputs_of_borrowed(input, borrowed))
							: input->inputs.expressions;
}
