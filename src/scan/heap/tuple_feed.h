/*
 * tuple_feed.h
 *	  Batches of heap tuples that stay on their pinned pages.
 */
#ifndef CPSELECT_TUPLE_FEED_H
#define CPSELECT_TUPLE_FEED_H

#include "storage/bufmgr.h"
#include "utils/relcache.h"
#include "utils/snapshot.h"

#include "expr/feed.h"
#include "scan/heap/deform.h"

/* Half of the ring that a large scan cycles through. */
#define MAX_PINS 16

/* Whoever embeds it supplies the Feed's `next`, and `stop`. */
typedef struct TupleFeed
{
	Feed feed;
	void (*stop)(struct TupleFeed *feed); /* drops every pin, before a rescan or the end */
	Relation relation;
	Deformer *deformer;
	bool wants_columns;
	uint64 pages; /* in all batches */
	int count;
	int npins;
	int max_pins;
	Buffer pins[MAX_PINS];
	HeapTupleHeader tuples[BATCH_ROWS];
} TupleFeed;

extern void tuple_feed_init(TupleFeed *feed, Relation relation, int (*next)(Feed *),
							void (*stop)(TupleFeed *));

/* Drops the batch and its pins. */
extern void tuple_feed_clear(TupleFeed *feed);

static inline bool
tuple_feed_has_room_for_page(const TupleFeed *feed)
{
	return feed->npins < feed->max_pins && feed->count + (int) MaxHeapTuplesPerPage <= BATCH_ROWS;
}

/* GCC drops the call to a function that only prefetches, unless it has been inlined by then. */
static pg_attribute_always_inline void
prefetch_line_pointers(Buffer buffer)
{
#pragma GCC unroll 4
	for (int offset = 0; offset < 256; offset += 64)
		__builtin_prefetch(BufferGetPage(buffer) + offset);
}

/* Prunes the page if that pays, locks it for reading, and returns its last offset. */
extern OffsetNumber lock_heap_page(Relation relation, Buffer buffer, Snapshot snapshot);

/* On a standby the flag may be ahead of the snapshot. */
static inline bool
is_all_visible(Page page, Snapshot snapshot)
{
	return PageIsAllVisible(page) && !snapshot->takenDuringRecovery;
}

/* Keeps the pin if the batch has grown since it had `before` tuples, and else drops it. */
extern void tuple_feed_end_page(TupleFeed *feed, Buffer buffer, int before);

/* Adds the tuples that a sequential scan would return.  The pin becomes the feed's. */
extern void tuple_feed_add_page(TupleFeed *feed, Buffer buffer, Snapshot snapshot);

/* Adds a tuple on a page that the caller has pinned. */
extern void tuple_feed_add_tuple(TupleFeed *feed, Buffer buffer, HeapTupleHeader tuple);

#endif
