/*
 * percentile_aggregator.h
 *	  What the aggregators of percentiles and of weighted quantiles share.
 */
#ifndef CPSELECT_PERCENTILE_AGGREGATOR_H
#define CPSELECT_PERCENTILE_AGGREGATOR_H

#include "agg/functions/aggregator.h"
#include "agg/functions/percentile_calls.h"

typedef struct Asker
{
	Aggregator base;
	Questionnaire questionnaire;
} Asker;

static inline Questionnaire *
questionnaire_of(Aggregator *asker)
{
	return &((Asker *) asker)->questionnaire;
}

/* Rows have come, so the arguments of the plain aggregates are due. */
static inline void
asker_note_rows(Aggregator *asker)
{
	questionnaire_evaluate(questionnaire_of(asker), asker->shared->scratch,
						   asker->shared->scan_context, true, false);
}

static inline void
asker_answer(Aggregator *asker, Ranked ranked, TupleTableSlot *slot)
{
	questionnaire_evaluate(questionnaire_of(asker), asker->shared->scratch,
						   asker->shared->scan_context, ranked.count > 0, true);
	questionnaire_answer(questionnaire_of(asker), &ranked, slot);
}

static inline void
asker_stop(Aggregator *asker)
{
	questionnaire_forget(questionnaire_of(asker));
}

#endif
