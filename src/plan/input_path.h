/*
 * input_path.h
 *	  Choosing the scan node's child, at what it costs when it is tapped.
 */
#ifndef CPSELECT_INPUT_PATH_H
#define CPSELECT_INPUT_PATH_H

#include "plan/input.h"

/* The given path for the aggregation's input, or a better one that returns the same rows. */
extern InputPath choose_input(const Aggregation *aggregation, Path *path);

#endif
