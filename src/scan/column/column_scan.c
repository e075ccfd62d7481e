/*
 * column_scan.c
 *	  A sequential scan that takes from a column index what it can.
 *
 * It goes by ranges: first a range's usable blocks, from the index, and then the others,
 * from the heap.  PostgreSQL's own scan is begun as always, for its predicate lock, its
 * count of blocks and its ring of buffers, but it reads nothing.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/optimizer.h"

#include "host/compat_scan.h"
#include "host/trees.h"
#include "scan/column/index_feed.h"
#include "scan/column/index_keys.h"
#include "scan/column/bounds.h"
#include "scan/column/column_scan.h"
#include "scan/heap/heap_feeds.h"

/* A time range needs four: with either end, with both, and with neither. */
#define MAX_VARIANTS 4

/* Leaves out conditions that a segment is known to meet, and so does not unpack their columns. */
typedef struct Variant
{
	uint32 met;
	Feed *feed;
	Evaluator *evaluator;
} Variant;

struct ColumnScan
{
	ScanState *node;
	Inputs inputs;
	ExprContext *context;
	RangeTaker taker;
	MemoryContext memory;
	Oid user; /* whose privileges count when an evaluator is made */
	IndexReader *reader;
	Bounds *bounds;

	/* All made on first need */
	TupleFeed *heap_feed;
	Evaluator *heap_evaluator;
	Variant variants[MAX_VARIANTS];
	int nvariants;
	ColumnCopy *copies[MAX_COLUMNS];
	IndexKeys *keys[MAX_COLUMNS];

	uint64 next_block; /* if the scan is not parallel */
	uint32 range;
	Evaluator *current;
	bool is_offered; /* the taker has seen the rows that are coming */
	BlockSet left;	 /* for the heap, after those */
	ScanTally tally;
};

bool
index_has_columns(Relation index, List *expressions)
{
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) expressions, PVC_RECURSE_PLACEHOLDERS))
		if (index_column_of(index, lfirst_node(Var, cell)->varattno) < 0)
			return false;
	return true;
}

ColumnScan *
column_scan_create(ScanState *node, Relation index, Inputs inputs, ExprContext *context,
				   RangeTaker taker)
{
	ColumnScan *scan = palloc(sizeof(ColumnScan));

	*scan = (ColumnScan){
		node,
		inputs,
		context,
		taker,
		CurrentMemoryContext,
		GetUserId(),
		index_reader_open(node->ss_currentRelation, index, node->ps.state->es_snapshot),
		bounds_create(node, context),
	};
	return scan;
}

static bool
count_keys(const WholeRange *range, AttrNumber column, uint32 *keys)
{
	ColumnScan *scan = range->scan;
	int place = reader_column(scan->reader, column);
	MemoryContext caller = MemoryContextSwitchTo(scan->memory);

	if (scan->keys[place] == NULL)
		scan->keys[place] = index_keys_create(scan->reader, column);
	MemoryContextSwitchTo(caller);
	return index_keys_count(scan->keys[place], range->copy, keys);
}

static Evaluator *
create_evaluator(const ColumnScan *scan, Feed *feed, List *conditions)
{
	Identity fetcher = become_user(scan->user);
	Evaluator *evaluator = evaluator_create(feed, conditions, scan->inputs, scan->context);

	restore_user(fetcher);
	return evaluator;
}

static void
read_heap(ColumnScan *scan, BlockSet blocks)
{
	if (scan->heap_feed == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->memory);

		scan->heap_feed =
			block_feed_create(scan->node->ss_currentRelation, scan->node->ps.state->es_snapshot);
		scan->heap_evaluator =
			create_evaluator(scan, &scan->heap_feed->feed, scan->node->ps.plan->qual);
		MemoryContextSwitchTo(caller);
	}
	block_feed_open(scan->heap_feed, scan->range, blocks, begun_scan(scan->node)->rs_strategy);
	scan->current = scan->heap_evaluator;
}

static Variant *
variant_for(ColumnScan *scan, uint32 met)
{
	List *conditions = NIL;
	MemoryContext caller;
	Variant *variant;
	ListCell *cell;

	for (int i = 0; i < scan->nvariants; i++)
		if (scan->variants[i].met == met)
			return &scan->variants[i];

	/* The last place is kept for the one that suits any segment. */
	if (met != 0 && scan->nvariants >= MAX_VARIANTS - 1)
		return variant_for(scan, 0);
	caller = MemoryContextSwitchTo(scan->memory);
	foreach (cell, scan->node->ps.plan->qual)
		if (foreach_current_index(cell) >= MAX_BOUNDS || !(met >> foreach_current_index(cell) & 1))
			conditions = lappend(conditions, lfirst(cell));
	variant = &scan->variants[scan->nvariants];
	variant->met = met;
	variant->feed = index_feed_create(scan->reader, scan->copies);
	variant->evaluator = create_evaluator(scan, variant->feed, conditions);
	scan->nvariants++;
	MemoryContextSwitchTo(caller);
	return variant;
}

/* Returns true if the taker needs no batches. */
static bool
offer_rows(ColumnScan *scan, const RangeCopy *copy, const Segment *segment)
{
	Relation index = reader_index(scan->reader);
	WholeRange range = {RelationGetRelid(index),
						scan->node->ps.state->es_snapshot,
						copy,
						0,
						scan->inputs.expressions,
						count_keys,
						scan};

	for (int block = 0; block < RANGE_BLOCKS; block++)
		range.rows += block_set_has(&copy->usable, block) ? segment->head.block_rows[block] : 0;
	scan->is_offered = true;
	if (!scan->taker.take(scan->taker.state, &range))
		return false;
	scan->tally.rows_in_place += range.rows;
	pgstat_count_index_tuples(index, range.rows);
	return true;
}

static void
withdraw_offer(ColumnScan *scan)
{
	if (scan->is_offered)
		scan->taker.take(scan->taker.state, NULL);
	scan->is_offered = false;
}

static void
start_range(ColumnScan *scan, BlockSet blocks)
{
	RangeCopy copy;
	const Segment *segment = index_find_copy(scan->reader, scan->range, blocks, &copy);
	Variant *variant;
	uint32 met;

	scan->left = block_set_minus(blocks, copy.usable);
	if (segment == NULL)
		return;
	if (!bounds_admit(scan->bounds, segment, &met))
	{
		scan->tally.skipped_blocks += block_set_count(copy.usable);
		return;
	}
	if (scan->taker.take == NULL || pg_popcount32(met) < list_length(scan->node->ps.plan->qual) ||
		!offer_rows(scan, &copy, segment))
	{
		variant = variant_for(scan, met);
		if (!index_feed_open(variant->feed, &copy))
		{
			/* The segment is gone, but the taker may have had these blocks, so they stay apart. */
			read_heap(scan, copy.usable);
			return;
		}
		scan->current = variant->evaluator;
	}
	scan->tally.index_blocks += block_set_count(copy.usable);
}

/* Every process of a parallel scan counts this way, and none as PostgreSQL does. */
static bool
claim_range(ColumnScan *scan, BlockSet *blocks)
{
	HeapScanDesc heap = begun_scan(scan->node);
	ParallelBlockTableScanDesc shared = (ParallelBlockTableScanDesc) heap->rs_base.rs_parallel;
	uint64 first = shared != NULL ? pg_atomic_fetch_add_u64(&shared->phs_nallocated, RANGE_BLOCKS)
								  : scan->next_block;

	if (scan->next_block == 0)
		pgstat_count_index_scan(reader_index(scan->reader));
	scan->next_block = first + RANGE_BLOCKS;
	if (first >= heap->rs_nblocks)
		return false;
	scan->range = first / RANGE_BLOCKS;
	*blocks = block_set_first((int) Min(heap->rs_nblocks - first, RANGE_BLOCKS));
	return true;
}

const Batch *
column_scan_next(ColumnScan *scan, uint64 *rejected)
{
	for (;;)
	{
		const Batch *batch = scan->current != NULL ? evaluator_next(scan->current, rejected) : NULL;
		BlockSet blocks = scan->left;

		if (batch != NULL)
			return batch;
		withdraw_offer(scan);
		scan->current = NULL;
		scan->left = (BlockSet){0};
		if (block_set_count(blocks) > 0)
			read_heap(scan, blocks);
		else if (claim_range(scan, &blocks))
			start_range(scan, blocks);
		else
			return NULL;
	}
}

ScanTally
column_scan_tally(const ColumnScan *scan)
{
	ScanTally tally = scan->tally;

	tally.heap_blocks = scan->heap_feed != NULL ? scan->heap_feed->pages : 0;
	return tally;
}

void
column_scan_stop(ColumnScan *scan)
{
	withdraw_offer(scan);
	if (scan->heap_feed != NULL)
	{
		heap_feed_stop(scan->heap_feed);
		evaluator_rescan(scan->heap_evaluator);
	}
	for (int i = 0; i < scan->nvariants; i++)
		evaluator_rescan(scan->variants[i].evaluator);
	bounds_forget(scan->bounds);
	scan->next_block = 0;
	scan->current = NULL;
	scan->left = (BlockSet){0};
}
