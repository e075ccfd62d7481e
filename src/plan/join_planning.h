/*
 * join_planning.h
 *	  Putting the join node in the place of a finished plan's hash joins.
 */
#ifndef CPSELECT_JOIN_PLANNING_H
#define CPSELECT_JOIN_PLANNING_H

#include "nodes/plannodes.h"

/* Whether the node can run a join with these conditions, and is likely to have room. */
extern bool can_join_in_batches(List *hash_clauses, List *other_clauses, double inner_rows,
								int inner_width, int inner_columns);

extern void use_join_nodes(PlannedStmt *statement);

#endif
