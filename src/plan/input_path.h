/*
 * input_path.h
 *	  Choosing the aggregation node's child, at what it costs when it is borrowed.
 */
#ifndef CPSELECT_INPUT_PATH_H
#define CPSELECT_INPUT_PATH_H

#include "plan/input.h"

/* The given path for the step's input, or a better one that returns the same rows. */
extern InputPath choose_input(const GroupingStep *step, Path *path);

#endif
