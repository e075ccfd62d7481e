/*
 * shard_parameters.h
 *	  Rewriting an expression for a round: its values become parameters.
 */
#ifndef CPSELECT_SHARD_PARAMETERS_H
#define CPSELECT_SHARD_PARAMETERS_H

#include "nodes/pathnodes.h"

/* The parameters of a statement for the shards, from $1 */
enum
{
	REQUEST_PARAMETER = 1,
	SESSION_ZONE_PARAMETER,
	FIRST_VALUE_PARAMETER
};

typedef struct ShardParameters
{
	PlannerInfo *root;
	List *expressions;			/* from FIRST_VALUE_PARAMETER on */
	List *zones;				/* the numbers of those that name a time zone */
	List *range_checks;			/* the numbers of those that are false if a later one would fail */
	bool any_in_input_may_fail; /* so that they must not be evaluated unless there is a row */
	const char *refusal;		/* the first reason why the rows must be pulled */
} ShardParameters;

extern Expr *external_param(int number, Oid type, int32 typmod, Oid collation);

/* Both return a copy for that leaf, which is of no use once there is a refusal. */
extern Expr *parameterize_input(ShardParameters *parameters, const RelOptInfo *leaf, Expr *input);
extern Expr *parameterize_condition(ShardParameters *parameters, const RelOptInfo *leaf,
									const RestrictInfo *restriction);

#endif
