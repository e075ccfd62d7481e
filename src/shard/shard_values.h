/*
 * shard_values.h
 *	  The values of one group and one input, put together from the pieces of all shards.
 *
 * Keys that come counted stay so where that can answer, so the work does not grow with the rows.
 */
#ifndef CPSELECT_SHARD_VALUES_H
#define CPSELECT_SHARD_VALUES_H

#include "distribution/tally.h"
#include "select/wire.h"
#include "stats/ranked.h"
#include "stats/values.h"

/* What the calls on one input need of its values */
typedef struct ValueUse
{
	const ValueType *type;
	bool ranks;
	bool summary; /* it reads them all once more */
	bool distribution;
} ValueUse;

/* Like its lists, it must not move. */
typedef struct MergedValues
{
	const ValueUse *use;
	MemoryContext context;
	Tally tally;

	Values listed;
	KeyCount *counted;
	Size ncounted;
	Size capacity;
	Size max_capacity;
	uint64 count; /* of both kinds */
} MergedValues;

/* It lives in the current context, and keeps about `bytes` at most outside its lists. */
extern void merged_values_init(MergedValues *values, const ValueUse *use, Size bytes);

extern void merged_values_add(MergedValues *values, Message piece);

extern Ranked ranked_merged_values(MergedValues *values);

#endif
