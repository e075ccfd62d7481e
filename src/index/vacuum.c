/*
 * vacuum.c
 *	  What VACUUM does to a column index.
 *
 * A block with a deleted row cannot become all-visible until every index has been
 * told of that row, so that is when its copy is marked stale.  Damage to the index
 * never stops VACUUM: a segment that cannot be read is dropped.
 */
#include "postgres.h"

#include "storage/proc.h"

#include "host/compat_index.h"
#include "index/autovacuum.h"
#include "index/build.h"
#include "index/directory.h"
#include "index/roots.h"
#include "index/space.h"
#include "index/vacuum.h"

typedef struct Sweep
{
	IndexBulkDeleteCallback is_dead;
	void *state;
	IndexBulkDeleteResult *stats;
	StringInfo roots;
} Sweep;

/*
 * Returns false if the segment is damaged.  CREATE INDEX CONCURRENTLY collects the
 * TIDs through the same callback, and inserts the rows that it was not offered.
 */
static bool
find_dead_blocks(Sweep *sweep, const Segment *segment, uint32 range, const BlockSet *stale,
				 BlockSet *dead)
{
	resetStringInfo(sweep->roots);
	enlargeStringInfo(sweep->roots, (int) segment->head.root_bytes);
	sweep->roots->len = (int) segment->head.root_bytes;
	if (!segment_read(segment, 0, segment->head.root_bytes, sweep->roots->data))
		return false;
	for (int block = 0; block < RANGE_BLOCKS; block++)
	{
		OffsetNumber offsets[MaxHeapTuplesPerPage];
		int count = roots_unpack(sweep->roots, segment->head.block_rows[block], offsets);

		if (count < 0)
			return false;
		if (block_set_has(stale, block))
			continue;
		for (int i = 0; i < count; i++)
		{
			ItemPointerData tid;

			ItemPointerSet(&tid, range * RANGE_BLOCKS + block, offsets[i]);
			if (sweep->is_dead(&tid, sweep->state))
			{
				block_set_add(dead, block);
				sweep->stats->tuples_removed++;
			}
		}
	}
	return true;
}

IndexBulkDeleteResult *
column_index_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
						 IndexBulkDeleteCallback is_dead, void *state)
{
	IndexFile file = index_file(info->index, RBM_ZERO_ON_ERROR);
	Segment *segment = segment_create(&file);
	Sweep sweep = {is_dead, state, stats ? stats : palloc0(sizeof(*stats)), makeStringInfo()};
	uint32 ranges;

	directory_repair(&file);
	ranges = directory_ranges(&file);
	for (uint32 range = 0; range < ranges; range++)
	{
		BlockSet dead = {0};
		Entry entry;

		maintenance_delay_point();
		if (!open_or_drop_segment(segment, range, &entry))
			continue;
		if (find_dead_blocks(&sweep, segment, range, &entry.stale, &dead))
			entry_mark_stale(&file, range, dead);
		else
		{
			report_damage(info->index, WARNING);
			entry_clear(&file, range);
		}
	}
	pfree(sweep.roots->data);
	pfree(segment);
	return sweep.stats;
}

/* Unlike other indexes, this one takes space and reads the table here, and either may fail. */
static void
explain_copying(void *argument)
{
	errcontext("copying blocks into a column index, which VACUUM (INDEX_CLEANUP off) does not do");
}

static void
copy_changed_ranges(const IndexVacuumInfo *info)
{
	ErrorContextCallback context = {error_context_stack, explain_copying};
	Relation heap = table_open(info->index->rd_index->indrelid, NoLock);

	error_context_stack = &context;
	column_index_refresh(heap, info->index, info->strategy, REFRESH_WHAT_PAYS);
	error_context_stack = context.previous;
	table_close(heap, NoLock);
}

/* For an index whose build could not have the lock, and one of format 1.  ANALYZE has that lock. */
static void
settle_autovacuum(Relation index)
{
	IndexFile file = index_file(index, RBM_ZERO_ON_ERROR);
	Relation heap;

	if (!directory_is_readable(&file) || autovacuum_is_settled(&file))
		return;
	heap = table_open(index->rd_index->indrelid, NoLock);
	if (tune_autovacuum(heap, index))
		set_autovacuum_settled(&file, true);
	table_close(heap, NoLock);
}

IndexBulkDeleteResult *
column_index_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	if (info->analyze_only)
	{
		settle_autovacuum(info->index);
		return stats;
	}

	/* That vacuum is urgent, and gives way to nobody who waits for its lock. */
	if ((MyProc->statusFlags & PROC_VACUUM_FOR_WRAPAROUND) == 0)
		copy_changed_ranges(info);

	if (stats == NULL)
		stats = palloc0(sizeof(*stats));
	stats->num_pages = RelationGetNumberOfBlocks(info->index);
	stats->num_index_tuples = Max(info->num_heap_tuples, 0);
	stats->estimated_count = info->estimated_count;
	return stats;
}
