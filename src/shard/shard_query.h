/*
 * shard_query.h
 *	  Planning the statement that runs a round on every shard.
 */
#ifndef CPSELECT_SHARD_QUERY_H
#define CPSELECT_SHARD_QUERY_H

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

/*
 * The leaves are the tables under `top`, to which `input` refers.  Expressions
 * that the coordinator must evaluate are added to *parameters.  Returns NULL
 * unless every foreign table does its part on its own server.
 */
extern PlannedStmt *plan_round(PlannerInfo *root, RelOptInfo *top, List *leaves, Expr *input,
							   List **parameters);

#endif
