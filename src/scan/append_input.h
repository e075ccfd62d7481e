/*
 * append_input.h
 *	  The input from an Append, some of whose arms give batches.
 */
#ifndef CPSELECT_APPEND_INPUT_H
#define CPSELECT_APPEND_INPUT_H

#include "scan/batch_input.h"

/* `arms` has an input for each of its children that gives batches, and is not empty. */
extern BatchInput *append_input_create(PlanState *append, List *arms, BatchRequest request);

#endif
