/*
 * explain.h
 *	  What EXPLAIN says of the scan node.
 */
#ifndef CPSELECT_EXPLAIN_H
#define CPSELECT_EXPLAIN_H

#include "exec/scan_plan.h"
#include "aggregate/last_run.h"
#include "host/compat.h"
#include "scan/supply.h"

extern void explain_scan(PlanState *node, const ScanPlan *plan, const Supply *supply,
						 const Run *runs, List *ancestors, ExplainState *explain);

#endif
