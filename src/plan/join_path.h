/*
 * join_path.h
 *	  Choosing the join for a node that takes batches, at what it then costs.
 */
#ifndef CPSELECT_JOIN_PATH_H
#define CPSELECT_JOIN_PATH_H

#include "plan/input.h"
#include "plan/join_estimates.h"

/* For set_join_pathlist_hook.  It adds no path. */
extern void note_join(PlannerInfo *root, RelOptInfo *rel, RelOptInfo *outer, RelOptInfo *inner,
					  JoinType type, const JoinPathExtraData *extra);

/* As choose_batch_path() is. */
typedef InputPath (*ChooseInput)(PlannerInfo *root, Path *path, bool takes_ranges);

extern InputPath choose_join(PlannerInfo *root, JoinPath *path, ChooseInput choose_side);

#endif
