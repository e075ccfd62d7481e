/*
 * percentile.c
 *	  The aggregator of percentiles, which keeps the values of each group.
 */
#include "postgres.h"

#include "stats/ranking.h"
#include "stats/spread.h"
#include "agg/functions/percentile_aggregator.h"
#include "agg/functions/percentile.h"
#include "agg/functions/quotient.h"
#include "agg/functions/weighted.h"
#include "scan/column/indexed_keys.h"
#include "select/vectorized.h"

typedef struct PercentileFunction
{
	PercentileAggregator common;
	Quotient *quotient;	   /* if the values are its dividends */
	const ValueType *type; /* of the values */
	double planned_values; /* in each group, or 0 */
} PercentileFunction;

/* The state ends after the values if the plan is serial. */
typedef struct GroupValues
{
	Values values;
	Elsewhere elsewhere;
} GroupValues;

static void
start_values(Aggregator *aggregator, void *state)
{
	PercentileFunction *function = (PercentileFunction *) aggregator;

	values_init(state, function->type);
	key_lists_expect(aggregator->shared->list_context, function->planned_values);
}

/* The words of a vector are sign-extended, so an integer is its own key. */
static pg_attribute_always_inline Key
key_of_datum(Codec codec, Datum value)
{
	Key key = (Key) value;

	if (codec != CODEC_INT64)
		value_to_key(codec, value, &key);
	return key;
}

static pg_attribute_always_inline void
add_words_as(Codec codec, const PercentileFunction *function, const AggInput *input,
			 const Datum *restrict values, Rows rows)
{
	MemoryContext context = function->common.base.shared->list_context;
	Size offset = function->common.base.offset;
	char *const *groups = input->groups;
	Key spare[BATCH_ROWS];
	KeyList *list;
	Key *restrict keys;

	if (input->only_group == NULL)
	{
		foreach_row (row, rows)
		{
			list = &((Values *) (groups[row] + offset))->list;
			key_list_append(list, context, key_of_datum(codec, values[row]));
			key_list_prefetch(list);
		}
		return;
	}
	list = &((Values *) (input->only_group + offset))->list;
	keys = list->capacity - list->used >= (uint32) rows.count ? list->keys + list->used : spare;
	if (rows_are_dense(rows))
		for (int row = 0; row < rows.count; row++)
			keys[row] = key_of_datum(codec, values[row]);
	else
		for (int i = 0; i < rows.count; i++)
			keys[i] = key_of_datum(codec, values[rows.index[i]]);
	if (keys != spare)
		list->used += rows.count;
	else
		key_list_extend(list, context, spare, rows.count);
}

static VECTORIZED void
add_words(const PercentileFunction *function, const AggInput *input, const Datum *values, Rows rows)
{
	if (function->type->codec == CODEC_FLOAT64)
		add_words_as(CODEC_FLOAT64, function, input, values, rows);
	else if (function->type->codec == CODEC_FLOAT32)
		add_words_as(CODEC_FLOAT32, function, input, values, rows);
	else
		add_words_as(CODEC_INT64, function, input, values, rows);
}

static void
add_others(const PercentileFunction *function, const AggInput *input, const Vector *shared,
		   Rows rows)
{
	MemoryContext context = function->common.base.shared->list_context;
	Size offset = function->common.base.offset;
	char *const *groups = input->groups;
	Vector vector = *shared;

	foreach_row (row, rows)
	{
		Values *values = (Values *) (groups[row] + offset);
		Key key;

		if (likely(values->type->codec == CODEC_NUMERIC &&
				   decimal_to_key(vector_decimal(&vector, row), &key)))
			key_list_append(&values->list, context, key);
		else
		{
			values_add(values, context, vector_datum(shared, row));
			function->common.base.shared->has_keyless_value |= values->type != function->type;
		}
		key_list_prefetch(&values->list);
	}
}

/* For the only group.  Changes nothing unless every value has a key. */
static bool
add_decimals(const PercentileFunction *function, const AggInput *input, const Vector *shared,
			 Rows rows)
{
	Values *values = state_in(&function->common.base, input->only_group);
	Vector vector = *shared;
	Key keys[BATCH_ROWS];

	if (values->type->codec != CODEC_NUMERIC)
		return false;
	for (int i = 0; i < rows.count; i++)
		if (unlikely(!decimal_to_key(vector_decimal(&vector, rows.index[i]), &keys[i])))
			return false;
	key_list_extend(&values->list, function->common.base.shared->list_context, keys, rows.count);
	return true;
}

static void
add_values(Aggregator *aggregator, const AggInput *input)
{
	PercentileFunction *function = (PercentileFunction *) aggregator;
	const Vector *vector = first_input(aggregator, input);
	uint16 buffer[BATCH_ROWS];
	Rows rows = rows_not_null(vector, input->rows, buffer);

	note_percentile_rows(aggregator);
	if (codec_is_total(function->type->codec))
		add_words(function, input, vector->values, rows);
	else if (input->only_group == NULL || !add_decimals(function, input, vector, rows))
		add_others(function, input, vector, rows);
}

static bool
add_range(Aggregator *aggregator, void *state, const WholeRange *range)
{
	if (!values_add_range(state, aggregator->shared->list_context, range,
						  list_nth(range->inputs, linitial_int(aggregator->inputs))))
		return false;
	if (range->rows > 0)
		note_percentile_rows(aggregator);
	return true;
}

static bool
stays_here(Aggregator *aggregator, const Values *values)
{
	return !values_are_boxed(values) &&
		   is_worth_keeping(aggregator->shared->parts, values_count(values)) &&
		   percentile_calls_of(aggregator)->calls[0].kind != CALL_ROUND;
}

static void
export_values(Aggregator *aggregator, void *state, StringInfo message)
{
	Values *values = state;
	bool stays = stays_here(aggregator, values);

	pq_sendbyte(message, stays);
	if (stays)
		part_export(aggregator->shared->parts, part_of_keys(values), message);
	else
	{
		indexed_values_export(values, message, NULL);
		key_list_clear(&values->list);
	}
}

static bool
export_some_values(Aggregator *aggregator, void *state, StringInfo message)
{
	Values *values = state;
	Values piece = {.type = values->type};

	if (stays_here(aggregator, values) || !key_list_split(&values->list, &piece.list))
		return false;
	pq_sendbyte(message, false);
	indexed_values_export(&piece, message, NULL);
	return true;
}

static void
import_values(Aggregator *aggregator, void *state, StringInfo message)
{
	AggregatorSet *shared = aggregator->shared;

	if (!import_part(aggregator, &((GroupValues *) state)->elsewhere, message))
		indexed_values_import(state, shared->list_context, message, NULL,
							  shared->node->state->es_snapshot);
}

static Ranked
ranked_arguments(PercentileFunction *function, Ranked values)
{
	return function->quotient != NULL
			   ? ranked_quotients(function->quotient, values, function->common.percentiles.type)
			   : values;
}

static void
settle_values(Aggregator *aggregator, void *state)
{
	GroupValues *group = state;
	Parts parts = {aggregator->shared->parts, group->elsewhere.parts};

	if (parts.remote == NULL)
		return;
	parts.local = part_of_keys(&group->values);
	settle_percentiles(aggregator,
					   ranked_arguments((PercentileFunction *) aggregator, ranked_spread(&parts)),
					   &group->elsewhere);
}

static void
finish_values(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	if (!store_settled(aggregator, &((GroupValues *) state)->elsewhere, slot))
		answer_percentiles(
			aggregator, ranked_arguments((PercentileFunction *) aggregator, ranked_values(state)),
			slot);
}

static const AggregatorMethods percentile_methods = {
	start_values,	  add_values, export_values,	  import_values, finish_values,
	stop_percentiles, add_range,  export_some_values, settle_values};

static Expr *
function_of(const Quotient *quotient)
{
	return quotient != NULL ? quotient->function : NULL;
}

/*
 * The plan does not say how many rows pass a FILTER, nor how many groups there are before
 * HAVING.
 */
static double
planned_values(const AggregatorSet *shared, const Aggref *aggref)
{
	const Plan *plan = shared->node->plan;

	if (shared->parallel || aggref->aggfilter != NULL || (shared->grouped && plan->qual != NIL))
		return 0;
	return outerPlan(plan)->plan_rows / Max(plan->plan_rows, 1);
}

bool
take_percentile(AggregatorSet *shared, const Aggref *aggref, int output)
{
	PercentileCalls percentiles = {0};
	Quotient *quotient = NULL;
	PercentileFunction *function;
	Percentile percentile;
	Aggregator draft;
	Expr *value;
	ListCell *cell;

	if (!recognize_percentile(aggref, &percentile))
		return false;
	if (percentile.kind == CALL_WEIGHTED)
	{
		take_weighted(shared, aggref, output);
		return true;
	}
	value = linitial(arguments_of(aggref));
	percentile_calls_add(&percentiles, aggref, output);

	/* A shard or a summary reads the keys of the argument.  An odd ordering has no keys. */
	if (needs_only_ranks(percentile.kind) && percentiles.type->codec != CODEC_BOXED)
		quotient = find_quotient(value, shared->scratch);
	draft = aggregator_draft(shared, &percentile_methods, aggref,
							 list_make1(quotient != NULL ? quotient->dividend : value));
	foreach (cell, shared->items)
	{
		function = lfirst(cell);
		if (has_same_rows(&function->common.base, &draft) &&
			equal(function_of(function->quotient), function_of(quotient)) &&
			percentile_calls_add(&function->common.percentiles, aggref, output))
			return true;
	}
	function = aggregator_add(&draft, sizeof(PercentileFunction),
							  shared->parallel ? sizeof(GroupValues) : sizeof(Values));
	function->common.percentiles = percentiles;
	function->quotient = quotient;
	function->type = quotient != NULL ? quotient->dividend_type : percentiles.type;
	function->planned_values = planned_values(shared, aggref);
	shared->group_overhead += KEY_LIST_OVERHEAD;
	return true;
}
