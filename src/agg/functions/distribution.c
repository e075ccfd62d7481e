/*
 * distribution.c
 *	  The aggregator of gpu_distribution and gpu_rollup, which keeps a tally for each group.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"

#include "agg/functions/distribution.h"
#include "distribution/tally.h"
#include "functions/forms.h"

static inline void
add_value(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	tally_add(state, aggregator->shared->list_context, DatumGetFloat8(vector->values[row]), 1);
	key_list_prefetch(&((Tally *) state)->singles);
}

static void
add_values(Aggregator *aggregator, const AggInput *input)
{
	for_each_value(aggregator, input, add_value);
}

static void
add_counted_values(Aggregator *aggregator, const AggInput *input)
{
	const Vector *values = first_input(aggregator, input);
	const Vector *counts = input->inputs[lsecond_int(aggregator->inputs)];
	uint16 buffer[BATCH_ROWS];
	Rows rows = rows_not_null(counts, rows_not_null(values, input->rows, buffer), buffer);

	foreach_row (row, rows)
		if (is_counted(DatumGetInt64(counts->values[row])))
			tally_add(state_in(aggregator, input->groups[row]), aggregator->shared->list_context,
					  DatumGetFloat8(values->values[row]), DatumGetInt64(counts->values[row]));
}

static void
add_datum(Aggregator *aggregator, void *state, Datum distribution)
{
	tally_add_distribution(state, aggregator->shared->list_context,
						   PG_DETOAST_DATUM_PACKED(distribution));
	ResetExprContext(aggregator->shared->scratch);
}

static inline void
add_distribution(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	add_datum(aggregator, state, vector->values[row]);
}

static void
add_distributions(Aggregator *aggregator, const AggInput *input)
{
	for_each_value(aggregator, input, add_distribution);
}

static NullableDatum
result_of(Tally *tally)
{
	Distribution *distribution = tally_finish(tally);

	return (NullableDatum){PointerGetDatum(distribution), distribution == NULL};
}

static void
export_tally(Aggregator *aggregator, void *state, StringInfo message)
{
	send_datum(message, result_of(state), false, -1);
}

static void
import_tally(Aggregator *aggregator, void *state, StringInfo message)
{
	NullableDatum distribution = receive_datum(message);

	if (!distribution.isnull)
		add_datum(aggregator, state, distribution.value);
}

static void
finish_tally(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	NullableDatum result = result_of(state);
	ListCell *cell;

	foreach (cell, aggregator->calls)
		set_result(slot, lfirst(cell), result.value, result.isnull);
}

static const AggregatorMethods *
methods_for(const Aggref *aggref)
{
	static const AggregatorMethods methods[] = {
		{NULL, add_distributions, export_tally, import_tally, finish_tally},
		{NULL, add_values, export_tally, import_tally, finish_tally},
		{NULL, add_counted_values, export_tally, import_tally, finish_tally}};

	return &methods[linitial_oid(aggref->aggargtypes) == FLOAT8OID ? list_length(aggref->args) : 0];
}

bool
take_distribution(AggregatorSet *shared, const Aggref *aggref, int output)
{
	Aggregator *aggregator;
	Aggregator draft;

	if (!is_distribution_aggregate(aggref))
		return false;
	draft = aggregator_draft(shared, methods_for(aggref), aggref, arguments_of(aggref));
	aggregator = aggregator_share(&draft, sizeof(Tally));
	if (aggregator->calls == NIL)
		shared->group_overhead += (Size) KEY_LIST_OVERHEAD * TALLY_LISTS;
	aggregator_add_call(aggregator, aggref, output, 0);
	return true;
}
