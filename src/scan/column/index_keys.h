/*
 * index_keys.h
 *	  The keys of one column of a range's copy, as often as a selection needs them.
 *
 * They are those of value_to_key, for the usable rows that are not NULL.
 */
#ifndef CPSELECT_INDEX_KEYS_H
#define CPSELECT_INDEX_KEYS_H

#include "index/reader.h"
#include "select/segments.h"

typedef struct IndexKeys IndexKeys;

/* In the current context. */
extern IndexKeys *index_keys_create(IndexReader *reader, AttrNumber column);

/*
 * Reads the head, and for a column with NULLs one page more.  Returns false if some
 * value of the segment has no key, or if it has been replaced.  The functions
 * below are only for a copy that has been counted.
 */
extern bool index_keys_count(IndexKeys *keys, const RangeCopy *copy, uint32 *count);

/* Where those keys are among all of the segment.  Returns false if it has been replaced. */
extern bool index_keys_locate(IndexKeys *keys, const RangeCopy *copy, KeySpans *spans);

/*
 * Hands over runs of whole blocks.  Returns false if the segment has been replaced:
 * then *unread has the usable blocks of which no key was handed over.
 */
extern bool index_keys_visit(IndexKeys *keys, const RangeCopy *copy, KeyVisitor visit, void *state,
							 BlockSet *unread);

/*
 * The keys at ascending positions below the count.  Returns false if the segment has
 * been replaced.  A sample only steers, so its pages' checksums are not verified.
 */
extern bool index_keys_sample(IndexKeys *keys, const RangeCopy *copy, const uint32 *positions,
							  int count, Key *sample);

#endif
