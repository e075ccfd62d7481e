/*
 * shard_query.h
 *	  Planning the statement that runs a round on every shard.
 */
#ifndef CPSELECT_SHARD_QUERY_H
#define CPSELECT_SHARD_QUERY_H

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

#include "shard/shard_parameters.h"

typedef struct Shards
{
	PlannerInfo *root;
	RelOptInfo *top; /* to which inputs and columns refer */
	List *leaves;
	Oid round_function;
} Shards;

/* Both return NULL unless every foreign table does its part on its own server. */
extern PlannedStmt *plan_round(const Shards *shards, Expr *input, ShardParameters *parameters);

/* Asks the foreign leaves for the type of a column.  Its one parameter must be a NULL boolean. */
extern PlannedStmt *plan_description(const Shards *shards, Var *column);

/* For the planner's hook, while one of those is planned. */
extern bool is_planning_round(void);
extern void insist_on_shipping(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output,
							   void *extra);

#endif
