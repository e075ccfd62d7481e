/*
 * cte_node.h
 *	  The plan node that keeps a CTE's rows as columns.
 */
#ifndef CPSELECT_CTE_NODE_H
#define CPSELECT_CTE_NODE_H

#include "nodes/extensible.h"

#include "scan/batch_input.h"

/* open_input(), which this module lies below. */
typedef BatchInput *(*OpenInput)(PlanState *child, BatchRequest request);

/* Its outer plan is the CTE's, and its target list has the same columns. */
extern const CustomScanMethods cte_plan_methods;

/* NULL unless the CTE's plan is this node. */
extern BatchInput *open_cte(CteScanState *scan, BatchRequest request, OpenInput open_source);

#endif
