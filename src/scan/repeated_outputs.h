/*
 * repeated_outputs.h
 *	  Where batches would compute a child's output more often than the child does.
 */
#ifndef CPSELECT_REPEATED_OUTPUTS_H
#define CPSELECT_REPEATED_OUTPUTS_H

#include "expr/evaluator.h"

/* Whether inputs_through() would give expressions that compute a target twice for one row. */
extern bool would_repeat_outputs(Inputs inputs, List *child_targets);

#endif
