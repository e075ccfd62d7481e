/*
 * feed.h
 *	  What the evaluator needs from whatever makes batches.
 *
 * Columns are loaded on demand, so that a row which a filter rejects costs no more.
 */
#ifndef CPSELECT_FEED_H
#define CPSELECT_FEED_H

#include "expr/vector.h"

typedef struct Feed Feed;

struct Feed
{
	/* Called before the first batch.  The vector is the feed's, and always the same. */
	Vector *(*want)(Feed *feed, AttrNumber column, Oid type);

	/* Moves to the next batch, and returns the number of its rows: 0 only after the last. */
	int (*next)(Feed *feed);

	/* Optional.  Loads of these consecutive rows follow, whatever was loaded before. */
	void (*start)(Feed *feed, Rows rows);

	/*
	 * Optional.  Fills the column's vector, as vector.h describes it, for at least
	 * these rows.  They are among those of the previous load, or of the start.
	 */
	void (*load)(Feed *feed, AttrNumber column, Rows rows);
};

#endif
