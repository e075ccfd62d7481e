/*
 * percentile.h
 *	  The aggregator of percentiles, which keeps the values of each group.
 */
#ifndef CPSELECT_PERCENTILE_H
#define CPSELECT_PERCENTILE_H

#include "agg/functions/aggregator.h"

/* Each kind has such a function, which returns whether the call is one for it. */
extern bool take_percentile(AggregatorSet *shared, const Aggref *aggref, int output);

#endif
