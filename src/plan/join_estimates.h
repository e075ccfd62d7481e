/*
 * join_estimates.h
 *	  Whether the planner knows enough for us to overrule its method of joining.
 */
#ifndef CPSELECT_JOIN_ESTIMATES_H
#define CPSELECT_JOIN_ESTIMATES_H

#include "nodes/pathnodes.h"

static inline bool
is_join_path(const Path *path)
{
	return IsA(path, HashPath) || IsA(path, MergePath) || IsA(path, NestPath);
}

/* By a hash join with these clauses, if its estimated cost is lower. */
extern bool may_replace_join(PlannerInfo *root, const JoinPath *chosen, List *hash_clauses,
							 List *all_clauses);

/* What that hash join must cost less than.  The other two are the costs of its sides. */
extern Cost cost_to_beat(const JoinPath *chosen, Cost outer, Cost inner);

#endif
