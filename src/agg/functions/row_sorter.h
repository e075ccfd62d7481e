/*
 * row_sorter.h
 *	  Taking a group's rows through an aggregate's ORDER BY and DISTINCT.
 */
#ifndef CPSELECT_ROW_SORTER_H
#define CPSELECT_ROW_SORTER_H

#include "agg/functions/record.h"

typedef struct RowSorter RowSorter;

/*
 * The columns are the aggregate's arguments.  If is_numbered, one more follows, an
 * int8 that settles the order where ORDER BY does not.
 */
extern RowSorter *row_sorter_create(const Aggref *aggref, List *columns, bool is_numbered,
									EState *estate);

/* The rows of the previous start must have been taken to their end. */
extern void row_sorter_start(RowSorter *sorter);

/* Takes row 0 of the columns. */
extern void row_sorter_put(RowSorter *sorter, RecordColumns columns);

/* Returns the rows in order, less the duplicates under DISTINCT, and then NULL. */
extern TupleTableSlot *row_sorter_next(RowSorter *sorter);

extern void row_sorter_end(RowSorter *sorter);

#endif
