/*
 * distribution.h
 *	  The aggregator of gpu_distribution and gpu_rollup.
 */
#ifndef CPSELECT_AGG_DISTRIBUTION_H
#define CPSELECT_AGG_DISTRIBUTION_H

#include "agg/functions/aggregator.h"

/* Returns false if the call is neither. */
extern bool take_distribution(AggregatorSet *shared, const Aggref *aggref, int output);

#endif
