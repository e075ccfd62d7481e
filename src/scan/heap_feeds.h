/*
 * heap_feeds.h
 *	  Feeds that take a heap's tuples from under PostgreSQL's scan nodes.
 */
#ifndef CPSELECT_HEAP_FEEDS_H
#define CPSELECT_HEAP_FEEDS_H

#include "nodes/execnodes.h"

#include "scan/tuple_feed.h"

/* Each feed serves one scan from its start to its end, and can then serve another. */
extern TupleFeed *sequential_feed_create(ScanState *scan);

/* For an index or bitmap scan.  `next_tuple` runs it, and must neither filter nor project. */
extern TupleFeed *fetching_feed_create(ScanState *scan, ExecProcNodeMtd next_tuple);

/* Drops whatever a scan that was not read to its end still holds. */
extern void heap_feed_stop(TupleFeed *feed);

#endif
