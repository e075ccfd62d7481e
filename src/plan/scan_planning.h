/*
 * scan_planning.h
 *	  The scan node's path, and making its plan from that.
 */
#ifndef CPSELECT_SCAN_PLANNING_H
#define CPSELECT_SCAN_PLANNING_H

#include "nodes/plannodes.h"

#include "plan/alternative.h"
#include "plan/scan_cost.h"

typedef struct ScanPath
{
	CustomPath base;
	Oid index; /* InvalidOid to read the heap alone */
	Alternative alternative;
	ColumnCost cost;
} ScanPath;

/* A path with the rows, the costs and the workers of one of PostgreSQL's, in no order. */
extern Path *create_scan_path(const Path *model, Oid index, Alternative alternative,
							  ColumnCost cost);

/* NULL for any other path. */
extern ScanPath *as_scan_path(Path *path);

/* The distinct columns that these expressions of a table use, as Vars. */
extern List *columns_in(List *expressions);

/* In a finished statement: a nested loop that wants one match is left with PostgreSQL's scan. */
extern void spare_early_stops(PlannedStmt *planned);

#endif
