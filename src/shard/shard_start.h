/*
 * shard_start.h
 *	  What comes before the shards are asked: pruning, confirming, and computing the parameters.
 */
#ifndef CPSELECT_SHARD_START_H
#define CPSELECT_SHARD_START_H

#include "shard/shard_plan.h"
#include "shard/shard_statement.h"

typedef struct ShardStart
{
	const ShardPlan *plan;
	ShardScan *scan;
	ExprContext *context;
	List *parameters; /* ExprStates, from FIRST_VALUE_PARAMETER on */
	PlanState *pruning;

	Bitmapset *confirmed; /* the leaves that need not be asked again */
	int removed;		  /* how many leaves the latest scan pruned */
} ShardStart;

/*
 * Sets the scan's leaves and parameters, in the current context.  Returns NULL, or why the
 * ordinary plan has to run.
 */
extern const char *prepare_shard_scan(ShardStart *start);

#endif
