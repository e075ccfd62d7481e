/*
 * column_path.h
 *	  What a sequential scan costs when it reads a column index.
 */
#ifndef CPSELECT_COLUMN_PATH_H
#define CPSELECT_COLUMN_PATH_H

#include "plan/input.h"

/*
 * The cheapest way to read a table's columns through an index, with a NULL path if there is
 * none.  `heap` is a new sequential scan of it, and may become that path.
 */
extern InputPath choose_column_index(const GroupingStep *step, InputPath heap,
									 const PathTarget *target);

#endif
