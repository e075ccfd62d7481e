/*
 * compat_scan.h
 *	  What differs between the supported versions of PostgreSQL within heap scans.
 */
#ifndef CPSELECT_COMPAT_SCAN_H
#define CPSELECT_COMPAT_SCAN_H

#include "access/genam.h"
#include "access/heapam.h"
#include "access/relscan.h"
#include "access/syncscan.h"
#include "nodes/execnodes.h"
#include "storage/buf_internals.h"
#include "storage/bufmgr.h"

#include "host/compat.h"

#if PG_VERSION_NUM >= 160000
#define STORAGE_OF(relation) ((relation)->rd_locator)
#else
#define STORAGE_OF(relation) ((relation)->rd_node)
#endif

#define BITMAP_SCAN_HAS_STREAM (PG_VERSION_NUM >= 180000)

/* old_snapshot_threshold went in 17. */
static inline void
check_snapshot_age(Snapshot snapshot, Relation relation, Page page)
{
#if PG_VERSION_NUM < 170000
	TestForOldSnapshot(snapshot, relation, page);
#endif
}

#if PG_VERSION_NUM < 170000
static inline BlockNumber
next_block_of_scan(HeapScanDesc scan)
{
	Relation relation = scan->rs_base.rs_rd;
	ParallelBlockTableScanDesc shared = (ParallelBlockTableScanDesc) scan->rs_base.rs_parallel;
	BlockNumber block = scan->rs_cblock + 1 < scan->rs_nblocks ? scan->rs_cblock + 1 : 0;
	bool is_first = !scan->rs_inited;

	scan->rs_inited = true;
	if (scan->rs_nblocks == 0)
		return InvalidBlockNumber;
	if (shared != NULL)
	{
		if (is_first)
			table_block_parallelscan_startblock_init(relation, scan->rs_parallelworkerdata, shared);
		return table_block_parallelscan_nextpage(relation, scan->rs_parallelworkerdata, shared);
	}
	if (is_first)
		return scan->rs_startblock;
	if (scan->rs_base.rs_flags & SO_ALLOW_SYNC)
		ss_report_location(relation, block);
	return block != scan->rs_startblock ? block : InvalidBlockNumber;
}
#endif

/*
 * Pins a block that is `distance` after the one in the buffer `previous`.
 *
 * Pages that were read in order mostly lie in consecutive buffers, and a guess spares a lookup
 * that misses the processor's cache three times.  ReadRecentBuffer does not count a use of the
 * buffer, so it serves only where an ordinary read would not raise the count either.
 */
static inline Buffer
read_buffer_near(Relation relation, BlockNumber block, BufferAccessStrategy strategy,
				 Buffer previous, BlockNumber distance)
{
	int64 guess = (int64) previous + distance;

	if (previous <= 0 || guess > NBuffers ||
		BUF_STATE_GET_USAGECOUNT(pg_atomic_read_u32(&GetBufferDescriptor(guess - 1)->state)) <
			(strategy != NULL ? 1 : BM_MAX_USAGE_COUNT) ||
		!ReadRecentBuffer(STORAGE_OF(relation), MAIN_FORKNUM, block, (Buffer) guess))
		return ReadBufferExtended(relation, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	pgstat_count_buffer_read(relation);
	pgstat_count_buffer_hit(relation);
	return (Buffer) guess;
}

/* Pins the page that a forward scan reads next.  After InvalidBuffer it needs a rescan. */
static inline Buffer
next_buffer_of_scan(HeapScanDesc scan, Buffer previous)
{
#if PG_VERSION_NUM >= 170000
	return read_stream_next_buffer(scan->rs_read_stream, NULL);
#else
	scan->rs_cblock = next_block_of_scan(scan);
	if (scan->rs_cblock == InvalidBlockNumber)
		return InvalidBuffer;
	return read_buffer_near(scan->rs_base.rs_rd, scan->rs_cblock, scan->rs_strategy, previous, 1);
#endif
}

/* From 18 these take a place for EXPLAIN's counts. */
static inline IndexScanDesc
begin_index_scan(Relation heap, Relation index, Snapshot snapshot, int nkeys)
{
#if PG_VERSION_NUM >= 180000
	return index_beginscan(heap, index, snapshot, NULL, nkeys, 0);
#else
	return index_beginscan(heap, index, snapshot, nkeys, 0);
#endif
}

static inline IndexScanDesc
begin_bitmap_index_scan(Relation index, Snapshot snapshot, int nkeys)
{
#if PG_VERSION_NUM >= 180000
	return index_beginscan_bitmap(index, snapshot, NULL, nkeys);
#else
	return index_beginscan_bitmap(index, snapshot, nkeys);
#endif
}

/* Whether the tuples of the page that the scan is on must be tested again. */
static inline bool
bitmap_page_needs_recheck(const BitmapHeapScanState *scan)
{
#if PG_VERSION_NUM >= 180000
	return scan->recheck;
#else
	return scan->tbmres == NULL || scan->tbmres->recheck;
#endif
}

#endif
