/*
 * shard_confirm.h
 *	  Asking the shards whether what is sent means the same there.
 */
#ifndef CPSELECT_SHARD_CONFIRM_H
#define CPSELECT_SHARD_CONFIRM_H

#include "shard/shard_plan.h"
#include "shard/shard_statement.h"

/*
 * Asks these foreign leaves, and reads no rows.  Returns NULL, or why the rows must be pulled.  Of
 * the scan's parameters, those that name zones must have their values.
 */
extern const char *confirm_shards(const ShardScan *scan, const ShardPlan *plan,
								  const Bitmapset *leaves);

#endif
