/*
 * shard_source.h
 *	  The source whose passes run on other servers.
 */
#ifndef CPSELECT_SHARD_SOURCE_H
#define CPSELECT_SHARD_SOURCE_H

#include "executor/execdesc.h"

#include "stats/percentile_call.h"
#include "select/wire.h"

typedef struct ShardTraffic
{
	uint64 rounds;
	uint64 bytes_received;
} ShardTraffic;

typedef struct ShardSource
{
	Source source;
	const ValueType *type;
	PlannedStmt *statement;
	ParamListInfo parameters; /* the first is the request */
	EState *estate;
	ShardTraffic *traffic;
	int nshards;
	Description declared; /* for shards_have_type */

	/* Filled by the survey and by the passes, in the context that is current then */
	MemoryContext context;
	uint64 max_sample;
	List *surveys;
	bool keyless;
	bool any_null_reply;
	Pass *pass;
	Key *survivors;
} ShardSource;

/*
 * The first round, for a source whose first block of fields is set.  False if a shard has
 * no keys.
 */
extern bool survey_shards(ShardSource *shards);

/* Whether postgres_fdw would take a column from every shard without converting it. */
extern bool shards_have_type(PlannedStmt *statement, EState *estate, Description declared);

extern Ranked ranked_shards(ShardSource *shards);

#endif
