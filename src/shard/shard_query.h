/*
 * shard_query.h
 *	  Planning the statements that run on every shard.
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
	int nforeign; /* how many of the leaves, from the first */
	Oid round_function;
} Shards;

/*
 * A shard returns one or more rows for each group.  Each has the keys, the partials, a mark that is
 * NULL in all but the first, and for each input the next piece of its values, or NULL.
 */
typedef struct GroupColumns
{
	List *keys;
	List *group_clauses; /* one for each key */
	List *partials;		 /* see shard_companions.h */
	List *inputs;
} GroupColumns;

/*
 * These return NULL unless every foreign table does its part on its own server.  A round without an
 * input counts the rows.  A description asks the foreign leaves for the types of the columns.  Its
 * $1 is the greeting, whose reply comes last, and $2 must be a NULL boolean.
 */
extern PlannedStmt *plan_round(const Shards *shards, Expr *input, ShardParameters *parameters);
extern PlannedStmt *plan_groups(const Shards *shards, const GroupColumns *columns,
								ShardParameters *parameters);
extern PlannedStmt *plan_description(const Shards *shards, List *columns, bool greets);

/* One of those statements, for only the leaves at these positions.  It shares their plans. */
extern PlannedStmt *only_for_leaves(PlannedStmt *statement, const Bitmapset *leaves);

/* For the planner's hook, while one of those is planned. */
extern bool is_planning_round(void);
extern void insist_on_shipping(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output,
							   void *extra);

#endif
