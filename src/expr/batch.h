/*
 * batch.h
 *	  Rows by column, as the scan node works on them.
 */
#ifndef CPSELECT_BATCH_H
#define CPSELECT_BATCH_H

#include "access/htup_details.h"
#include "executor/executor.h"
#include "utils/datum.h"

#define BATCH_ROWS MaxHeapTuplesPerPage

typedef struct Column
{
	Datum values[BATCH_ROWS];
	bool nulls[BATCH_ROWS];
	bool any_null; /* if false, every one of nulls is, in use or not */
	bool by_value;
	int16 length;
} Column;

/* Values passed by reference are in the batch's context or on a pinned page. */
typedef struct Batch
{
	int count;
	int ncolumns;
	Column **columns;
	MemoryContext context;
} Batch;

extern Column *column_create(Oid type);

/* With a column for each expression. */
extern Batch *batch_create(List *expressions);

/* Empties a batch that is filled by rows. */
extern void batch_reset(Batch *batch);

extern bool batch_is_full(const Batch *batch);

static inline void
column_clear_nulls(Column *column)
{
	if (column->any_null)
		memset(column->nulls, 0, sizeof(column->nulls));
	column->any_null = false;
}

static inline void
column_set(Column *column, int row, Datum value, bool isnull)
{
	column->values[row] = value;
	column->nulls[row] = isnull;
	column->any_null |= isnull;
}

/* Copies a value that is passed by reference into the batch's context. */
extern void batch_copy_value(Batch *batch, Column *column, int row, Datum value, bool isnull);

static inline void
batch_evaluate(Batch *batch, Column *column, int row, ExprState *expression, ExprContext *context)
{
	bool isnull;
	Datum value = ExecEvalExprSwitchContext(expression, context, &isnull);

	if (column->by_value)
		column_set(column, row, value, isnull);
	else
		batch_copy_value(batch, column, row, value, isnull);
}

#endif
