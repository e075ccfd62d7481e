/*
 * any_other.h
 *	  Aggregates that are no percentiles, and have no loop of ours.
 */
#ifndef CPSELECT_ANY_OTHER_H
#define CPSELECT_ANY_OTHER_H

#include "agg/functions/aggregator.h"

extern void take_any_other(AggregatorSet *shared, const Aggref *aggref, int output);

#endif
