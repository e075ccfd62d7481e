/*
 * index_feed.h
 *	  The usable rows of a range, as batches.
 */
#ifndef CPSELECT_INDEX_FEED_H
#define CPSELECT_INDEX_FEED_H

#include "expr/feed.h"
#include "index/reader.h"
#include "index/unpack.h"

/*
 * In the current context.  Its `next` returns 0 at the end of each range.  Rows come
 * in the order that the heap had them when they were copied.  Within a range, equal
 * values of a type that is passed by reference are one pointer, but for numerics and
 * intervals; the next range reuses the addresses.
 *
 * `copies` has a place for each column, NULL at first.  Feeds that take turns may share it.
 */
extern Feed *index_feed_create(IndexReader *reader, ColumnCopy **copies);

/*
 * Takes all that the wanted columns need, so that no row depends on the index any
 * more.  Returns false if the segment has been replaced: then the feed has no rows,
 * and the whole range must be read from the heap.
 */
extern bool index_feed_open(Feed *feed, const RangeCopy *copy);

/* The blocks of the open range that no batch has come from yet. */
extern BlockSet index_feed_remaining(const Feed *feed);

/* Leaves out some of those. */
extern void index_feed_skip(Feed *feed, BlockSet blocks);

#endif
