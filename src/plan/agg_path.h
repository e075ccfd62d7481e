/*
 * agg_path.h
 *	  Offering the scan node to the planner.
 */
#ifndef CPSELECT_AGG_PATH_H
#define CPSELECT_AGG_PATH_H

#include "plan/grouping_step.h"

extern void add_scan_paths(const Aggregation *aggregation);

#endif
