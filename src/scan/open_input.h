/*
 * open_input.h
 *	  Choosing the kind of input for a child.
 */
#ifndef CPSELECT_OPEN_INPUT_H
#define CPSELECT_OPEN_INPUT_H

#include "nodes/extensible.h"

#include "scan/batch_input.h"

/* For any child, just after ExecInitNode().  One that has no batches is asked for rows. */
extern BatchInput *open_input(PlanState *child, BatchRequest request);

/* Whether, as far as the plan can tell, no row of it will pass through the executor. */
extern bool is_all_batches(const Plan *plan);

/* A custom node that can give batches as well as rows. */
typedef struct BatchNodeMethods
{
	CustomScanMethods plan;

	/* Called at most once, before any row is asked for.  NULL if it can only give rows. */
	BatchInput *(*open)(CustomScanState *node, BatchRequest request);

	bool (*is_all_batches)(const CustomScan *plan);
} BatchNodeMethods;

/* In place of RegisterCustomScanMethods(). */
extern void register_batch_node(const BatchNodeMethods *methods);

extern bool is_batch_node(const Plan *plan);

#endif
