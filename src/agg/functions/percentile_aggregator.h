/*
 * percentile_aggregator.h
 *	  What the aggregators of percentiles and of weighted quantiles share.
 */
#ifndef CPSELECT_PERCENTILE_AGGREGATOR_H
#define CPSELECT_PERCENTILE_AGGREGATOR_H

#include "libpq/pqformat.h"

#include "agg/functions/aggregator.h"
#include "agg/functions/percentile_calls.h"

typedef struct PercentileAggregator
{
	Aggregator base;
	PercentileCalls percentiles;
} PercentileAggregator;

/* In a parallel plan, this follows a group's values. */
typedef struct Elsewhere
{
	RemotePart *parts;		/* those that other processes hold */
	NullableDatum *answers; /* of each call, if there are such parts */
} Elsewhere;

static inline PercentileCalls *
percentile_calls_of(Aggregator *aggregator)
{
	return &((PercentileAggregator *) aggregator)->percentiles;
}

/* Rows have come, so the arguments of the plain aggregates are due. */
static inline void
note_percentile_rows(Aggregator *aggregator)
{
	percentile_calls_evaluate(percentile_calls_of(aggregator), aggregator->shared->scratch,
							  aggregator->shared->scan_context, true, false);
}

static inline void
answer_percentiles(Aggregator *aggregator, Ranked ranked, TupleTableSlot *slot)
{
	percentile_calls_evaluate(percentile_calls_of(aggregator), aggregator->shared->scratch,
							  aggregator->shared->scan_context, ranked.count > 0, true);
	percentile_calls_answer(percentile_calls_of(aggregator), &ranked, slot);
}

/* Returns false if the message has values instead of a part. */
static inline bool
import_part(Aggregator *aggregator, Elsewhere *elsewhere, StringInfo message)
{
	if (!pq_getmsgbyte(message))
		return false;
	part_import(&elsewhere->parts, message,
				aggregator->shared->state_context->ecxt_per_tuple_memory);
	return true;
}

static inline void
settle_percentiles(Aggregator *aggregator, Ranked ranked, Elsewhere *elsewhere)
{
	answer_percentiles(aggregator, ranked, NULL);
	elsewhere->answers = percentile_calls_copy_answers(
		percentile_calls_of(aggregator), aggregator->shared->state_context->ecxt_per_tuple_memory);
}

/* Returns false if the group has not been settled. */
static inline bool
store_settled(Aggregator *aggregator, const Elsewhere *elsewhere, TupleTableSlot *slot)
{
	if (!aggregator->shared->parallel || elsewhere->parts == NULL)
		return false;
	percentile_calls_store(percentile_calls_of(aggregator), elsewhere->answers, slot);
	return true;
}

static inline void
stop_percentiles(Aggregator *aggregator)
{
	percentile_calls_forget(percentile_calls_of(aggregator));
}

#endif
