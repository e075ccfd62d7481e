/*
 * weighted.h
 *	  The aggregator of weighted quantiles, which keeps the values and weights of each group.
 */
#ifndef CPSELECT_WEIGHTED_H
#define CPSELECT_WEIGHTED_H

#include "agg/functions/aggregator.h"

/* For a call that is a weighted quantile. */
extern void take_weighted(AggregatorSet *shared, const Aggref *aggref, int output);

#endif
