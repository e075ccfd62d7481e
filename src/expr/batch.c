/*
 * batch.c
 *	  Rows by column, as the scan node works on them.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "host/settings.h"
#include "expr/batch.h"

Column *
column_create(Oid type)
{
	Column *column = palloc0(sizeof(Column));

	get_typlenbyval(type, &column->length, &column->by_value);
	return column;
}

Batch *
batch_create(List *expressions)
{
	Batch *batch = palloc0(sizeof(Batch));
	ListCell *cell;

	batch->columns = palloc(list_length(expressions) * sizeof(Column *));
	foreach (cell, expressions)
		batch->columns[batch->ncolumns++] = column_create(exprType(lfirst(cell)));
	batch->context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect batch", ALLOCSET_DEFAULT_SIZES);
	return batch;
}

void
batch_reset(Batch *batch)
{
	for (int i = 0; i < batch->ncolumns; i++)
		column_clear_nulls(batch->columns[i]);
	MemoryContextReset(batch->context);
	batch->count = 0;
}

bool
batch_is_full(const Batch *batch)
{
	return batch->count == BATCH_ROWS ||
		   batch->context->mem_allocated > Min(selection_bytes(), 128 * 1024);
}

void
batch_copy_value(Batch *batch, Column *column, int row, Datum value, bool isnull)
{
	MemoryContext caller = MemoryContextSwitchTo(batch->context);

	column_set(column, row, isnull ? (Datum) 0 : datumCopy(value, column->by_value, column->length),
			   isnull);
	MemoryContextSwitchTo(caller);
}
