/*
 * aggregators.h
 *	  Choosing the aggregator for each call.
 */
#ifndef CPSELECT_AGGREGATORS_H
#define CPSELECT_AGGREGATORS_H

#include "exec/aggregator.h"

/* Its result goes to the given column of the scan tuple. */
extern void take_aggregate(Aggregators *shared, const Aggref *aggref, int output);

#endif
