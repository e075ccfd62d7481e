/*
 * scan_plan.h
 *	  The plan of the node that reads a column index.
 *
 * It is a scan of one heap, whose scan tuple has the table's columns.  Its one child, if it has
 * any, is the alternative: an index or bitmap scan that gives the same rows.
 */
#ifndef CPSELECT_SCAN_PLAN_H
#define CPSELECT_SCAN_PLAN_H

#include "nodes/plannodes.h"

typedef struct ScanPlan
{
	Oid index; /* InvalidOid to read the heap alone */

	/* The table's columns that the target list may use, as Vars.  The alternative returns them. */
	List *columns;

	/* So many conditions come first, since the alternative's indexes enforce them. */
	int indexed_conditions;

	/* For each of those indexes, in the plan's order: the share of its rows that are fetched */
	List *fetched_shares;

	bool is_member;	  /* of an Append, beside perhaps thousands of others */
	bool stops_early; /* its reader does, so the alternative always runs */

	/* Of the table: what the statistics say must be read, whatever the values are */
	int unskippable_percent;
} ScanPlan;

static inline List *
scan_plan_to_list(ScanPlan plan)
{
	return list_concat(
		list_make5(list_make1_oid(plan.index), plan.columns, makeInteger(plan.indexed_conditions),
				   plan.fetched_shares, makeBoolean(plan.is_member)),
		list_make2(makeBoolean(plan.stops_early), makeInteger(plan.unskippable_percent)));
}

static inline ScanPlan
scan_plan_from_list(List *items)
{
	return (ScanPlan){linitial_oid(linitial(items)), lsecond(items),
					  intVal(lthird(items)),		 lfourth(items),
					  boolVal(list_nth(items, 4)),	 boolVal(list_nth(items, 5)),
					  intVal(list_nth(items, 6))};
}

#endif
