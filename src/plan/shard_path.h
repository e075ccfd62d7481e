/*
 * shard_path.h
 *	  Offering the shard node to the planner.
 */
#ifndef CPSELECT_SHARD_PATH_H
#define CPSELECT_SHARD_PATH_H

#include "plan/grouping_step.h"

/* Returns false if the step has nothing to do with shards, and is left for add_agg_paths(). */
extern bool add_shard_path(const GroupingStep *step);

#endif
