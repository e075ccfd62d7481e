/*
 * core_join.h
 *	  PostgreSQL's own join, for an inner side that outgrows cpselect.work_mem.
 */
#ifndef CPSELECT_CORE_JOIN_H
#define CPSELECT_CORE_JOIN_H

#include "join/join_side.h"
#include "join/join_table.h"
#include "join/pair_feed.h"

typedef struct CoreJoin CoreJoin;

/*
 * It reads both sides on from where they are: the inner one after the rows in the table, which
 * it then frees.  It adds to *rejected the pairs that the plan's join filter rejects.
 */
extern CoreJoin *core_join_create(const JoinPlan *plan, JoinTable *table, JoinSide *outer,
								  JoinSide *inner, uint64 *rejected);

/* Returns NULL after the last. */
extern const Pairs *core_join_next(CoreJoin *join);

/* The caller has restarted the outer side, and the inner one if that has changed. */
extern void core_join_rescan(CoreJoin *join, bool has_inner_changed);

extern void core_join_end(CoreJoin *join);

#endif
