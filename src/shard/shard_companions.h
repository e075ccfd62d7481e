/*
 * shard_companions.h
 *	  count, sum, avg, min and max over shards.
 *
 * Each shard computes a call's partials, which are plain aggregates: the call itself, or for avg a
 * sum and a count.  The coordinator merges each partial over the shards, and finishes the call.
 */
#ifndef CPSELECT_SHARD_COMPANIONS_H
#define CPSELECT_SHARD_COMPANIONS_H

#include "fmgr.h"
#include "nodes/primnodes.h"

/* With no arguments, it is a call on *. */
extern Aggref *make_aggregate(Oid function, Oid type, List *args);

/* Aggrefs without FILTER, or NIL if the call cannot be split. */
extern List *partials_of(const Aggref *aggref);

typedef struct PartialMerger
{
	FmgrInfo function;
	int16 length;
	bool by_value;
} PartialMerger;

extern void partial_merger_init(PartialMerger *merger, const Aggref *partial);

/* A total starts as NULL.  These two allocate in the current context. */
extern void merge_partial(PartialMerger *merger, NullableDatum *total, Datum value);
extern NullableDatum finish_average(const Aggref *aggref, NullableDatum sum, int64 count);

#endif
