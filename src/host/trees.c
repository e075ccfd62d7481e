/*
 * trees.c
 *	  Small jobs on plans and expressions that both plan nodes need.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "host/compat_plan.h"
#include "host/trees.h"

static List *
plan_children(Plan *plan)
{
	switch (nodeTag(plan))
	{
		case T_Append:
			return ((Append *) plan)->appendplans;
		case T_MergeAppend:
			return ((MergeAppend *) plan)->mergeplans;
		case T_CustomScan:
			return list_concat(list_make2(plan->lefttree, plan->righttree),
							   ((CustomScan *) plan)->custom_plans);
		case T_SubqueryScan:
			return list_make1(((SubqueryScan *) plan)->subplan);
		default:
			return list_make2(plan->lefttree, plan->righttree);
	}
}

List *
plan_nodes(PlannedStmt *statement)
{
	List *pending = lappend(list_copy(statement->subplans), statement->planTree);
	List *nodes = NIL;

	while (pending != NIL)
	{
		Plan *plan = llast(pending);

		pending = list_delete_last(pending);
		if (plan == NULL)
			continue;
		nodes = lappend(nodes, plan);
		pending = list_concat(pending, plan_children(plan));
	}
	return nodes;
}

List *
target_list_of(List *expressions)
{
	List *entries = NIL;
	ListCell *cell;

	foreach (cell, expressions)
		entries =
			lappend(entries, makeTargetEntry(copyObject(lfirst(cell)),
											 (AttrNumber) (list_length(entries) + 1), NULL, false));
	return entries;
}

static bool
collect_params(Node *node, List **params)
{
	if (node != NULL && IsA(node, Param))
		*params = list_append_unique(*params, node);
	return node != NULL && expression_tree_walker(node, collect_params, params);
}

List *
params_in(Node *expression)
{
	List *params = NIL;

	collect_params(expression, &params);
	return params;
}

Bitmapset *
exec_params_in(Node *expression)
{
	Bitmapset *numbers = NULL;
	ListCell *cell;

	foreach (cell, params_in(expression))
		if (lfirst_node(Param, cell)->paramkind == PARAM_EXEC)
			numbers = bms_add_member(numbers, lfirst_node(Param, cell)->paramid);
	return numbers;
}

int
position_in(List **list, void *expression)
{
	ListCell *cell;

	foreach (cell, *list)
		if (equal(lfirst(cell), expression) && !contain_volatile_functions(expression))
			return foreach_current_index(cell);
	*list = lappend(*list, expression);
	return list_length(*list) - 1;
}

void
rescan_child(PlanState *parent, PlanState *child)
{
	if (parent->chgParam != NULL)
		UpdateChangedParamSet(child, parent->chgParam);
	if (child->chgParam == NULL)
		ExecReScan(child);
}

TupleTableSlot *
project_scan_tuple(ScanState *scan)
{
	ExprContext *context = scan->ps.ps_ExprContext;

	context->ecxt_scantuple = ExecStoreVirtualTuple(scan->ss_ScanTupleSlot);
	if (!ExecQual(scan->ps.qual, context))
	{
		InstrCountFiltered1(scan, 1);
		return NULL;
	}
	return scan->ps.ps_ProjInfo != NULL ? ExecProject(scan->ps.ps_ProjInfo)
										: context->ecxt_scantuple;
}

Var *
as_column(Expr *expression)
{
	while (IsA(expression, RelabelType))
		expression = ((RelabelType *) expression)->arg;
	return IsA(expression, Var) ? (Var *) expression : NULL;
}

bool
is_scan_constant(Node *expression)
{
	return !contain_var_clause(expression) && !contain_volatile_functions(expression) &&
		   !contain_subplans(expression);
}

NullableDatum
evaluate_to_keep(ExprState *expression, ExprContext *context)
{
	NullableDatum result;
	int16 length;
	bool by_value;

	result.value = ExecEvalExpr(expression, context, &result.isnull);
	get_typlenbyval(exprType((Node *) expression->expr), &length, &by_value);
	if (result.isnull)
		result.value = (Datum) 0;
	else if (length == -1)
		result.value = PointerGetDatum(PG_DETOAST_DATUM_COPY(result.value));
	else
		result.value = datumCopy(result.value, by_value, length);
	return result;
}

bool
has_placeholder(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, CaseTestExpr) || expression_tree_walker(node, has_placeholder, context));
}

bool
tells_of_storage(Oid function, void *context)
{
	return function == F_PG_COLUMN_SIZE || function == F_PG_COLUMN_COMPRESSION ||
		   function == F_PG_COLUMN_TOAST_CHUNK_ID;
}

bool
asks_about_storage(Node *node, void *context)
{
	return node != NULL && (check_functions_in_node(node, tells_of_storage, NULL) ||
							expression_tree_walker(node, asks_about_storage, context));
}

bool
keeps_query_memory(Node *node, void *context)
{
	/* A domain's checks are not in the tree, and may be any of the others. */
	return node != NULL && (IsA(node, ConvertRowtypeExpr) || IS_JSON_EXPRESSION(node) ||
							IsA(node, CoerceToDomain) ||
							(IsA(node, ScalarArrayOpExpr) &&
							 OidIsValid(((ScalarArrayOpExpr *) node)->hashfuncid)) ||
							expression_tree_walker(node, keeps_query_memory, context));
}

Identity
become_user(Oid user)
{
	Identity before;

	GetUserIdAndSecContext(&before.user, &before.context);
	if (user != before.user)
		SetUserIdAndSecContext(user, before.context | SECURITY_LOCAL_USERID_CHANGE);
	return before;
}

void
restore_user(Identity before)
{
	SetUserIdAndSecContext(before.user, before.context);
}
