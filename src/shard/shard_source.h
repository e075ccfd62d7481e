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
	List *declared; /* for shards_have_types */

	/* Filled by the survey and by the passes, in the context that is current then */
	MemoryContext context;
	uint64 max_sample;
	List *surveys;
	bool keyless;
	bool any_null_reply;
	int column; /* of the reply that is being taken */
	Pass *pass;
	Key *survivors;
} ShardSource;

/*
 * The first round, for a source whose first block of fields is set.  False if a shard has
 * no keys.
 */
extern bool survey_shards(ShardSource *shards);

/*
 * Whether postgres_fdw would take the columns from every shard without converting them.  Each has
 * a list of its type and its modifier.
 */
extern bool shards_have_types(PlannedStmt *statement, EState *estate, List *declared);

extern Ranked ranked_shards(ShardSource *shards);

#endif
