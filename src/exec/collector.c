/*
 * collector.c
 *	  The percentile calls of a plan node that share one input and ordering.
 *
 * They share their values, as they may in core, and also their passes.
 */
#include "postgres.h"

#include "catalog/objectaccess.h"
#include "catalog/pg_aggregate.h"
#include "utils/lsyscache.h"

#include "aggregate/shard_round.h"
#include "host/compat.h"
#include "host/trees.h"
#include "exec/collector.h"
#include "select/vectorized.h"

void
check_aggregate_privilege(const Aggref *aggref)
{
	if (!may_execute(aggref->aggfnoid))
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_AGGREGATE, get_func_name(aggref->aggfnoid));
	InvokeFunctionExecuteHook(aggref->aggfnoid);
}

static bool
can_share(const Collector *collector, int input, const ValueType *type, QuestionKind kind)
{
	return collector->input == input && collector->type->less_than == type->less_than &&
		   collector->type->collation == type->collation && kind != ASK_ROUND &&
		   collector->questions[0].kind != ASK_ROUND;
}

static Collector *
collector_create(int input, const ValueType *type, int max_calls)
{
	Collector *collector = palloc(sizeof(Collector));

	*collector = (Collector){
		.input = input,
		.type = type,
		.outputs = palloc(max_calls * sizeof(int)),
		.questions = palloc(max_calls * sizeof(Question)),
		.arguments = palloc(max_calls * sizeof(ExprState *)),
		.answers = palloc(max_calls * sizeof(NullableDatum)),
	};
	return collector;
}

List *
collectors_add_call(List *collectors, const Aggref *aggref, int input, int output, PlanState *node)
{
	Collector *collector = NULL;
	Percentile percentile;
	const ValueType *type;
	bool descending;
	ListCell *cell;
	int call;

	if (!recognize_percentile(aggref, &percentile))
		elog(ERROR, "aggregate %u is not a percentile", aggref->aggfnoid);
	type = value_type_create(percentile.type, percentile.collation, percentile.sort_operator,
							 &descending);
	foreach (cell, collectors)
		if (can_share(lfirst(cell), input, type, percentile.kind))
			collector = lfirst(cell);
	if (collector == NULL)
	{
		collector = collector_create(input, type,
									 list_length(((CustomScan *) node->plan)->custom_scan_tlist));
		collectors = lappend(collectors, collector);
	}

	call = collector->ncalls++;
	collector->outputs[call] = output;
	collector->questions[call] = (Question){percentile.kind, percentile.is_array, descending,
											AGGKIND_IS_ORDERED_SET(aggref->aggkind)};
	collector->arguments[call] = ExecInitExpr(percentile.argument, node);
	return collectors;
}

void
collector_evaluate_arguments(Collector *collector, ExprContext *context, bool any_rows)
{
	for (int call = 0; call < collector->ncalls; call++)
	{
		Question *question = &collector->questions[call];

		question->argument = any_rows || question->is_ordered_set
								 ? evaluate_to_keep(collector->arguments[call], context)
								 : (NullableDatum){.isnull = true};
	}
}

static pg_attribute_always_inline void
add_all_as(Codec codec, Values *values, const Column *column, int count, MemoryContext context)
{
	KeyList *list = &values->list;
	Key spare[BATCH_ROWS];
	bool fits = list->capacity - list->used >= (uint32) count;
	Key *restrict keys = fits ? list->keys + list->used : spare;
	int kept = 0;

	if (column->any_null)
		for (int row = 0; row < count; row++)
			kept += value_to_key(codec, column->values[row], &keys[kept]) & !column->nulls[row];
	else
		for (; kept < count; kept++)
			value_to_key(codec, column->values[kept], &keys[kept]);

	if (fits)
		list->used += kept;
	else
		key_list_extend(list, context, spare, kept);
}

VECTORIZED void
collector_add_all(Collector *collector, const Column *column, int count, char *group,
				  MemoryContext context)
{
	Values *values = collector_values(collector, group);
	Codec codec = collector->type->codec;

	if (codec == CODEC_FLOAT64)
		add_all_as(CODEC_FLOAT64, values, column, count, context);
	else if (codec == CODEC_INT64)
		add_all_as(CODEC_INT64, values, column, count, context);
	else if (codec == CODEC_INT32)
		add_all_as(CODEC_INT32, values, column, count, context);
	else
		for (int row = 0; row < count; row++)
			if (!column->nulls[row])
				values_add(values, context, column->values[row]);
}

static pg_attribute_always_inline void
add_each_as(Codec codec, Size offset, const Column *column, int count, char *const *groups,
			MemoryContext context)
{
	for (int row = 0; row < count; row++)
		if (groups[row] != NULL && !column->nulls[row])
		{
			KeyList *list = &((Values *) (groups[row] + offset))->list;
			Key key = 0;

			value_to_key(codec, column->values[row], &key);
			key_list_append(list, context, key);
			key_list_prefetch(list);
		}
}

void
collector_add_each(Collector *collector, const Column *column, int count, char *const *groups,
				   MemoryContext context)
{
	Codec codec = collector->type->codec;

	if (codec == CODEC_FLOAT64)
		add_each_as(CODEC_FLOAT64, collector->offset, column, count, groups, context);
	else if (codec == CODEC_INT64)
		add_each_as(CODEC_INT64, collector->offset, column, count, groups, context);
	else if (codec == CODEC_INT32)
		add_each_as(CODEC_INT32, collector->offset, column, count, groups, context);
	else
		for (int row = 0; row < count; row++)
			if (groups[row] != NULL && !column->nulls[row])
				values_add(collector_values(collector, groups[row]), context, column->values[row]);
}

void
collector_answer(Collector *collector, const Ranked *ranked, TupleTableSlot *slot)
{
	if (collector->questions[0].kind == ASK_ROUND)
		collector->answers[0] = answer_round(ranked->count > 0 ? ranked->holder : NULL,
											 collector->questions[0].argument);
	else
		answer_questions(ranked, collector->questions, collector->ncalls, collector->answers);
	for (int call = 0; call < collector->ncalls; call++)
	{
		slot->tts_values[collector->outputs[call]] = collector->answers[call].value;
		slot->tts_isnull[collector->outputs[call]] = collector->answers[call].isnull;
	}
}
