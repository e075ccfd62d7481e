/*
 * input_path.h
 *	  Choosing the child of a node that takes batches, at what it then costs.
 */
#ifndef CPSELECT_INPUT_PATH_H
#define CPSELECT_INPUT_PATH_H

#include "plan/grouping_step.h"
#include "plan/input.h"

/*
 * The given path, or a better one that returns the same rows, perhaps in another order.
 * `takes_ranges` says that the node can use whole ranges of a column index where they are.
 */
extern InputPath choose_batch_path(PlannerInfo *root, Path *path, bool takes_ranges);

/* Likewise, for the input of a grouping step. */
extern InputPath choose_input(const GroupingStep *step, Path *path);

#endif
