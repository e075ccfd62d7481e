/*
 * column_scan.c
 *	  A scan of a whole table that takes from a column index what it can.
 *
 * It goes by ranges: first a range's usable blocks, from the index, and then the others,
 * from the heap.  PostgreSQL's own scan is begun as always, for its predicate lock, its
 * count of blocks and its ring of buffers, but it reads nothing.
 *
 * The processes of a parallel scan share only the count of ranges.  So one that has no index
 * reads its ranges from the heap, and they need not agree on the table's length: each takes that
 * after the snapshot was taken, so no block beyond it has a visible row.
 */
#include "postgres.h"

#include "access/xact.h"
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

/* The latest from which batches have come */
typedef struct OpenRange
{
	Variant *variant;
	RangeCopy copy;
	int join_keys; /* that have been applied to it */
} OpenRange;

struct ColumnScan
{
	ColumnScanSpec spec;
	ExprContext *context;
	MemoryContext memory;
	Oid user;			 /* whose privileges count when an evaluator is made */
	IndexReader *reader; /* these two only with an index */
	Bounds *bounds;

	/* For the index, whose fields are columns in these */
	List *index_conditions;
	Inputs index_inputs;

	/* All made on first need */
	TupleFeed *heap_feed;
	Evaluator *heap_evaluator;
	Variant variants[MAX_VARIANTS];
	int nvariants;
	ColumnCopy *copies[MAX_COLUMNS];
	ColumnCopy *join_dictionary;
	IndexKeys *keys[MAX_COLUMNS];

	bool has_begun;
	Bitmapset *skipped; /* the ranges that the forecast has found to need no reading */
	uint32 range;
	Evaluator *current;
	OpenRange open;
	bool is_offered;	/* the taker has seen the rows that are coming */
	RangeCopy doubtful; /* for the index, after those */
	uint32 met_by_doubtful;
	BlockSet left; /* for the heap, last */
};

Var *
column_not_in_index(Relation index, List *expressions)
{
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) with_fields_as_columns(index, expressions),
								   PVC_RECURSE_PLACEHOLDERS))
		if (index_column_of(index, lfirst_node(Var, cell)->varattno) < 0)
			return lfirst(cell);
	return NULL;
}

const char *
why_index_does_not_serve(void)
{
	return IsolationIsSerializable() ? "the isolation level is serializable"
									 : "old_snapshot_threshold is set";
}

ColumnScan *
column_scan_create(ColumnScanSpec spec, ExprContext *context)
{
	ColumnScan *scan = palloc(sizeof(ColumnScan));

	*scan = (ColumnScan){spec, context, CurrentMemoryContext, GetUserId()};
	if (spec.index != NULL)
	{
		scan->reader = index_reader_open(spec.node->ss_currentRelation, spec.index,
										 spec.node->ps.state->es_snapshot);
		scan->bounds = bounds_create(
			spec.node, with_fields_as_columns(spec.index, spec.node->ps.plan->qual), context);
		scan->index_conditions = with_fields_as_columns(spec.index, spec.conditions);
		scan->index_inputs = spec.inputs;
		scan->index_inputs.expressions =
			with_fields_as_columns(spec.index, spec.inputs.expressions);
	}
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
create_evaluator(const ColumnScan *scan, Feed *feed, List *conditions, Inputs inputs)
{
	Identity fetcher = become_user(scan->user);
	Evaluator *evaluator = evaluator_create(feed, conditions, inputs, scan->context);

	restore_user(fetcher);
	return evaluator;
}

static void
read_heap(ColumnScan *scan, BlockSet blocks)
{
	if (scan->heap_feed == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->memory);

		scan->heap_feed = block_feed_create(scan->spec.node->ss_currentRelation,
											scan->spec.node->ps.state->es_snapshot);
		scan->heap_evaluator = create_evaluator(scan, &scan->heap_feed->feed, scan->spec.conditions,
												scan->spec.inputs);
		MemoryContextSwitchTo(caller);
	}
	block_feed_open(scan->heap_feed, scan->range, blocks, begun_scan(scan->spec.node)->rs_strategy);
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
	foreach (cell, scan->index_conditions)
		if (foreach_current_index(cell) >= MAX_BOUNDS || !(met >> foreach_current_index(cell) & 1))
			conditions = lappend(conditions, lfirst(cell));
	variant = &scan->variants[scan->nvariants];
	variant->met = met;
	variant->feed = index_feed_create(scan->reader, scan->copies);
	variant->evaluator = create_evaluator(scan, variant->feed, conditions, scan->index_inputs);
	scan->nvariants++;
	MemoryContextSwitchTo(caller);
	return variant;
}

static uint32
usable_rows(const RangeCopy *copy, const Segment *segment)
{
	uint32 rows = 0;

	for (int block = 0; block < RANGE_BLOCKS; block++)
		rows += block_set_has(&copy->usable, block) ? segment->head.block_rows[block] : 0;
	return rows;
}

/* Returns true if the taker needs no batches. */
static bool
offer_rows(ColumnScan *scan, const RangeCopy *copy, const Segment *segment, ScanTally *tally)
{
	Relation index = reader_index(scan->reader);
	WholeRange range = {RelationGetRelid(index),
						scan->spec.node->ps.state->es_snapshot,
						copy,
						usable_rows(copy, segment),
						scan->spec.inputs.expressions,
						count_keys,
						scan};

	scan->is_offered = true;
	if (!scan->spec.taker.take(scan->spec.taker.state, &range))
		return false;
	tally->rows_in_place += range.rows;
	pgstat_count_index_tuples(index, range.rows);
	return true;
}

static void
withdraw_offer(ColumnScan *scan)
{
	if (scan->is_offered)
		scan->spec.taker.take(scan->spec.taker.state, NULL);
	scan->is_offered = false;
}

static BlockSet
blocks_that_may_join(ColumnScan *scan, const Segment *segment, BlockSet blocks)
{
	if (scan->join_dictionary == NULL && scan->spec.join_keys->count > 0)
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->memory);

		scan->join_dictionary = column_copy_create();
		MemoryContextSwitchTo(caller);
	}
	return join_keys_admit(scan->spec.join_keys, segment, blocks, scan->join_dictionary);
}

static Admission
admit(ColumnScan *scan, const Segment *segment, BlockSet blocks)
{
	Admission admission = bounds_admit(scan->bounds, segment, blocks);

	admission.blocks = blocks_that_may_join(scan, segment, admission.blocks);
	admission.certain = block_set_intersect(admission.certain, admission.blocks);
	return admission;
}

/* Every row of the copy's blocks is known to meet some conditions. */
static void
read_index(ColumnScan *scan, const RangeCopy *copy, uint32 met, ScanTally *tally)
{
	const Segment *segment = reader_segment(scan->reader, copy);
	Variant *variant;

	if (segment == NULL || scan->spec.taker.take == NULL ||
		pg_popcount32(met) < list_length(scan->spec.node->ps.plan->qual) ||
		!offer_rows(scan, copy, segment, tally))
	{
		variant = variant_for(scan, met);
		if (!index_feed_open(variant->feed, copy))
		{
			/* The segment is gone, but the taker may have had these blocks, so they stay apart. */
			read_heap(scan, copy->usable);
			return;
		}
		scan->current = variant->evaluator;
		scan->open = (OpenRange){variant, *copy, scan->spec.join_keys->count};
	}
	tally->index_blocks += block_set_count(copy->usable);
}

static void
start_range(ColumnScan *scan, BlockSet blocks, ScanTally *tally)
{
	RangeCopy copy = {0};
	const Segment *segment = NULL;
	Admission admission;

	if (bms_is_member((int) scan->range, scan->skipped))
	{
		tally->skipped_blocks += block_set_count(blocks);
		return;
	}
	if (scan->reader != NULL)
		segment = index_find_copy(scan->reader, scan->range, blocks, &copy);
	scan->left = block_set_minus(blocks, copy.usable);
	if (segment == NULL)
		return;
	admission = admit(scan, segment, copy.usable);
	tally->skipped_blocks += block_set_count(block_set_minus(copy.usable, admission.blocks));
	copy.usable = admission.blocks;
	if (block_set_count(copy.usable) == 0)
		return;

	/* A few blocks with late rows, or at the end of a time range, need not keep the rest from the
	 * taker. */
	if (scan->spec.taker.take != NULL &&
		2 * block_set_count(admission.certain) > block_set_count(copy.usable))
	{
		scan->doubtful = copy;
		scan->doubtful.usable = block_set_minus(copy.usable, admission.certain);
		scan->met_by_doubtful = admission.met;
		copy.usable = admission.certain;
		admission.met = (uint32) (((uint64) 1 << list_length(scan->spec.node->ps.plan->qual)) - 1);
	}
	read_index(scan, &copy, admission.met, tally);
}

/* None, past the table's end. */
static BlockSet
blocks_of_range(ColumnScan *scan, uint32 range)
{
	int64 left = (int64) begun_scan(scan->spec.node)->rs_nblocks - (int64) range * RANGE_BLOCKS;

	return block_set_first((int) Max(Min(left, RANGE_BLOCKS), 0));
}

ScanForecast
column_scan_forecast(ColumnScan *scan, int first_conditions)
{
	BlockNumber nblocks = begun_scan(scan->spec.node)->rs_nblocks;
	uint64 first = ((uint64) 1 << Min(first_conditions, MAX_BOUNDS + 1)) - 1;
	ScanForecast forecast = {nblocks};

	for (uint32 range = 0; scan->reader != NULL && range < ranges_of(nblocks); range++)
	{
		BlockSet blocks = blocks_of_range(scan, range);
		RangeCopy copy;
		const Segment *segment = index_find_copy(scan->reader, range, blocks, &copy);
		int usable = block_set_count(copy.usable);
		Admission admission;

		if (segment == NULL)
			continue;
		forecast.heap_blocks -= usable;
		admission = admit(scan, segment, copy.usable);
		copy.usable = admission.blocks;
		if (block_set_count(copy.usable) > 0)
		{
			uint32 rows = usable_rows(&copy, segment);

			forecast.index_rows += rows;
			forecast.certain_rows += (admission.met & first) == first ? rows : 0;
		}
		else if (usable == block_set_count(blocks))
		{
			MemoryContext caller = MemoryContextSwitchTo(scan->memory);

			scan->skipped = bms_add_member(scan->skipped, (int) range);
			MemoryContextSwitchTo(caller);
		}
	}
	return forecast;
}

/* A join looks for a first row before it reads its inner side, so its keys come within a range. */
static void
apply_new_join_keys(ColumnScan *scan, ScanTally *tally)
{
	OpenRange *open = &scan->open;
	const Segment *segment;
	BlockSet blocks;

	if (open->join_keys == scan->spec.join_keys->count || open->variant == NULL ||
		scan->current != open->variant->evaluator)
		return;
	open->join_keys = scan->spec.join_keys->count;
	if ((segment = reader_segment(scan->reader, &open->copy)) == NULL)
		return;
	blocks = index_feed_remaining(open->variant->feed);
	blocks = block_set_minus(blocks, blocks_that_may_join(scan, segment, blocks));
	index_feed_skip(open->variant->feed, blocks);
	tally->index_blocks -= block_set_count(blocks);
	tally->skipped_blocks += block_set_count(blocks);
}

static const Batch *
next_of_range(ColumnScan *scan, ScanTally *tally)
{
	uint64 pages = scan->heap_feed != NULL ? scan->heap_feed->pages : 0;
	const Batch *batch = evaluator_next(scan->current, &tally->rejected_rows);

	if (scan->heap_feed != NULL)
		tally->heap_blocks += scan->heap_feed->pages - pages;
	return batch;
}

const Batch *
column_scan_next(ColumnScan *scan, pg_atomic_uint32 *next_range, ScanTally *tally)
{
	if (!scan->has_begun && scan->reader != NULL)
		pgstat_count_index_scan(reader_index(scan->reader));
	scan->has_begun = true;
	apply_new_join_keys(scan, tally);
	for (;;)
	{
		const Batch *batch = scan->current != NULL ? next_of_range(scan, tally) : NULL;
		BlockSet blocks = scan->left;

		if (batch != NULL)
			return batch;
		withdraw_offer(scan);
		scan->current = NULL;
		if (block_set_count(scan->doubtful.usable) > 0)
		{
			RangeCopy copy = scan->doubtful;

			scan->doubtful.usable = (BlockSet){0};
			read_index(scan, &copy, scan->met_by_doubtful, tally);
			continue;
		}
		scan->left = (BlockSet){0};
		if (block_set_count(blocks) > 0)
		{
			read_heap(scan, blocks);
			continue;
		}
		scan->range = pg_atomic_fetch_add_u32(next_range, 1);
		blocks = blocks_of_range(scan, scan->range);
		if (block_set_count(blocks) == 0)
			return NULL;
		start_range(scan, blocks, tally);
	}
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
	if (scan->bounds != NULL)
		bounds_forget(scan->bounds);
	bms_free(scan->skipped);
	scan->skipped = NULL;
	scan->has_begun = false;
	scan->current = NULL;
	scan->doubtful.usable = scan->left = (BlockSet){0};
}
