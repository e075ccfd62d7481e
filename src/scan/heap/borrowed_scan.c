/*
 * borrowed_scan.c
 *	  The input from one of PostgreSQL's scans of a heap.
 *
 * Its tuples are taken where they lie, and its filter and target list are evaluated in batches.
 */
#include "postgres.h"

#include "access/tableam.h"

#include "scan/heap/bitmap_feed.h"
#include "scan/heap/borrowed_scan.h"
#include "scan/heap/heap_feeds.h"

#define MIN_COST_OF_REPEATED_BORROWING 200

typedef struct BorrowedScan
{
	BatchInput base;
	PlanState *consumer;
	Inputs inputs;
	Turn turn;
	TupleFeed *feed;
	Evaluator *evaluator;
} BorrowedScan;

/* An index scan that orders by distance returns copies of tuples. */
bool
can_borrow_plan(const Plan *plan)
{
	return (IsA(plan, SeqScan) || IsA(plan, BitmapHeapScan) ||
			(IsA(plan, IndexScan) && ((const IndexScan *) plan)->indexorderby == NIL)) &&
		   can_batch(list_make2(plan->targetlist, plan->qual));
}

static void
prepare(void *argument, ExprContext *context)
{
	BorrowedScan *borrowed = argument;
	ScanState *scan = (ScanState *) borrowed->base.node;
	const Plan *plan = scan->ps.plan;

	borrowed->feed =
		IsA(scan, SeqScanState) ? sequential_feed_create(scan) : bitmap_feed_create(scan);
	if (borrowed->feed == NULL)
		borrowed->feed = fetching_feed_create(scan, scan->ps.ExecProcNodeReal);
	borrowed->evaluator =
		evaluator_create(&borrowed->feed->feed, plan->qual,
						 inputs_through(borrowed->inputs, plan->targetlist), context);
}

static const Batch *
next_batch(BatchInput *base)
{
	BorrowedScan *borrowed = (BorrowedScan *) base;
	uint64 rejected = 0;
	uint64 pages;
	const Batch *batch;

	take_turn(&borrowed->turn);
	pages = borrowed->feed->pages;
	batch = evaluator_next(borrowed->evaluator, &rejected);
	InstrCountFiltered1(base->node, rejected);
	InstrCountTuples2(borrowed->consumer, borrowed->feed->pages - pages);
	return batch;
}

static void
stop(BatchInput *base)
{
	BorrowedScan *borrowed = (BorrowedScan *) base;

	if (!is_prepared(&borrowed->turn))
		return;
	borrowed->feed->stop(borrowed->feed);
	evaluator_rescan(borrowed->evaluator);
}

static void
summarize(const BatchInput *base, InputSummary *summary)
{
	const Plan *plan = base->node->plan;
	Inputs inputs = ((const BorrowedScan *) base)->inputs;

	summary->any_pages |= !IsA(plan, IndexScan);
	if (summary->expressions == NIL)
		summary->expressions =
			list_concat_copy(plan->qual, inputs_through(inputs, plan->targetlist).expressions);
}

/* Each turn to another partition compiles anew, which a few rows do not repay in every rescan. */
static bool
is_small_and_repeated(const Plan *plan, const BatchRequest *request)
{
	return request->is_arm && !bms_is_empty(request->consumer->plan->extParam) &&
		   !plan->parallel_aware && plan->total_cost < MIN_COST_OF_REPEATED_BORROWING;
}

BatchInput *
borrow_scan(ScanState *scan, BatchRequest request)
{
	static const BatchInputMethods methods = {next_batch, stop, summarize};
	const Plan *plan = scan->ps.plan;
	BorrowedScan *borrowed;

	if (is_small_and_repeated(plan, &request) ||
		scan->ss_currentRelation->rd_tableam != GetHeapamTableAmRoutine())
		return NULL;
	borrowed = palloc(sizeof(BorrowedScan));
	*borrowed =
		(BorrowedScan){{&methods, &scan->ps},
					   request.consumer,
					   request.inputs,
					   {request.preparation, prepare, borrowed,
						list_make3(plan->qual, plan->targetlist, request.inputs.expressions)}};

	/* Setting these up has checked the privilege to call their functions. */
	scan->ps.qual = NULL;
	scan->ps.ps_ProjInfo = NULL;
	return &borrowed->base;
}
