/*
 * page_feed.c
 *	  Making batches from the pages of a sequential scan.
 *
 * Asked for one row, the heap finds all the visible tuples of a page, and notes
 * serializable conflicts as it does so.  A feed takes that list, and marks it
 * as used up.  So it sees exactly what the scan would have returned.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "storage/bufmgr.h"
#include "utils/snapmgr.h"

#include "host/compat.h"
#include "scan/conditions.h"
#include "scan/page_feed.h"
#include "select/flags.h"

#define LOOKAHEAD_PAUSE 64

/* How one column of the batch comes about: by the executor, or from a column or a constant. */
typedef struct Input
{
	ExprState *expression;
	Column *source;
	List *filter; /* conditions without which it is NULL */
} Input;

struct PageFeed
{
	ScanState *scan;
	Deformer *deformer;
	List *conditions;
	ExprState *qual; /* the scan's whole filter, if the conditions are not all of it */
	bool needs_executor;
	bool any_filter; /* of the scan, or of an input */
	List *carriers;	 /* the scan and the Append nodes above it */
	int lookahead_pause;
	Input *inputs;
	uint16 rows[BATCH_ROWS]; /* those of the page that pass */
	Batch *owned;			 /* columns to fill */
	Batch batch;			 /* those, or where nothing has to change, the deformer's */
};

static TupleTableSlot *
next_page(PlanState *node)
{
	ScanState *scan = (ScanState *) node;

	/* A parallel scan has been begun by now. */
	if (scan->ss_currentScanDesc == NULL)
		scan->ss_currentScanDesc =
			table_beginscan(scan->ss_currentRelation, node->state->es_snapshot, 0, NULL);
	return table_scan_getnextslot(scan->ss_currentScanDesc, ForwardScanDirection,
								  scan->ss_ScanTupleSlot)
			   ? scan->ss_ScanTupleSlot
			   : NULL;
}

static Node *
refer_to_table(Node *node, List *scan_targets)
{
	if (node != NULL && IsA(node, Var))
		return (Node *) list_nth_node(TargetEntry, scan_targets, ((Var *) node)->varattno - 1)
			->expr;
	return expression_tree_mutator(node, refer_to_table, scan_targets);
}

static Column *
source_column(PageFeed *feed, Expr *expression)
{
	Const *constant = (Const *) expression;
	Column *column;

	if (!IsA(expression, Const))
		return plain_column(expression)
				   ? deformer_want(feed->deformer, plain_column(expression)->varattno)
				   : NULL;
	column = column_create(constant->consttype);
	for (int row = 0; row < BATCH_ROWS; row++)
		column_set(column, row, constant->constvalue, constant->constisnull);
	return column;
}

/* Matches CASE WHEN simple conditions THEN column END, which is what FILTER becomes. */
static bool
compile_filtered(PageFeed *feed, Input *input, CaseExpr *choice)
{
	CaseWhen *when = linitial(choice->args);
	List *clauses = make_ands_implicit(when->expr);

	if (choice->arg != NULL || list_length(choice->args) != 1 || !IsA(choice->defresult, Const) ||
		!((Const *) choice->defresult)->constisnull)
		return false;
	input->filter = conditions_create(clauses, feed->deformer, &feed->scan->ps);
	feed->any_filter = true;
	if (list_length(input->filter) == list_length(clauses))
		input->source = source_column(feed, when->result);
	return input->source != NULL;
}

static void
compile_input(PageFeed *feed, Input *input, Expr *expression)
{
	/* Compiled in any case, since that checks the privilege to call its functions. */
	ExprState *compiled = ExecInitExpr(expression, &feed->scan->ps);

	input->source = source_column(feed, expression);
	if (input->source != NULL ||
		(IsA(expression, CaseExpr) && compile_filtered(feed, input, (CaseExpr *) expression)))
		return;
	*input = (Input){.expression = compiled};
	feed->needs_executor = true;
}

static PageFeed *
feed_create(ScanState *scan, List *inputs)
{
	PageFeed *feed = palloc0(sizeof(PageFeed));
	Plan *plan = scan->ps.plan;
	ListCell *cell;

	feed->scan = scan;
	feed->deformer = deformer_create(scan->ss_ScanTupleSlot->tts_tupleDescriptor);
	feed->conditions = conditions_create(plan->qual, feed->deformer, &scan->ps);
	if (list_length(feed->conditions) < list_length(plan->qual))
		feed->qual = scan->ps.qual;
	feed->needs_executor = feed->qual != NULL;
	feed->any_filter = plan->qual != NIL;
	feed->carriers = list_make1(scan);

	feed->inputs = palloc0(list_length(inputs) * sizeof(Input));
	foreach (cell, inputs)
		compile_input(feed, &feed->inputs[foreach_current_index(cell)],
					  (Expr *) refer_to_table(lfirst(cell), plan->targetlist));
	feed->owned = batch_create(inputs);
	feed->batch = *feed->owned;
	feed->batch.columns = palloc(list_length(inputs) * sizeof(Column *));
	ExecSetExecProcNode(&scan->ps, next_page);
	return feed;
}

/* The scan's target list is folded into the inputs, so it must bear being evaluated twice. */
static bool
can_feed(ScanState *scan)
{
	EState *estate = scan->ps.state;
	Node *targets = (Node *) scan->ps.plan->targetlist;

	return scan->ss_currentRelation->rd_tableam == GetHeapamTableAmRoutine() &&
		   estate->es_snapshot != NULL && IsMVCCSnapshot(estate->es_snapshot) &&
		   estate->es_epq_active == NULL && !contain_volatile_functions(targets) &&
		   !contain_subplans(targets);
}

List *
page_feeds_attach(PlanState *child, List *inputs)
{
	List *feeds = NIL;
	ListCell *cell;

	if (IsA(child, SeqScanState) && can_feed((ScanState *) child))
		return list_make1(feed_create((ScanState *) child, inputs));
	for (int i = 0; IsA(child, AppendState) && i < ((AppendState *) child)->as_nplans; i++)
		feeds =
			list_concat(feeds, page_feeds_attach(((AppendState *) child)->appendplans[i], inputs));
	foreach (cell, feeds)
		((PageFeed *) lfirst(cell))->carriers =
			lappend(((PageFeed *) lfirst(cell))->carriers, child);
	return feeds;
}

PageFeed *
page_feed_for(List *feeds, const TupleTableSlot *slot)
{
	ListCell *cell;

	foreach (cell, feeds)
		if (((PageFeed *) lfirst(cell))->scan->ss_ScanTupleSlot == slot)
			return lfirst(cell);
	return NULL;
}

void
page_feeds_rescan(List *feeds)
{
	ListCell *cell;

	foreach (cell, feeds)
	{
		PageFeed *feed = lfirst(cell);

		conditions_rescan(feed->conditions);
		for (int i = 0; i < feed->batch.ncolumns; i++)
			conditions_rescan(feed->inputs[i].filter);
	}
}

/* Row by row, so that volatile functions are called in the executor's order. */
static void
run_executor(PageFeed *feed, HeapScanDesc heap, bool *passes, int count)
{
	ScanState *scan = feed->scan;
	ExprContext *context = scan->ps.ps_ExprContext;
	Page page = BufferGetPage(heap->rs_cbuf);
	HeapTuple tuple = &heap->rs_ctup;
	int kept = 0;

	context->ecxt_scantuple = scan->ss_ScanTupleSlot;
	for (int row = 0; row < count; row++)
	{
		ItemId item = PageGetItemId(page, heap->rs_vistuples[row]);

		if (!passes[row])
			continue;
		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);
		tuple->t_data = (HeapTupleHeader) PageGetItem(page, item);
		tuple->t_len = ItemIdGetLength(item);
		ItemPointerSetOffsetNumber(&tuple->t_self, heap->rs_vistuples[row]);
		ExecStoreBufferHeapTuple(tuple, scan->ss_ScanTupleSlot, heap->rs_cbuf);
		passes[row] = ExecQual(feed->qual, context);
		for (int i = 0; passes[row] && i < feed->batch.ncolumns; i++)
			if (feed->inputs[i].expression != NULL)
				batch_evaluate(feed->owned, feed->owned->columns[i], kept,
							   feed->inputs[i].expression, context);
		kept += passes[row];
	}
}

static Column *
gather_input(PageFeed *feed, int index, const bool *passes, const uint16 *rows, int count)
{
	const Input *input = &feed->inputs[index];
	Column *column = feed->owned->columns[index];
	int kept = feed->batch.count;
	bool wanted[BATCH_ROWS];

	if (input->expression != NULL)
		return column;
	if (kept == count && input->filter == NIL)
		return input->source;
#pragma GCC unroll 4
	for (int i = 0; i < kept; i++)
		column->values[i] = input->source->values[rows[i]];
	if (!input->source->any_null && input->filter == NIL)
		return column;

	memcpy(wanted, passes, count);
	conditions_test(input->filter, feed->scan->ps.ps_ExprContext, wanted, count);
	for (int i = 0; i < kept; i++)
		column->nulls[i] = input->source->nulls[rows[i]] | !wanted[rows[i]];
	column->any_null = true;
	return column;
}

/*
 * The memory of the page that the scan reads next, so that it can be on its way
 * to the cache while this one is worked on; or this page, if that is not known.
 * A miss costs a system call, so after one the question rests for a while.
 */
static Page
upcoming_page(PageFeed *feed, HeapScanDesc heap)
{
	Buffer buffer = InvalidBuffer;

	if (feed->lookahead_pause > 0)
		feed->lookahead_pause--;
	else if (heap->rs_cblock + 1 < heap->rs_nblocks)
	{
		buffer =
			PrefetchBuffer(heap->rs_base.rs_rd, MAIN_FORKNUM, heap->rs_cblock + 1).recent_buffer;
		feed->lookahead_pause = BufferIsInvalid(buffer) ? LOOKAHEAD_PAUSE : 0;
	}
	return BufferGetPage(BufferIsInvalid(buffer) ? heap->rs_cbuf : buffer);
}

Batch *
page_feed_read(PageFeed *feed)
{
	ScanState *scan = feed->scan;
	HeapScanDesc heap = (HeapScanDesc) scan->ss_currentScanDesc;
	int count = (int) heap->rs_ntuples;
	bool passes[TYPEALIGN(WORD_FLAGS, BATCH_ROWS)] = {0};
	uint16 *rows = feed->rows;
	ListCell *cell;

	if (!(heap->rs_base.rs_flags & SO_ALLOW_PAGEMODE) || heap->rs_cindex != 0)
		elog(ERROR, "a heap scan is not at the start of a page");
	heap->rs_cindex = count - 1;
	count_tuples_returned(scan->ss_currentRelation, count - 1);

	batch_reset(feed->owned);
	deform_page(feed->deformer, BufferGetPage(heap->rs_cbuf), heap->rs_vistuples, count,
				upcoming_page(feed, heap));
	memset(passes, true, count);
	conditions_test(feed->conditions, scan->ps.ps_ExprContext, passes, count);
	if (feed->needs_executor)
		run_executor(feed, heap, passes, count);

	feed->batch.count =
		feed->any_filter ? (int) list_flagged((const uint8 *) passes, count, rows) : count;
	for (int i = 0; i < feed->batch.ncolumns; i++)
		feed->batch.columns[i] = gather_input(feed, i, passes, rows, count);

	/* EXPLAIN shows the rows, not the tokens. */
	foreach (cell, feed->carriers)
		if (((PlanState *) lfirst(cell))->instrument != NULL)
			InstrUpdateTupleCount(((PlanState *) lfirst(cell))->instrument, feed->batch.count - 1);
	InstrCountFiltered1(scan, count - feed->batch.count);
	return &feed->batch;
}
