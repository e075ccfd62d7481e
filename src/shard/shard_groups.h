/*
 * shard_groups.h
 *	  Collecting the groups of all shards, and merging them one at a time.
 */
#ifndef CPSELECT_SHARD_GROUPS_H
#define CPSELECT_SHARD_GROUPS_H

#include "shard/shard_plan.h"
#include "shard/shard_statement.h"
#include "shard/shard_values.h"

typedef struct ShardGroups ShardGroups;

typedef struct MergedGroup
{
	TupleTableSlot *keys; /* in its first columns */
	NullableDatum *partials;
	MergedValues *inputs;
} MergedGroup;

typedef enum Collected
{
	COLLECTED_ALL,
	COLLECTED_PARTIALS, /* some values did not fit a reply, and none is of use */
	COLLECTED_KEYLESS
} Collected;

/* There is a ValueUse for each input. */
extern ShardGroups *shard_groups_create(ShardScan *scan, const ShardPlan *plan, List *uses);

/* Reads all replies.  If the plan has rounds, it asks for the values only where they are few. */
extern Collected collect_groups(ShardGroups *groups);

/* Returns NULL after the last.  A group lasts until the next call. */
extern MergedGroup *next_merged_group(ShardGroups *groups);

/* Frees what was collected. */
extern void shard_groups_clear(ShardGroups *groups);

#endif
