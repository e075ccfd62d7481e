/*
 * shard_node.h
 *	  The plan node that selects over postgres_fdw partitions without moving their rows.
 *
 * For each input it holds a statement of its own, planned by PostgreSQL:
 *
 *		SELECT cpselect_shard_round(input, $1) FROM shard WHERE ... UNION ALL ...
 *
 * and runs that once for each round.  postgres_fdw ships each arm, and keeps one
 * snapshot for each server until the transaction ends.
 */
#ifndef CPSELECT_SHARD_NODE_H
#define CPSELECT_SHARD_NODE_H

#include "nodes/extensible.h"

/* The items of custom_plans */
enum
{
	SHARD_ORDINARY_PLAN,
	SHARD_PRUNING_PLAN /* returns the position of each leaf that run-time pruning leaves */
};

/* The items of custom_private.  custom_exprs are the statements' parameters from $2 on. */
enum
{
	SHARD_COUNT,
	SHARD_AGGREFS,
	SHARD_AGGREF_INPUTS, /* for each aggregate, the position of its statement */
	SHARD_STATEMENTS,
	SHARD_PARAMETERS,			/* how many of custom_exprs those are */
	SHARD_CONDITION_PARAMETERS, /* how many of them, from the first, the conditions use */
	SHARD_ROW_COUNT,	/* a list of one statement, if the others need a row to be evaluated */
	SHARD_DESCRIPTION,	/* a list of one statement, if any column is used */
	SHARD_TYPES,		/* for each column, the type and the modifier that it has here */
	SHARD_FOREIGN_COUNT /* how many of the leaves, from the first, are foreign */
};

extern const CustomScanMethods shard_plan_methods;

#endif
