/*
 * scan_path.h
 *	  Offering the scan node to the planner.
 */
#ifndef CPSELECT_SCAN_PATH_H
#define CPSELECT_SCAN_PATH_H

#include "plan/aggregation.h"

extern void add_scan_paths(const Aggregation *aggregation);

#endif
