/*
 * ctes.h
 *	  Planning a CTE that is used more than once.
 */
#ifndef CPSELECT_CTES_H
#define CPSELECT_CTES_H

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

/* The CTE whose query this level is, while it is being planned; else NULL. */
extern CommonTableExpr *cte_being_planned(const PlannerInfo *root);

/* Whether the range table entry, so many levels below the CTE's owner, refers to it. */
static inline bool
refers_to_cte(const RangeTblEntry *entry, const CommonTableExpr *cte, int depth)
{
	return entry->rtekind == RTE_CTE && entry->ctelevelsup == (Index) depth &&
		   strcmp(entry->ctename, cte->ctename) == 0;
}

/* Whether its rows may be kept as columns. */
extern bool may_keep_as_columns(const CommonTableExpr *cte);

/* Whether the relation is a use of such a CTE. */
extern bool scans_shared_cte(const PlannerInfo *root, const RelOptInfo *rel);

/* Before planning.  Columns of such CTEs that nothing reads become NULLs. */
extern void drop_unused_cte_columns(Query *query);

/* After planning.  Puts our node on the plan of each of these levels that one of ours reads. */
extern void add_cte_nodes(PlannedStmt *statement, List *roots);

#endif
