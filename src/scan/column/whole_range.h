/*
 * whole_range.h
 *	  Rows of a column index that can be used where they are, with no batches.
 */
#ifndef CPSELECT_WHOLE_RANGE_H
#define CPSELECT_WHOLE_RANGE_H

#include "access/attnum.h"
#include "nodes/pg_list.h"
#include "utils/snapshot.h"

typedef struct WholeRange WholeRange;

/* The usable rows of a range, all of which meet the scan's conditions. */
struct WholeRange
{
	Oid index;
	Snapshot snapshot;
	const struct RangeCopy *copy;
	uint32 rows;
	List *inputs; /* in terms of the table */

	/* Counts a column's values.  Returns false if they cannot be had as keys. */
	bool (*count)(const WholeRange *range, AttrNumber column, uint32 *keys);
	void *scan;
};

typedef struct RangeTaker
{
	/* Returns true if it needs no batches of them.  After the batches, if any, it gets NULL. */
	bool (*take)(void *state, const WholeRange *range);
	void *state;
} RangeTaker;

#endif
