/*
 * ctes.c
 *	  Planning a CTE that is used more than once.
 *
 * SS_process_ctes() still plans it by itself, so it runs once and stays a fence.  It only loses
 * the tables' columns that no one reads, which a column index may lack, and its rows are kept
 * in another form: see cte_node.c.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"

#include "host/trees.h"
#include "plan/ctes.h"
#include "scan/cte/cte_node.h"
#include "scan/open_input.h"

/* SS_process_ctes() adds an id for each CTE when it is done with it. */
CommonTableExpr *
cte_being_planned(const PlannerInfo *root)
{
	const PlannerInfo *owner = root->parent_root;

	return owner != NULL && list_length(owner->cte_plan_ids) < list_length(owner->parse->cteList)
			   ? list_nth(owner->parse->cteList, list_length(owner->cte_plan_ids))
			   : NULL;
}

/* As contain_dml(), which takes FOR UPDATE as a side effect. */
static bool
changes_or_locks_rows(Node *node, void *context)
{
	const Query *query = (Query *) node;

	if (node == NULL || !IsA(node, Query))
		return node != NULL && expression_tree_walker(node, changes_or_locks_rows, context);
	return query->commandType != CMD_SELECT || query->rowMarks != NIL ||
		   query_tree_walker((Query *) node, changes_or_locks_rows, context, 0);
}

bool
may_keep_as_columns(const CommonTableExpr *cte)
{
	return cte->ctematerialized == CTEMaterializeDefault && cte->cterefcount > 1 &&
		   !cte->cterecursive && !changes_or_locks_rows(cte->ctequery, NULL) &&
		   !contain_volatile_functions(cte->ctequery);
}

bool
scans_shared_cte(const PlannerInfo *root, const RelOptInfo *rel)
{
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);
	ListCell *cell;

	for (Index level = 0; level < entry->ctelevelsup; level++)
		root = root->parent_root;
	foreach (cell, root->parse->cteList)
		if (refers_to_cte(entry, lfirst(cell), (int) entry->ctelevelsup))
			return may_keep_as_columns(lfirst(cell));
	return false;
}

typedef struct ColumnSearch
{
	const CommonTableExpr *cte;
	List *levels;	 /* the queries around the walker, the innermost first and the owner last */
	Bitmapset *used; /* has 0 if a whole row is */
} ColumnSearch;

static bool find_used_columns(Node *node, ColumnSearch *search);

static void
note_column(const Var *column, ColumnSearch *search)
{
	List *levels = search->levels;
	const RangeTblEntry *entry;

	if (column->varlevelsup >= (Index) list_length(levels))
		return;
	search->levels = list_copy_tail(levels, (int) column->varlevelsup);
	entry = rt_fetch(column->varno, linitial_node(Query, search->levels)->rtable);
	if (refers_to_cte(entry, search->cte, list_length(search->levels) - 1))
		search->used = bms_add_member(search->used, Max(column->varattno, 0));
	else if (entry->rtekind == RTE_JOIN)
		find_used_columns(column->varattno > 0
							  ? list_nth(entry->joinaliasvars, column->varattno - 1)
							  : (Node *) entry->joinaliasvars,
						  search);
	search->levels = levels;
}

static bool
find_used_columns(Node *node, ColumnSearch *search)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		note_column((Var *) node, search);
	if (!IsA(node, Query))
		return expression_tree_walker(node, find_used_columns, search);
	search->levels = lcons(node, search->levels);
	query_tree_walker((Query *) node, find_used_columns, search, QTW_IGNORE_JOINALIASES);
	search->levels = list_delete_first(search->levels);
	return false;
}

/* Nothing else is dropped, since computing it may raise an error. */
static bool
is_table_column(const Query *query, const Expr *expression)
{
	const Var *column = (const Var *) expression;
	const RangeTblEntry *entry;

	if (!IsA(expression, Var) || column->varlevelsup > 0 || column->varattno <= 0)
		return false;
	entry = rt_fetch(column->varno, query->rtable);
	if (entry->rtekind == RTE_SUBQUERY)
		return entry->subquery->setOperations == NULL &&
			   is_table_column(
				   entry->subquery,
				   get_tle_by_resno(entry->subquery->targetList, column->varattno)->expr);
	return entry->rtekind == RTE_RELATION;
}

/* By the rules of remove_unused_subquery_outputs() */
static void
drop_unused_columns(Query *owner, const CommonTableExpr *cte)
{
	Query *query = castNode(Query, cte->ctequery);
	ColumnSearch search = {cte};
	ListCell *cell;

	if (query->setOperations != NULL)
		return;
	find_used_columns((Node *) owner, &search);
	foreach (cell, query->targetList)
	{
		TargetEntry *entry = lfirst(cell);
		const Var *column = (Var *) entry->expr;

		if (!bms_is_member(0, search.used) && !bms_is_member(entry->resno, search.used) &&
			entry->ressortgroupref == 0 && !entry->resjunk && is_table_column(query, entry->expr))
			entry->expr =
				(Expr *) makeNullConst(column->vartype, column->vartypmod, column->varcollid);
	}
}

static bool
visit_ctes(Node *node, void *context)
{
	Query *query = (Query *) node;

	if (node == NULL || !IsA(node, Query))
		return node != NULL && expression_tree_walker(node, visit_ctes, context);

	/* A later one may read an earlier one. */
	for (int i = list_length(query->cteList) - 1; i >= 0; i--)
		if (may_keep_as_columns(list_nth(query->cteList, i)))
			drop_unused_columns(query, list_nth(query->cteList, i));
	return query_tree_walker(query, visit_ctes, context, QTW_IGNORE_JOINALIASES);
}

void
drop_unused_cte_columns(Query *query)
{
	visit_ctes((Node *) query, NULL);
}

static List *
columns_of(const Plan *plan, int varno)
{
	List *entries = NIL;
	ListCell *cell;

	foreach (cell, plan->targetlist)
	{
		TargetEntry *entry = flatCopyTargetEntry(lfirst(cell));

		entry->expr = (Expr *) makeVarFromTargetEntry(varno, entry);
		entries = lappend(entries, entry);
	}
	return entries;
}

/* As set_plan_references() and SS_finalize_plan() would have left it. */
static Plan *
make_cte_node(Plan *child)
{
	CustomScan *scan = makeNode(CustomScan);
	Plan *plan = &scan->scan.plan;

	plan->startup_cost = child->startup_cost;
	plan->total_cost = child->total_cost;
	plan->plan_rows = child->plan_rows;
	plan->plan_width = child->plan_width;
	plan->plan_node_id = -1;
	plan->targetlist = columns_of(child, INDEX_VAR);
	plan->extParam = bms_copy(child->extParam);
	plan->allParam = bms_copy(child->extParam);
	outerPlan(plan) = child;
	scan->custom_scan_tlist = columns_of(child, OUTER_VAR);
	scan->methods = &cte_plan_methods;
	return plan;
}

/* The ids of the CTEs that are scanned somewhere below a node that takes batches. */
static Bitmapset *
ctes_below_our_nodes(PlannedStmt *statement)
{
	Bitmapset *ids = NULL;
	ListCell *cell;
	ListCell *below;

	foreach (cell, plan_nodes(statement))
		if (is_batch_node(lfirst(cell)))
			foreach (below, plan_nodes(&(PlannedStmt){.planTree = lfirst(cell)}))
				if (IsA(lfirst(below), CteScan))
					ids = bms_add_member(ids, ((CteScan *) lfirst(below))->ctePlanId);
	return ids;
}

void
add_cte_nodes(PlannedStmt *statement, List *roots)
{
	Bitmapset *wanted;
	ListCell *root;
	ListCell *plan;

	if (roots == NIL)
		return;
	wanted = ctes_below_our_nodes(statement);
	forboth (root, ((PlannerInfo *) linitial(roots))->glob->subroots, plan, statement->subplans)
		if (list_member_ptr(roots, lfirst(root)) &&
			bms_is_member(list_cell_number(statement->subplans, plan) + 1, wanted))
			lfirst(plan) = make_cte_node(lfirst(plan));
}
