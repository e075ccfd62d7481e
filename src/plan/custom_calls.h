/*
 * custom_calls.h
 *	  What the aggregation node pays for aggregates that are neither percentiles nor core's.
 */
#ifndef CPSELECT_CUSTOM_CALLS_H
#define CPSELECT_CUSTOM_CALLS_H

#include "plan/grouping_step.h"

/* For each of so many processes, which make so many groups in all. */
extern Cost cost_of_custom_calls(const GroupingStep *step, double processes, double groups);

#endif
