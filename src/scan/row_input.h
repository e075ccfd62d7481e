/*
 * row_input.h
 *	  The input from a child that gives only rows.
 */
#ifndef CPSELECT_ROW_INPUT_H
#define CPSELECT_ROW_INPUT_H

#include "scan/batch_input.h"
#include "scan/row_feed.h"

/* Once `next_row` has returned NULL, it is not called again before the input is stopped. */
extern BatchInput *row_input_create(NextRow next_row, void *argument, BatchRequest request);

#endif
