/*
 * shard_plan.h
 *	  The plan of the shard node.
 *
 * It holds statements of its own, which PostgreSQL has planned, with one arm for each leaf:
 *
 *		SELECT cpselect_shard_round(input, $1) FROM shard WHERE ... UNION ALL ...
 *
 * postgres_fdw ships each arm, and keeps one snapshot for each server until the transaction ends.
 * The scan tuple is the keys, and then a value for each aggregate.  custom_exprs begins with the
 * statements' parameters, from FIRST_VALUE_PARAMETER on.
 */
#ifndef CPSELECT_SHARD_PLAN_H
#define CPSELECT_SHARD_PLAN_H

#include "shard/shard_query.h"

/* The items of custom_plans */
enum
{
	SHARD_ORDINARY_PLAN,
	SHARD_PRUNING_PLAN /* returns the position of each leaf that run-time pruning leaves */
};

typedef struct ShardPlan
{
	int nleaves;
	int nforeign; /* how many of the leaves, from the first */
	int nparameters;
	int ncondition_parameters; /* how many of them, from the first, the conditions use */

	List *aggrefs;

	/* For each, the positions of its partials; or of its input, and perhaps of a count of its rows
	 */
	List *sources;
	GroupColumns columns;

	PlannedStmt *groups;	  /* NULL if rounds answer everything */
	List *rounds;			  /* one for each input, or NIL if rounds cannot answer them all */
	PlannedStmt *row_count;	  /* NULL unless a parameter may be computed only if there is a row */
	PlannedStmt *description; /* NULL if no column is used */
	List *types;			  /* for each column, the type and the modifier that it has here */
	List *zones;			  /* see ShardParameters */
	List *range_checks;
} ShardPlan;

/*
 * For a plan that has its aggrefs, keys and group clauses.  Returns NULL, or why the rows must be
 * pulled.
 */
extern const char *complete_shard_plan(ShardPlan *plan, const Shards *shards,
									   ShardParameters *parameters);

/* Whether the call is answered from the values of its input, and not from partials. */
extern bool takes_values(const Aggref *aggref);

extern List *shard_plan_to_list(const ShardPlan *plan);
extern ShardPlan shard_plan_from_list(List *items);

#endif
