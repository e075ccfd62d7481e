/*
 * scan_columns.c
 *	  What a scan would read from a column index.
 *
 * A table's target has a whole jsonb column, even if the query uses only fields of it.  A parent
 *that takes batches hands its expressions down, and then the scan needs no more than those fields.
 *That is only foreseen here: a scan that is asked for the document after all reads the heap.
 */
#include "postgres.h"

#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"

#include "host/compat_plan.h"
#include "index/column_type.h"
#include "plan/scan_columns.h"
#include "plan/scan_planning.h"

/* Of a query of one table, in terms of this partition. */
static List *
columns_of_query(PlannerInfo *root, RelOptInfo *rel, Relation index)
{
	List *expressions = list_make2(root->processed_tlist, root->parse->havingQual);

	if (IS_OTHER_REL(rel))
		expressions = (List *) translate_to_leaf(
			root, (Node *) expressions, rel,
			find_base_rel(root, bms_singleton_member(rel->top_parent_relids)));
	return pull_var_clause((Node *) with_fields_as_columns(index, expressions),
						   PVC_RECURSE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS |
							   PVC_RECURSE_PLACEHOLDERS);
}

List *
columns_to_read(PlannerInfo *root, RelOptInfo *rel, Relation index)
{
	List *columns = columns_in(
		with_fields_as_columns(index, extract_actual_clauses(rel->baserestrictinfo, false)));
	bool may_take_fields =
		root->parse->hasAggs && bms_membership(root->all_baserels) == BMS_SINGLETON;
	bool has_document = false;
	ListCell *cell;

	foreach (cell, columns_in(rel->reltarget->exprs))
	{
		if (may_take_fields && index_has_field_of(index, lfirst_node(Var, cell)->varattno))
			has_document = true;
		else
			columns = list_append_unique(columns, lfirst(cell));
	}
	return has_document ? list_concat_unique(columns, columns_of_query(root, rel, index)) : columns;
}
