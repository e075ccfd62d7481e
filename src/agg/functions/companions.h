/*
 * companions.h
 *	  Core's count, sum, avg, min, max, stddev and variance, as loops over vectors.
 */
#ifndef CPSELECT_COMPANIONS_H
#define CPSELECT_COMPANIONS_H

#include "agg/functions/aggregator.h"

typedef enum Statistic
{
	NO_STATISTIC,
	STAT_COUNT,
	STAT_MIN,
	STAT_MAX,
	STAT_SUM,
	STAT_AVG,
	STAT_VAR_POP,
	STAT_VAR_SAMP,
	STAT_STDDEV_POP,
	STAT_STDDEV_SAMP
} Statistic;

/* Each returns whether the call is one for it.  `type` is that of the argument. */
extern bool take_count(AggregatorSet *shared, const Aggref *aggref, int output,
					   Statistic statistic);
extern bool take_extreme(AggregatorSet *shared, const Aggref *aggref, int output,
						 Statistic statistic, Oid type);
extern bool take_float_sums(AggregatorSet *shared, const Aggref *aggref, int output,
							Statistic statistic, Oid type);
extern bool take_exact_sums(AggregatorSet *shared, const Aggref *aggref, int output,
							Statistic statistic, Oid type);

/* Joins the aggregator of this kind for the call's arguments and FILTER.  Returns true. */
static inline bool
join_companion(AggregatorSet *shared, const AggregatorMethods *methods, Size state_bytes,
			   const Aggref *aggref, int output, Statistic statistic)
{
	Aggregator draft = aggregator_draft(shared, methods, aggref, arguments_of(aggref));

	aggregator_add_call(aggregator_share(&draft, state_bytes), aggref, output, statistic);
	return true;
}

#endif
