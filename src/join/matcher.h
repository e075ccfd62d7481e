/*
 * matcher.h
 *	  From the batches of the outer side to the pairs of rows that a join returns.
 */
#ifndef CPSELECT_MATCHER_H
#define CPSELECT_MATCHER_H

#include "join/join_side.h"
#include "join/join_table.h"
#include "join/pair_feed.h"

typedef struct Matcher Matcher;

/* It adds to *rejected the pairs that the plan's join filter rejects. */
extern Matcher *matcher_create(const JoinPlan *plan, JoinTable *table, JoinSide *outer,
							   ExprContext *context, uint64 *rejected);

/* The table has its index.  Returns NULL after the last. */
extern const Pairs *matcher_next(Matcher *matcher);

extern void matcher_rescan(Matcher *matcher);

#endif
