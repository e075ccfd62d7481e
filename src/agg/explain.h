/*
 * explain.h
 *	  What EXPLAIN says of the aggregation node.
 */
#ifndef CPSELECT_EXPLAIN_H
#define CPSELECT_EXPLAIN_H

#include "agg/agg_plan.h"
#include "agg/worker_report.h"
#include "host/compat.h"
#include "scan/batch_input.h"

/* Where the node counts the temporary blocks that it writes: with those of workers, or `local`. */
extern double *spilled_blocks_of(PlanState *node, double *local);

extern void explain_agg_node(PlanState *node, const AggPlan *plan, const BatchInput *input,
							 const NodeWork *work, double spilled_blocks, List *ancestors,
							 ExplainState *explain);

#endif
