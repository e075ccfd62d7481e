/*
 * explain.h
 *	  What EXPLAIN says of the scan node.
 */
#ifndef CPSELECT_EXPLAIN_H
#define CPSELECT_EXPLAIN_H

#include "agg/agg_plan.h"
#include "stats/last_run.h"
#include "host/compat.h"
#include "scan/batch_input.h"

extern void explain_scan(PlanState *node, const ScanPlan *plan, const Supply *supply,
						 const Run *runs, List *ancestors, ExplainState *explain);

#endif
