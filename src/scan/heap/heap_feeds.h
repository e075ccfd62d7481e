/*
 * heap_feeds.h
 *	  Feeds that take a heap's tuples from under PostgreSQL's scan nodes.
 */
#ifndef CPSELECT_HEAP_FEEDS_H
#define CPSELECT_HEAP_FEEDS_H

#include "access/heapam.h"
#include "nodes/execnodes.h"

#include "index/block_set.h"
#include "scan/heap/tuple_feed.h"

/* PostgreSQL's own scan, of a sequential scan's node. */
extern HeapScanDesc begun_scan(ScanState *scan);

/* Each feed serves one scan from its start to its end, and can then serve another. */
extern TupleFeed *sequential_feed_create(ScanState *scan);

/* For an index or bitmap scan.  `next_tuple` runs it, and must neither filter nor project. */
extern TupleFeed *fetching_feed_create(ScanState *scan, ExecProcNodeMtd next_tuple);

/* For some of the blocks of one range after another.  Its `next` returns 0 at the end of each. */
extern TupleFeed *block_feed_create(Relation heap, Snapshot snapshot);
extern void block_feed_open(TupleFeed *feed, uint32 range, BlockSet blocks,
							BufferAccessStrategy strategy);

/* Drops whatever a scan that was not read to its end still holds. */
extern void heap_feed_stop(TupleFeed *feed);

#endif
