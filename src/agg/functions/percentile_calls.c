/*
 * percentile_calls.c
 *	  The percentile calls that are answered from one set of values.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"

#include "functions/shard_round.h"
#include "agg/functions/percentile_calls.h"
#include "host/trees.h"

#define GROW(array, count)                                                                         \
	((array) = (count) > 1 ? repalloc(array, (count) * sizeof(*(array))) : palloc(sizeof(*(array))))

bool
questionnaire_add(Questionnaire *questionnaire, const Aggref *aggref, int output)
{
	int call = questionnaire->count;
	Percentile percentile;
	const ValueType *type;
	bool descending;

	if (!recognize_percentile(aggref, &percentile))
		elog(ERROR, "aggregate %u is not a percentile", aggref->aggfnoid);
	type = value_type_create(percentile.type, percentile.collation, percentile.sort_operator,
							 &descending);
	if (call > 0 && (questionnaire->type->type != type->type ||
					 questionnaire->type->less_than != type->less_than ||
					 questionnaire->type->collation != type->collation ||
					 percentile.kind == ASK_ROUND || questionnaire->questions[0].kind == ASK_ROUND))
		return false;

	questionnaire->count++;
	questionnaire->type = type;
	GROW(questionnaire->outputs, call + 1)[call] = output;
	GROW(questionnaire->questions, call + 1)
	[call] = (Question){percentile.kind,  percentile.is_array,
						descending,		  AGGKIND_IS_ORDERED_SET(aggref->aggkind),
						{.isnull = true}, aggref->aggtype};
	// NOLINTNEXTLINE(bugprone-sizeof-expression): it is an array of pointers
	GROW(questionnaire->arguments, call + 1)[call] = ExecInitExpr(percentile.argument, NULL);
	GROW(questionnaire->evaluated, call + 1)[call] = false;
	GROW(questionnaire->answers, call + 1);
	return true;
}

void
questionnaire_evaluate(Questionnaire *questionnaire, ExprContext *context, MemoryContext memory,
					   bool any_row, bool finishing)
{
	for (int call = 0; call < questionnaire->count; call++)
	{
		Question *question = &questionnaire->questions[call];
		MemoryContext caller;

		if (questionnaire->evaluated[call] || !(question->is_ordered_set ? finishing : any_row))
			continue;
		caller = MemoryContextSwitchTo(memory);
		question->argument = evaluate_to_keep(questionnaire->arguments[call], context);
		questionnaire->evaluated[call] = true;
		MemoryContextSwitchTo(caller);
	}
}

void
questionnaire_forget(Questionnaire *questionnaire)
{
	for (int call = 0; call < questionnaire->count; call++)
	{
		questionnaire->evaluated[call] = false;
		questionnaire->questions[call].argument.isnull = true;
	}
}

void
questionnaire_answer(Questionnaire *questionnaire, const Ranked *ranked, TupleTableSlot *slot)
{
	if (questionnaire->questions[0].kind == ASK_ROUND)
		questionnaire->answers[0] = answer_round(ranked->count > 0 ? ranked->holder : NULL,
												 questionnaire->questions[0].argument);
	else
		answer_questions(ranked, questionnaire->questions, questionnaire->count,
						 questionnaire->answers);
	for (int call = 0; call < questionnaire->count; call++)
	{
		slot->tts_values[questionnaire->outputs[call]] = questionnaire->answers[call].value;
		slot->tts_isnull[questionnaire->outputs[call]] = questionnaire->answers[call].isnull;
	}
}
