/*
 * agg_node.h
 *	  The plan node that scans, groups and aggregates in batches.
 */
#ifndef CPSELECT_AGG_NODE_H
#define CPSELECT_AGG_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods agg_plan_methods;

#endif
