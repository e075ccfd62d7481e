/*
 * shard_conditions.h
 *	  The WHERE clause of a round.
 */
#ifndef CPSELECT_SHARD_CONDITIONS_H
#define CPSELECT_SHARD_CONDITIONS_H

#include "shard/shard_parameters.h"

/* As plain expressions */
extern List *conditions_of(const RelOptInfo *rel);

/* The leaf's conditions with parameters, and so that each stays behind those that may guard it. */
extern List *conditions_for_round(ShardParameters *parameters, RelOptInfo *leaf);

#endif
