/*
 * percentile_calls.c
 *	  The percentile calls that are answered from one set of values.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "functions/shard_round.h"
#include "agg/functions/percentile_calls.h"
#include "host/trees.h"

#define GROW(array, count)                                                                         \
	((array) = (count) > 1 ? repalloc(array, (count) * sizeof(*(array))) : palloc(sizeof(*(array))))

bool
percentile_calls_add(PercentileCalls *percentiles, const Aggref *aggref, int output)
{
	int i = percentiles->count;
	Percentile percentile;
	const ValueType *type;
	bool descending;

	if (!recognize_percentile(aggref, &percentile))
		elog(ERROR, "aggregate %u is not a percentile", aggref->aggfnoid);
	type = value_type_create(percentile.type, percentile.collation, percentile.sort_operator,
							 &descending);
	if (i > 0 &&
		(percentiles->type->type != type->type || percentiles->type->less_than != type->less_than ||
		 percentiles->type->collation != type->collation || percentile.kind == CALL_ROUND ||
		 percentiles->calls[0].kind == CALL_ROUND))
		return false;

	percentiles->count++;
	percentiles->type = type;
	GROW(percentiles->outputs, i + 1)[i] = output;
	GROW(percentiles->calls, i + 1)
	[i] = (PercentileCall){percentile.kind,	 percentile.is_array,
						   descending,		 AGGKIND_IS_ORDERED_SET(aggref->aggkind),
						   {.isnull = true}, aggref->aggtype};
	// NOLINTNEXTLINE(bugprone-sizeof-expression): it is an array of pointers
	GROW(percentiles->arguments, i + 1)[i] = ExecInitExpr(percentile.argument, NULL);
	GROW(percentiles->evaluated, i + 1)[i] = false;
	GROW(percentiles->answers, i + 1);
	return true;
}

void
percentile_calls_evaluate(PercentileCalls *percentiles, ExprContext *context, MemoryContext memory,
						  bool any_row, bool finishing)
{
	for (int i = 0; i < percentiles->count; i++)
	{
		PercentileCall *call = &percentiles->calls[i];
		MemoryContext caller;

		if (percentiles->evaluated[i] || !(call->is_ordered_set ? finishing : any_row))
			continue;
		caller = MemoryContextSwitchTo(memory);
		call->argument = evaluate_to_keep(percentiles->arguments[i], context);
		percentiles->evaluated[i] = true;
		MemoryContextSwitchTo(caller);
	}
}

void
percentile_calls_forget(PercentileCalls *percentiles)
{
	for (int i = 0; i < percentiles->count; i++)
	{
		percentiles->evaluated[i] = false;
		percentiles->calls[i].argument.isnull = true;
	}
}

void
percentile_calls_answer(PercentileCalls *percentiles, const Ranked *ranked, TupleTableSlot *slot)
{
	if (percentiles->calls[0].kind == CALL_ROUND)
		percentiles->answers[0] =
			answer_round(ranked->count > 0 ? ranked->holder : NULL, percentiles->calls[0].argument);
	else
		answer_calls(ranked, percentiles->calls, percentiles->count, percentiles->answers);
	if (slot != NULL)
		percentile_calls_store(percentiles, percentiles->answers, slot);
}

void
percentile_calls_store(const PercentileCalls *percentiles, const NullableDatum *answers,
					   TupleTableSlot *slot)
{
	for (int i = 0; i < percentiles->count; i++)
	{
		slot->tts_values[percentiles->outputs[i]] = answers[i].value;
		slot->tts_isnull[percentiles->outputs[i]] = answers[i].isnull;
	}
}

NullableDatum *
percentile_calls_copy_answers(const PercentileCalls *percentiles, MemoryContext context)
{
	MemoryContext caller = MemoryContextSwitchTo(context);
	NullableDatum *answers = palloc(percentiles->count * sizeof(NullableDatum));

	for (int i = 0; i < percentiles->count; i++)
	{
		int16 length;
		bool by_value;

		get_typlenbyval(percentiles->calls[i].result_type, &length, &by_value);
		answers[i] = percentiles->answers[i];
		if (!answers[i].isnull)
			answers[i].value = datumCopy(answers[i].value, by_value, length);
	}
	MemoryContextSwitchTo(caller);
	return answers;
}
