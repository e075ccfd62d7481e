/*
 * cheap_filter.c
 *	  Whether a table's conditions are as cheap in batches as our costs assume.
 *
 * They are not if a function has no kernel, or if a value must be detoasted, which the
 * planner's costs know nothing of.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "expr/kernels/kernel_table.h"
#include "plan/cheap_filter.h"

/* A column that is wider on average may be compressed in its row. */
#define MAX_PLAIN_WIDTH 64

static bool
has_toasted_values(Oid table)
{
	Relation heap = table_open(table, NoLock);
	Oid toast_id = heap->rd_rel->reltoastrelid;
	Relation toast;
	bool has_any;

	table_close(heap, NoLock);
	if (!OidIsValid(toast_id))
		return false;
	toast = table_open(toast_id, AccessShareLock);
	has_any = RelationGetNumberOfBlocks(toast) > 0;
	table_close(toast, AccessShareLock);
	return has_any;
}

static bool
may_be_toasted(const Var *column, Oid table)
{
	return get_typlen(column->vartype) == -1 && column->vartype != NUMERICOID &&
		   (get_attavgwidth(table, column->varattno) > MAX_PLAIN_WIDTH ||
			has_toasted_values(table));
}

static bool
lacks_kernel(Oid function, void *call)
{
	return find_kernel(function, exprInputCollation(call)) == NULL;
}

static bool
is_dear(Node *node, Oid *table)
{
	if (node == NULL || !contain_var_clause(node))
		return false;
	if (IsA(node, Var))
		return may_be_toasted((Var *) node, *table);
	return check_functions_in_node(node, lacks_kernel, node) ||
		   expression_tree_walker(node, is_dear, table);
}

bool
are_cheap_conditions(PlannerInfo *root, const RelOptInfo *rel, List *conditions)
{
	Oid table = planner_rt_fetch(rel->relid, root)->relid;

	return !is_dear((Node *) conditions, &table);
}

bool
has_cheap_filter(PlannerInfo *root, const RelOptInfo *rel)
{
	return are_cheap_conditions(root, rel, extract_actual_clauses(rel->baserestrictinfo, false));
}
