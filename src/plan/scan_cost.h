/*
 * scan_cost.h
 *	  What scans cost when they give batches, above all one that reads a column index.
 */
#ifndef CPSELECT_SCAN_COST_H
#define CPSELECT_SCAN_COST_H

#include "nodes/pathnodes.h"
#include "utils/relcache.h"

/* Of our scan node, when it does not run its alternative. */
typedef struct ColumnCost
{
	Cost fixed; /* as in cost_seqscan(), processes do not share the reading of pages */
	Cost heap_work;
	Cost index_work;
	double usable_share;	  /* of the table's blocks */
	double whole_share;		  /* of the rows that pass: those in segments that pass whole */
	double unskippable_share; /* of the table: what is read whatever the values are */
} ColumnCost;

/* What is left of the cost of one of PostgreSQL's scans.  1 if it cannot be borrowed. */
extern double share_when_borrowed(const Path *path);

extern ColumnCost cost_of_heap_ranges(PlannerInfo *root, RelOptInfo *rel);

/* `columns` has a Var for each that is read. */
extern ColumnCost cost_of_column_index(PlannerInfo *root, RelOptInfo *rel, Relation index,
									   List *columns);

static inline Cost
serial_cost(ColumnCost cost)
{
	return cost.fixed + cost.heap_work + cost.index_work;
}

#endif
