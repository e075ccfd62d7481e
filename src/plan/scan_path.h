/*
 * scan_path.h
 *	  Putting the scan node in place of PostgreSQL's scan of a table that has a column index.
 */
#ifndef CPSELECT_SCAN_PATH_H
#define CPSELECT_SCAN_PATH_H

#include "nodes/pathnodes.h"

/* For set_rel_pathlist_hook. */
extern void use_column_index(PlannerInfo *root, RelOptInfo *rel, const RangeTblEntry *table);

/* Likewise, after that.  The node reads the heap, if it pays to test the conditions in batches. */
extern void filter_in_batches(PlannerInfo *root, RelOptInfo *rel, const RangeTblEntry *table);

/* Why the scan node cannot scan this table in any way, in a few words; or NULL. */
extern const char *obstacle_to_scan_node(PlannerInfo *root, RelOptInfo *rel);

#endif
