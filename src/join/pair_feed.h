/*
 * pair_feed.h
 *	  Batches of joined rows.  A column is gathered from its side only when it is asked for.
 */
#ifndef CPSELECT_PAIR_FEED_H
#define CPSELECT_PAIR_FEED_H

#include "expr/feed.h"

/* One side of each pair. */
typedef struct Half
{
	Vector **columns;	/* NULL if this side is NULL in every pair */
	const uint32 *rows; /* NULL if pair i has row i */
	bool has_null_rows; /* a column may be NULL although its any_null is false */
	Codes row_codes;	/* if its count is not 0, `rows` are these codes */
} Half;

typedef struct Pairs
{
	int count;
	Half outer;
	Half inner;
} Pairs;

/* Returns NULL after the last, and never an empty set. */
typedef const Pairs *(*NextPairs)(void *argument);

/* Its columns are the outer side's first `nouter`, and then the inner side's. */
extern Feed *pair_feed_create(NextPairs next_pairs, void *argument, int nouter, int ncolumns);

#endif
