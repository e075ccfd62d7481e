/*
 * count.c
 *	  count, as a loop over a vector.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "agg/functions/companions.h"

static void
add_rows(Aggregator *aggregator, const AggInput *input)
{
	uint16 buffer[BATCH_ROWS];
	Rows rows = aggregator->inputs != NIL
					? rows_not_null(first_input(aggregator, input), input->rows, buffer)
					: input->rows;
	char *const *groups = input->groups;
	Size offset = aggregator->offset;

	if (input->only_group != NULL)
		*(int64 *) (input->only_group + offset) += rows.count;
	else
		foreach_row (row, rows)
			++*(int64 *) (groups[row] + offset);
}

static bool
add_range(Aggregator *aggregator, void *state, const WholeRange *range)
{
	uint32 count = range->rows;

	if (aggregator->inputs != NIL)
	{
		const Var *column = list_nth(range->inputs, linitial_int(aggregator->inputs));

		if (!IsA(column, Var) || !range->count(range, column->varattno, &count))
			return false;
	}
	*(int64 *) state += count;
	return true;
}

static void
export_count(Aggregator *aggregator, void *state, StringInfo message)
{
	pq_sendint64(message, *(int64 *) state);
}

static void
import_count(Aggregator *aggregator, void *state, StringInfo message)
{
	*(int64 *) state += pq_getmsgint64(message);
}

static void
finish_count(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	ListCell *cell;

	foreach (cell, aggregator->calls)
		set_result(slot, lfirst(cell), Int64GetDatum(*(int64 *) state), false);
}

bool
take_count(AggregatorSet *shared, const Aggref *aggref, int output, Statistic statistic)
{
	static const AggregatorMethods methods = {NULL,			add_rows, export_count, import_count,
											  finish_count, NULL,	  add_range};

	return statistic == STAT_COUNT &&
		   join_companion(shared, &methods, sizeof(int64), aggref, output, statistic);
}
