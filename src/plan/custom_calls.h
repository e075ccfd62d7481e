/*
 * custom_calls.h
 *	  What the aggregation node pays for aggregates that are neither percentiles nor core's.
 */
#ifndef CPSELECT_CUSTOM_CALLS_H
#define CPSELECT_CUSTOM_CALLS_H

#include "agg/agg_plan.h"
#include "plan/grouping_step.h"

/* For a node that gets so many rows, and makes so many groups. */
extern Cost cost_of_custom_calls(const GroupingStep *step, AggStage stage, double rows,
								 double groups);

#endif
