/*
 * join_explain.h
 *	  What EXPLAIN says of the join node.
 */
#ifndef CPSELECT_JOIN_EXPLAIN_H
#define CPSELECT_JOIN_EXPLAIN_H

#include "host/compat.h"
#include "join/join_side.h"

/* What this process has done, over all rescans. */
typedef struct JoinTally
{
	uint64 builds;
	Size peak_bytes;
	bool fell_back;
} JoinTally;

extern void explain_join(PlanState *node, const JoinSide *outer, const JoinSide *inner,
						 JoinTally tally, List *ancestors, ExplainState *explain);

#endif
