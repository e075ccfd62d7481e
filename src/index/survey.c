/*
 * survey.c
 *	  How much of a table its column index can serve now.  It decides no result.
 */
#include "postgres.h"

#include "index/directory.h"
#include "index/segment.h"
#include "index/survey.h"
#include "index/visible.h"

#define ESTIMATE_RANGES 16

typedef enum SegmentState
{
	NO_SEGMENT,
	DAMAGED_SEGMENT,
	OPEN_SEGMENT
} SegmentState;

/* If there is one, also gives the blocks that are not stale. */
static SegmentState
open_segment(Segment *segment, uint32 range, BlockSet *current)
{
	Entry entry;
	Entry again;

	CHECK_FOR_INTERRUPTS();
	if (!entry_read(segment->file, range, &entry))
		return DAMAGED_SEGMENT;
	if (entry.head == NO_PAGE)
		return NO_SEGMENT;
	if (!segment_open(segment, range, entry.identity, entry.head))
		return entry_read(segment->file, range, &again) && again.identity != entry.identity
				   ? NO_SEGMENT
				   : DAMAGED_SEGMENT;
	*current = block_set_minus(block_set_full(), entry.stale);
	return OPEN_SEGMENT;
}

IndexSurvey
index_survey(Relation heap, Relation index)
{
	IndexFile file = index_file(index, RBM_NORMAL);
	Segment *segment = segment_create(&file);
	IndexSurvey survey = {.heap_blocks = RelationGetNumberOfBlocks(heap),
						  .is_damaged = !directory_is_readable(&file)};
	uint32 ranges =
		survey.is_damaged ? 0 : Max(directory_ranges(&file), ranges_of(survey.heap_blocks));

	for (uint32 range = 0; range < ranges; range++)
	{
		BlockSet visible =
			range < ranges_of(survey.heap_blocks) ? all_visible_blocks(heap, range) : (BlockSet){0};
		BlockSet current;
		SegmentState state = open_segment(segment, range, &current);

		survey.visible_blocks += block_set_count(visible);
		survey.is_damaged |= state == DAMAGED_SEGMENT;
		if (range >= MAX_RANGES)
			survey.refused_blocks += block_set_count(visible);
		if (state != OPEN_SEGMENT)
			continue;
		current = block_set_intersect(current, visible);
		survey.segments++;
		survey.usable_blocks += block_set_count(block_set_minus(current, segment->head.refused));
		survey.refused_blocks +=
			block_set_count(block_set_intersect(current, segment->head.refused));
	}
	pfree(segment);
	return survey;
}

/* What a table has gained since its last vacuum is at its end.  Holes before that only mislead. */
static uint32
ranges_before_tail(IndexFile *file, uint32 ranges)
{
	uint32 low = 0;
	uint32 high = ranges;
	Entry entry;

	for (uint32 range = ranges - 1; low < high; range = low + (high - low) / 2)
		if (entry_read(file, range, &entry) && entry.head != NO_PAGE)
			low = range + 1;
		else
			high = range;
	return low;
}

/* Of one column, over the segments of the sample. */
typedef struct Spans
{
	double least;
	double greatest;
	double total;
	int with_keys;
	int without_keys;
} Spans;

/* Of a typical block.  A few late rows stretch the segment's ends, but not its large tiles. */
static double
span_of(const Segment *segment, int place)
{
	const PackedColumn *column = &segment->head.columns[place];
	double span = (double) column->greatest - (double) column->least;
	Tile *tiles;

	if (column->tiles <= RANGE_BLOCKS / STRIP_BLOCKS)
		return span;
	tiles = palloc(column->tiles * sizeof(Tile));
	if (segment_tiles(segment, place, tiles))
	{
		double area = 0;

		for (const Tile *tile = tiles; tile < tiles + column->tiles; tile++)
			area += ((double) tile->greatest - (double) tile->least + 1) *
					(tile->last_block - tile->first_block + 1);
		span = Min(span, area / RANGE_BLOCKS);
	}
	pfree(tiles);
	return span;
}

static void
add_span(Spans *spans, const Segment *segment, int place)
{
	const PackedColumn *column = &segment->head.columns[place];

	if (column->values == 0)
		return;
	spans->without_keys += !column->has_keys;
	if (!column->has_keys)
		return;
	spans->least = spans->with_keys > 0 ? Min(spans->least, column->least) : (double) column->least;
	spans->greatest =
		spans->with_keys > 0 ? Max(spans->greatest, column->greatest) : (double) column->greatest;
	spans->total += span_of(segment, place);
	spans->with_keys++;
}

static double
overlap_of(Spans spans)
{
	double overlapping =
		spans.greatest > spans.least ? spans.total / (spans.greatest - spans.least) : 0;

	return (overlapping + spans.without_keys) / Max(spans.with_keys + spans.without_keys, 1);
}

IndexEstimate
index_estimate(Relation heap, Relation index)
{
	IndexFile file = index_file(index, RBM_NORMAL);
	Segment *segment = segment_create(&file);
	BlockNumber heap_blocks = RelationGetNumberOfBlocks(heap);
	uint32 ranges = ranges_before_tail(&file, ranges_of(heap_blocks));
	uint32 size = Min(ranges, ESTIMATE_RANGES);
	Spans spans[MAX_COLUMNS] = {0};
	IndexEstimate estimate = {0};
	double rows = 0;

	/* The last range may be copied only in part, so it stands for itself alone. */
	for (uint32 i = 0; i < size; i++)
	{
		bool is_last = i == size - 1;
		uint32 range = is_last ? ranges - 1 : sample_position(ranges - 1, size - 1, i);
		BlockSet current;
		int usable;

		if (open_segment(segment, range, &current) != OPEN_SEGMENT)
			continue;
		usable = block_set_count(block_set_intersect(
			block_set_minus(current, segment->head.refused), all_visible_blocks(heap, range)));
		estimate.usable_share += is_last ? usable : usable * (ranges - 1.0) / (size - 1);
		rows += segment->head.rows;
		for (int column = 0; column < RelationGetNumberOfAttributes(index); column++)
		{
			estimate.row_bytes[column] +=
				(double) parts_of(&segment->head.columns[column], segment->head.rows).end;
			add_span(&spans[column], segment, column);
		}
	}
	estimate.usable_share = Min(estimate.usable_share / Max(heap_blocks, 1), 1);
	for (int column = 0; column < MAX_COLUMNS; column++)
	{
		estimate.row_bytes[column] /= Max(rows, 1);
		estimate.overlap[column] = overlap_of(spans[column]);
	}
	pfree(segment);
	return estimate;
}
