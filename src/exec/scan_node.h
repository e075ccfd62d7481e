/*
 * scan_node.h
 *	  The plan node that scans, groups and aggregates in batches.
 *
 * Its child is an ordinary plan, which PostgreSQL sets up as always: privileges,
 * row security, pruning, parallel scans.  Where that is a sequential scan of a
 * heap, the node takes whole pages from it; from anything else it takes rows.
 */
#ifndef CPSELECT_SCAN_NODE_H
#define CPSELECT_SCAN_NODE_H

#include "nodes/extensible.h"

/*
 * The scan tuple is the group columns and then a value for each aggregate.  A
 * partial node puts states there, and a final node above a Gather takes them.
 */
typedef enum ScanStage
{
	STAGE_WHOLE,
	STAGE_PARTIAL,
	STAGE_FINAL
} ScanStage;

/* The items of custom_private */
enum
{
	SCAN_STAGE,
	SCAN_ALL_IN_BATCHES, /* no row is expected to go through the executor */
	SCAN_GROUP_CLAUSES,
	SCAN_AGGREFS,
	SCAN_INPUTS,		/* expressions over the child's output; the group columns come first */
	SCAN_AGGREF_INPUTS, /* for each aggregate, the position of its input */
};

extern const CustomScanMethods scan_plan_methods;

#endif
