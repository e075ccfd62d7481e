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
	uint64 identity; /* of the segment; no other in this file has it */
	uint32 range;
	BlockNumber head;
	BlockSet usable; /* the other blocks must be read from the heap */
} RangeCopy;

/* It depends on the isolation level, so a plan cannot rely on it. */
extern bool index_serves_transaction(void);

/*
 * In the current context.  The caller keeps both relations open and locked.  For a
 * snapshot that the index does not serve, no range has a copy.
 */
extern IndexReader *index_reader_open(Relation heap, Relation index, Snapshot snapshot);

/*
 * Finds which of these blocks of a range are usable, and reads no column.  Returns their
 * segment, which lasts until the reader's next call, or NULL if there are none.
 */
extern const Segment *index_find_copy(IndexReader *reader, uint32 range, BlockSet blocks,
									  RangeCopy *copy);

/* For the feed and the keys: */

extern Relation reader_index(const IndexReader *reader);

/* Its place in the index, which must have it. */
extern int reader_column(const IndexReader *reader, AttrNumber column);

/* Returns NULL if the segment has been replaced.  It lasts until the reader's next call. */
extern const Segment *reader_segment(IndexReader *reader, const RangeCopy *copy);

/* After a read has failed.  Unless the segment has been replaced, that is an error. */
extern void reader_expect_replaced(IndexReader *reader, const RangeCopy *copy);

#endif
