/*
 * dispatch.h
 *	  Choosing the aggregator for each call.
 */
#ifndef CPSELECT_AGG_DISPATCH_H
#define CPSELECT_AGG_DISPATCH_H

#include "agg/functions/aggregator.h"

/* Its result goes to the given column of the scan tuple. */
extern void take_aggregate(AggregatorSet *shared, const Aggref *aggref, int output);

#endif
