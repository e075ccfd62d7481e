/*
 * shard_path.h
 *	  Offering the shard node to the planner.
 */
#ifndef CPSELECT_SHARD_PATH_H
#define CPSELECT_SHARD_PATH_H

#include "plan/grouping_step.h"

/* Returns whether the rows will stay on their shards. */
extern bool add_shard_path(const GroupingStep *step);

#endif
