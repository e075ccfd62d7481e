/*
 * table_input.h
 *	  Choosing the scan of one table for a node that takes batches.
 */
#ifndef CPSELECT_TABLE_INPUT_H
#define CPSELECT_TABLE_INPUT_H

#include "plan/input.h"

/* Whether the path is a scan that may give batches. */
extern bool is_table_scan(PlannerInfo *root, Path *path);

/* For such a path, which will be given this target. */
extern InputPath choose_table_input(PlannerInfo *root, Path *path, const PathTarget *target,
									bool takes_ranges);

#endif
