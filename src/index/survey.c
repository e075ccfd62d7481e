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

#define NO_SEGMENT (-1)
#define DAMAGED_SEGMENT (-2)

/* Opens the range's segment, and returns the number of its usable blocks. */
static int
count_usable(Relation heap, Segment *segment, uint32 range)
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
	return block_set_count(block_set_minus(all_visible_blocks(heap, range),
										   block_set_union(entry.stale, segment->head.refused)));
}

IndexSurvey
index_survey(Relation heap, Relation index)
{
	IndexFile file = index_file(index, RBM_NORMAL);
	Segment *segment = segment_create(&file);
	uint32 ranges = directory_ranges(&file);
	IndexSurvey survey = {0};

	for (uint32 range = 0; range < ranges; range++)
	{
		int usable = count_usable(heap, segment, range);

		if (usable == DAMAGED_SEGMENT)
			fail_as_damaged(index);
		survey.segments += usable != NO_SEGMENT;
		survey.usable_blocks += Max(usable, 0);
	}
	survey.heap_blocks = RelationGetNumberOfBlocks(heap);
	pfree(segment);
	return survey;
}

IndexEstimate
index_estimate(Relation heap, Relation index)
{
	IndexFile file = index_file(index, RBM_NORMAL);
	Segment *segment = segment_create(&file);
	BlockNumber heap_blocks = RelationGetNumberOfBlocks(heap);
	uint32 ranges = ranges_of(heap_blocks);
	uint32 size = Min(ranges, ESTIMATE_RANGES);
	IndexEstimate estimate = {0};
	double blocks = 0;
	double rows = 0;

	for (uint32 i = 0; i < size; i++)
	{
		uint32 range = sample_position(ranges, size, i);
		int usable = count_usable(heap, segment, range);

		blocks += Min(RANGE_BLOCKS, heap_blocks - range * RANGE_BLOCKS);
		if (usable < 0)
			continue;
		estimate.usable_share += usable;
		rows += segment->head.rows;
		for (int column = 0; column < RelationGetNumberOfAttributes(index); column++)
			estimate.row_bytes[column] +=
				(double) parts_of(&segment->head.columns[column], segment->head.rows).end;
	}
	estimate.usable_share = Min(estimate.usable_share / Max(blocks, 1), 1);
	for (int column = 0; column < MAX_COLUMNS; column++)
		estimate.row_bytes[column] /= Max(rows, 1);
	pfree(segment);
	return estimate;
}
