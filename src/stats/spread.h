/*
 * spread.h
 *	  A group's keys that stay in the processes that read them.
 */
#ifndef CPSELECT_SPREAD_H
#define CPSELECT_SPREAD_H

#include "host/team.h"
#include "select/measures.h"
#include "stats/last_run.h"
#include "stats/ranked.h"
#include "stats/values.h"

/* A process's means to ask the others about their parts of a group, and to answer for its own. */
typedef struct PartServer PartServer;

/* What the process that finishes a group knows of the parts that others hold, as a list. */
typedef struct RemotePart RemotePart;

typedef struct SpreadValues
{
	PartServer *server;
	Values *own;
	RemotePart *parts;
} SpreadValues;

/* It lasts until team_leave.  If `cpu_seconds` is given, the work on parts is added to it. */
extern PartServer *part_server_start(Team *team, double *cpu_seconds);

/* Whether a part has keys, and so many that asking about them costs less than sending them. */
extern bool is_worth_keeping(const Values *values);

/* The values must stay as they are until team_leave.  The part goes in the given context. */
extern void part_export(PartServer *server, Values *values, StringInfo message);
extern void part_import(RemotePart **parts, StringInfo message, MemoryContext context);

/* This and the next three wait for the other processes, and answer them meanwhile. */
extern Ranked ranked_spread(SpreadValues *spread);

/* As run_selection over a DistanceReader, sum_between and find_extremes. */
extern Run spread_select_distances(SpreadValues *spread, Center center, const uint64 *ranks,
								   Size nranks, Key *answers);
extern void spread_sum_between(SpreadValues *spread, RankRange range, RangeSum *sum);
extern Extremes spread_extremes(SpreadValues *spread, Key low, Key high);

#endif
