/*
 * scan_node.h
 *	  The plan node that reads a column index.  scan_plan.h has its plan.
 */
#ifndef CPSELECT_SCAN_NODE_H
#define CPSELECT_SCAN_NODE_H

#include "scan/open_input.h"

extern const BatchNodeMethods scan_node_methods;

static inline bool
is_scan_node(const Plan *plan)
{
	return IsA(plan, CustomScan) && ((const CustomScan *) plan)->methods == &scan_node_methods.plan;
}

#endif
