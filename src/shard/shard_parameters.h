/*
 * shard_parameters.h
 *	  Rewriting an expression for a round: its values become parameters.
 */
#ifndef CPSELECT_SHARD_PARAMETERS_H
#define CPSELECT_SHARD_PARAMETERS_H

#include "nodes/pathnodes.h"

/* $1 is the request, and these are from $2 on. */
typedef struct ShardParameters
{
	PlannerInfo *root;
	List *expressions;
	bool any_in_input_may_fail; /* so that they must not be evaluated unless there is a row */
	const char *refusal;		/* the first reason why the rows must be pulled */
} ShardParameters;

extern Expr *external_param(int number, Oid type, int32 typmod, Oid collation);

/* Both return a copy for that leaf, which is of no use once there is a refusal. */
extern Expr *parameterize_input(ShardParameters *parameters, const RelOptInfo *leaf, Expr *input);
extern Expr *parameterize_condition(ShardParameters *parameters, const RelOptInfo *leaf,
									const RestrictInfo *restriction);

#endif
