/*
 * through_input.h
 *	  The input from a node that only filters and projects what another input gives.
 */
#ifndef CPSELECT_THROUGH_INPUT_H
#define CPSELECT_THROUGH_INPUT_H

#include "scan/batch_input.h"

/* Whether the node's filter and target list may be evaluated in batches. */
extern bool can_pass_through(const Plan *plan);

/* What to ask of the input below.  Its Vars are those of the node's filter and target list. */
extern BatchRequest request_through(const Plan *plan, BatchRequest request);

/* `below` has been opened with that.  Returns NULL if it is NULL. */
extern BatchInput *through_input_create(PlanState *node, BatchInput *below);

#endif
