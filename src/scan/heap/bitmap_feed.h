/*
 * bitmap_feed.h
 *	  A feed that reads the pages of a bitmap heap scan itself.
 */
#ifndef CPSELECT_BITMAP_FEED_H
#define CPSELECT_BITMAP_FEED_H

#include "nodes/execnodes.h"

#include "scan/heap/tuple_feed.h"

/* Returns NULL for a scan whose tuples PostgreSQL must fetch. */
extern TupleFeed *bitmap_feed_create(ScanState *scan);

#endif
