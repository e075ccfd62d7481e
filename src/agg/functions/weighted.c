/*
 * weighted.c
 *	  The aggregator of weighted quantiles, which keeps the values and weights of each group.
 */
#include "postgres.h"

#include "stats/weighted/weighted_ranking.h"
#include "agg/functions/percentile_aggregator.h"
#include "agg/functions/weighted.h"

/* The state ends after the values if the plan is serial. */
typedef struct GroupWeights
{
	WeightedValues values;
	Elsewhere elsewhere;
} GroupWeights;

static void
start_rows(Aggregator *aggregator, void *state)
{
	weighted_init(state, percentile_calls_of(aggregator)->type);
}

static pg_attribute_always_inline void
add_rows_as(Codec codec, const Aggregator *aggregator, const AggInput *input, const Datum *weights,
			Rows rows)
{
	MemoryContext context = aggregator->shared->list_context;
	const Vector *vector = first_input(aggregator, input);
	const Datum *words = vector->values;
	char *const *groups = input->groups;
	Size offset = aggregator->offset;

	foreach_row (row, rows)
	{
		WeightedValues *values = (WeightedValues *) (groups[row] + offset);
		double weight = DatumGetFloat8(weights[row]);
		Key key;

		if (!weight_counts(weight))
			continue;
		if (codec == CODEC_NUMERIC ? decimal_to_key(vector_decimal(vector, row), &key)
								   : value_to_key(codec, words[row], &key))
			weighted_add_pair(values, context, make_pair(key, weight));
		else
			weighted_add(values, context, vector_datum(vector, row), weight);
		key_list_prefetch(&values->pairs);
	}
}

/* With one group, the end of its list stays in a register. */
static pg_attribute_always_inline void
add_words_as(Codec codec, const Aggregator *aggregator, const AggInput *input, const Datum *weights,
			 Rows rows)
{
	KeyList *list = input->only_group != NULL
						? &((WeightedValues *) state_in(aggregator, input->only_group))->pairs
						: NULL;
	const Datum *words = first_input(aggregator, input)->values;
	Pair *end;

	if (list == NULL || list->capacity - list->used < rows.count * PAIR_WORDS)
	{
		add_rows_as(codec, aggregator, input, weights, rows);
		return;
	}
	end = (Pair *) (list->keys + list->used);
	foreach_row (row, rows)
	{
		double weight = DatumGetFloat8(weights[row]);
		Key key;

		if (weight_counts(weight) && value_to_key(codec, words[row], &key))
			*end++ = make_pair(key, weight);
	}
	list->used = (uint32) ((Key *) end - list->keys);
}

static void
add_rows(Aggregator *aggregator, const AggInput *input)
{
	const Vector *weights = input->inputs[lsecond_int(aggregator->inputs)];
	Codec codec = percentile_calls_of(aggregator)->type->codec;
	uint16 buffer[BATCH_ROWS];
	Rows rows = rows_not_null(first_input(aggregator, input), input->rows, buffer);

	rows = rows_not_null(weights, rows, buffer);
	note_percentile_rows(aggregator);

	/* The words of a vector are sign-extended, so every integer is its own key. */
	if (codec == CODEC_FLOAT64)
		add_words_as(CODEC_FLOAT64, aggregator, input, weights->values, rows);
	else if (codec == CODEC_INT16 || codec == CODEC_INT32 || codec == CODEC_INT64)
		add_words_as(CODEC_INT64, aggregator, input, weights->values, rows);
	else
		add_rows_as(codec, aggregator, input, weights->values, rows);
}

static bool
stays_here(const Aggregator *aggregator, const WeightedValues *values)
{
	return values->boxed == NULL &&
		   is_worth_keeping(aggregator->shared->parts, weighted_count(values));
}

static void
export_rows(Aggregator *aggregator, void *state, StringInfo message)
{
	bool stays = stays_here(aggregator, state);

	pq_sendbyte(message, stays);
	if (stays)
		part_export(aggregator->shared->parts, part_of_pairs(state), message);
	else
	{
		weighted_export(state, message, NULL);
		weighted_clear(state);
	}
}

static bool
export_some_rows(Aggregator *aggregator, void *state, StringInfo message)
{
	WeightedValues *values = state;
	BoxedRecords boxed = {0};
	WeightedValues piece = {.type = values->type};

	if (stays_here(aggregator, values))
		return false;
	if (!key_list_split(&values->pairs, &piece.pairs))
	{
		if (values->boxed == NULL || !key_list_split(&values->boxed->list, &boxed.list))
			return false;
		piece.boxed = &boxed;
	}
	pq_sendbyte(message, false);
	weighted_export(&piece, message, NULL);
	return true;
}

static void
import_rows(Aggregator *aggregator, void *state, StringInfo message)
{
	if (!import_part(aggregator, &((GroupWeights *) state)->elsewhere, message))
		weighted_import(state, aggregator->shared->list_context, message, NULL);
}

static void
settle_rows(Aggregator *aggregator, void *state)
{
	GroupWeights *group = state;
	SpreadWeights spread = {
		{aggregator->shared->parts, group->elsewhere.parts, part_of_pairs(&group->values)},
		aggregator->shared->list_context};

	if (group->elsewhere.parts != NULL)
		settle_percentiles(aggregator, ranked_spread_weights(&spread), &group->elsewhere);
}

static void
finish_rows(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	if (!store_settled(aggregator, &((GroupWeights *) state)->elsewhere, slot))
		answer_percentiles(aggregator, ranked_weighted(state), slot);
}

static const AggregatorMethods weighted_methods = {start_rows,
												   add_rows,
												   export_rows,
												   import_rows,
												   finish_rows,
												   stop_percentiles,
												   .export_piece = export_some_rows,
												   .settle = settle_rows};

void
take_weighted(AggregatorSet *shared, const Aggref *aggref, int output)
{
	Aggregator draft =
		aggregator_draft(shared, &weighted_methods, aggref, list_truncate(arguments_of(aggref), 2));
	PercentileAggregator *function;
	ListCell *cell;

	foreach (cell, shared->items)
	{
		function = lfirst(cell);
		if (has_same_rows(&function->base, &draft) &&
			percentile_calls_add(&function->percentiles, aggref, output))
			return;
	}
	function = aggregator_add(&draft, sizeof(PercentileAggregator),
							  shared->parallel ? sizeof(GroupWeights) : sizeof(WeightedValues));
	percentile_calls_add(&function->percentiles, aggref, output);

	/* A type that has keys for only some values may need both lists. */
	shared->group_overhead +=
		(Size) KEY_LIST_OVERHEAD * (codec_is_total(function->percentiles.type->codec) ? 1 : 2);
}
