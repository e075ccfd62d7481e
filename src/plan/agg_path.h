/*
 * agg_path.h
 *	  Offering the aggregation node to the planner.
 */
#ifndef CPSELECT_AGG_PATH_H
#define CPSELECT_AGG_PATH_H

#include "plan/grouping_step.h"

extern void add_agg_paths(const GroupingStep *step);

#endif
