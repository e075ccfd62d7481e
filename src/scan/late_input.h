/*
 * late_input.h
 *	  An input that is opened only when its first batch is wanted.
 */
#ifndef CPSELECT_LATE_INPUT_H
#define CPSELECT_LATE_INPUT_H

#include "scan/batch_input.h"

typedef BatchInput *InputOpener(PlanState *child, BatchRequest request);

/* `open` must not return NULL. */
extern BatchInput *late_input_create(InputOpener *open, PlanState *child, BatchRequest request);

#endif
