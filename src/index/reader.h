/*
 * reader.h
 *	  Decides which blocks of a range a snapshot may take from the column index.
 *
 * index_feed.h then gives their rows, and index_keys.h the keys of one column.
 * Columns are the heap's attribute numbers.  Damage is error XX002.  No pin or lock
 * is held between calls, so there is nothing to close.
 */
#ifndef CPSELECT_INDEX_READER_H
#define CPSELECT_INDEX_READER_H

#include "utils/snapshot.h"

#include "index/segment.h"

typedef struct IndexReader IndexReader;

/*
 * What a snapshot may use of a range.  It stays true for that snapshot, in any
 * process, for as long as the segment can be read.
 */
typedef struct RangeCopy
{
	uint64 identity; /* of the segment; no other has it, in any index or build */
	uint32 range;
	BlockNumber head;
	BlockSet usable; /* the other blocks must be read from the heap */
} RangeCopy;

/* Of the usable rows.  A NULL is outside any bounds. */
typedef enum RangeVerdict
{
	RANGE_NO_COPY, /* no block is usable */
	RANGE_OUTSIDE, /* none is within the bounds */
	RANGE_OVERLAPS,
	RANGE_WITHIN /* all are within all the bounds, or there are no bounds */
} RangeVerdict;

/* It also depends on the isolation level, so ask when the query runs. */
extern bool index_serves_snapshot(Snapshot snapshot);

/*
 * In the current context.  The caller keeps both relations open and locked.  For a
 * snapshot that the index does not serve, no range has a copy.
 */
extern IndexReader *index_reader_open(Relation heap, Relation index, Snapshot snapshot);

/*
 * Narrows a column to a closed range of the keys of its codec.  A segment in which
 * some value has no key, such as a numeric NaN, overlaps any bounds.
 */
extern void index_reader_bound(IndexReader *reader, AttrNumber column, Key low, Key high);
extern void index_reader_clear_bounds(IndexReader *reader);

/*
 * Values that SQL holds equal can have several keys: -0 and 0, 1.0 and 1.00, '1 day'
 * and '24:00'.  So x >= c is [first, KEY_MAX], and x > c is [last + 1, KEY_MAX].
 */
extern void keys_of_equals(Codec codec, Key key, Key *first, Key *last);

/* Reads no column. */
extern RangeVerdict index_find_copy(IndexReader *reader, uint32 range, RangeCopy *copy);

/* The verdict of one column's bounds alone, on the copy that was just found. */
extern RangeVerdict index_column_verdict(const IndexReader *reader, AttrNumber column);

/* For the feed and the keys: */

extern Relation reader_index(const IndexReader *reader);

/* Its place in the index, which must have it. */
extern int reader_column(const IndexReader *reader, AttrNumber column);

/* Returns NULL if the segment has been replaced.  It lasts until the reader's next call. */
extern const Segment *reader_segment(IndexReader *reader, const RangeCopy *copy);

/* After a read has failed.  Unless the segment has been replaced, that is an error. */
extern void reader_expect_replaced(IndexReader *reader, const RangeCopy *copy);

#endif
