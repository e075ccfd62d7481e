/*
 * shard_source.h
 *	  The source whose passes run on other servers.
 */
#ifndef CPSELECT_SHARD_SOURCE_H
#define CPSELECT_SHARD_SOURCE_H

#include "shard/shard_statement.h"
#include "stats/percentile_call.h"

typedef struct ShardSource
{
	Source source;
	ShardScan *scan;
	const ValueType *type;
	PlannedStmt *statement;

	/* Filled by the survey and by the passes, in the context that is current then */
	bool (*take)(struct ShardSource *shards, Message reply);
	uint64 max_sample;
	List *surveys;
	bool keyless;
	Pass *pass;
	Key *survivors;
} ShardSource;

/*
 * The first round, for a source whose first block of fields is set.  False if a shard has
 * no keys.
 */
extern bool survey_shards(ShardSource *shards);

extern Ranked ranked_shards(ShardSource *shards);

#endif
