/*
 * shard_node.h
 *	  The plan node that aggregates over postgres_fdw partitions without moving their rows.
 */
#ifndef CPSELECT_SHARD_NODE_H
#define CPSELECT_SHARD_NODE_H

#include "nodes/extensible.h"

/* shard_plan.h describes its plan. */
extern const CustomScanMethods shard_plan_methods;

#endif
