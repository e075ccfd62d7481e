/*
 * percentile_aggregator.h
 *	  What the aggregators of percentiles and of weighted quantiles share.
 */
#ifndef CPSELECT_PERCENTILE_AGGREGATOR_H
#define CPSELECT_PERCENTILE_AGGREGATOR_H

#include "agg/functions/aggregator.h"
#include "agg/functions/percentile_calls.h"

typedef struct PercentileAggregator
{
	Aggregator base;
	PercentileCalls percentiles;
} PercentileAggregator;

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

static inline void
stop_percentiles(Aggregator *aggregator)
{
	percentile_calls_forget(percentile_calls_of(aggregator));
}

#endif
