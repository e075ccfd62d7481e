/*
 * shard_pull.h
 *	  The plan node that tells why the rows of shards are pulled.
 */
#ifndef CPSELECT_SHARD_PULL_H
#define CPSELECT_SHARD_PULL_H

#include "nodes/extensible.h"

/* The path has one child with the same target, and custom_private is the reason, as a String. */
extern const CustomPathMethods pull_path_methods;
extern const CustomScanMethods pull_plan_methods;

#endif
