/*
 * scan_columns.h
 *	  What a scan would read from a column index.
 */
#ifndef CPSELECT_SCAN_COLUMNS_H
#define CPSELECT_SCAN_COLUMNS_H

#include "nodes/pathnodes.h"
#include "utils/rel.h"

/* Vars, of which some may be the index's fields, and some may be lacking in it. */
extern List *columns_to_read(PlannerInfo *root, RelOptInfo *rel, Relation index);

#endif
