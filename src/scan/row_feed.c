/*
 * row_feed.c
 *	  Batches made of the rows that a plan node returns.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "scan/row_feed.h"

typedef struct Column
{
	AttrNumber number;
	Vector *vector;
	ExprState *expression; /* NULL to take it from the row */
	int guard;
} Column;

typedef struct RowFeed
{
	Feed feed;
	NextRow next_row;
	void *argument;
	ExprContext *context;
	Arena arena;
	bool evaluates;
	AttrNumber last_wanted;
	int ncolumns;
	Column *columns;
} RowFeed;

static Vector *
want_column(Feed *base, AttrNumber number, Oid type)
{
	RowFeed *feed = (RowFeed *) base;

	for (int i = 0; i < feed->ncolumns; i++)
		if (feed->columns[i].number == number)
			return feed->columns[i].vector;
	feed->columns = repalloc(feed->columns, (feed->ncolumns + 1) * sizeof(Column));
	feed->columns[feed->ncolumns] = (Column){number, vector_create(type)};
	feed->last_wanted = Max(feed->last_wanted, number);
	return feed->columns[feed->ncolumns++].vector;
}

static void
evaluate_row(RowFeed *feed, TupleTableSlot *slot, int row)
{
	feed->context->ecxt_outertuple = slot;
	for (const Column *column = feed->columns; column < feed->columns + feed->ncolumns; column++)
	{
		const Vector *guard =
			column->guard != NO_GUARD ? feed->columns[column->guard].vector : NULL;
		Datum value = 0;
		bool isnull = true;

		if (guard == NULL || (!guard->nulls[row] && guard->values[row]))
			value = ExecEvalExprSwitchContext(column->expression, feed->context, &isnull);
		vector_set(column->vector, row, value, isnull, &feed->arena);
	}
	ResetExprContext(feed->context);
}

static inline void
copy_row(RowFeed *feed, TupleTableSlot *slot, int row)
{
	slot_getsomeattrs(slot, feed->last_wanted);
	for (const Column *column = feed->columns; column < feed->columns + feed->ncolumns; column++)
		vector_set(column->vector, row, slot->tts_values[column->number - 1],
				   slot->tts_isnull[column->number - 1], &feed->arena);
}

static int
next_rows(Feed *base)
{
	RowFeed *feed = (RowFeed *) base;
	Size budget = batch_budget();
	TupleTableSlot *slot;
	int count = 0;

	arena_reset(&feed->arena);
	for (int i = 0; i < feed->ncolumns; i++)
		vector_clear_nulls(feed->columns[i].vector);
	while (count < BATCH_ROWS && feed->arena.used < budget &&
		   (slot = feed->next_row(feed->argument)) != NULL)
	{
		if (feed->evaluates)
			evaluate_row(feed, slot, count++);
		else
			copy_row(feed, slot, count++);
	}
	return count;
}

Feed *
row_feed_create(NextRow next_row, void *argument, Inputs *inputs, ExprContext *context)
{
	RowFeed *feed = palloc(sizeof(RowFeed));
	List *columns = NIL;
	ListCell *cell;

	*feed = (RowFeed){{want_column, next_rows},
					  next_row,
					  argument,
					  context,
					  .evaluates = contain_volatile_functions((Node *) inputs->expressions),
					  .columns = palloc(sizeof(Column))};
	arena_init(&feed->arena);
	if (!feed->evaluates)
		return &feed->feed;
	foreach (cell, inputs->expressions)
	{
		int index = foreach_current_index(cell);
		Var *column =
			makeVar(OUTER_VAR, (AttrNumber) (index + 1), exprType(lfirst(cell)), -1, InvalidOid, 0);

		want_column(&feed->feed, column->varattno, column->vartype);
		feed->columns[index].expression = ExecInitExpr(lfirst(cell), NULL);
		feed->columns[index].guard = list_nth_int(inputs->guards, index);
		columns = lappend(columns, column);
	}
	inputs->expressions = columns;
	return &feed->feed;
}
