/*
 * row_feed.h
 *	  Batches made of the rows that a plan node returns.
 */
#ifndef CPSELECT_ROW_FEED_H
#define CPSELECT_ROW_FEED_H

#include "expr/evaluator.h"

/* Returns NULL where the rows end, for now or for good. */
typedef TupleTableSlot *(*NextRow)(void *argument);

/*
 * If an input is volatile, the executor evaluates them all as each row arrives, in the
 * order that an Agg node would.  *inputs then becomes the columns that hold them.
 */
extern Feed *row_feed_create(NextRow next_row, void *argument, Inputs *inputs,
							 ExprContext *context);

#endif
