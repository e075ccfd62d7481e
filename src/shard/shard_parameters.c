/*
 * shard_parameters.c
 *	  Rewriting an expression for a round: its values become parameters.
 *
 * For a foreign leaf, whatever is constant for the scan is evaluated once, before the rounds.  So
 * every round and every shard agrees on it, now() - interval '1 day' can be sent, and no literal is
 * printed in the session's DateStyle.  For a local leaf, only the main statement's Params are
 * replaced.  The executor evaluates an expression only when a row gets to it, so a value that can
 * fail is not evaluated ahead where a condition may guard it.
 */
#include "postgres.h"

#include "access/transam.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "host/trees.h"
#include "shard/shard_parameters.h"
#include "shard/shard_sendable.h"

/* Nested CASE x WHEN multiplies when it is written out, and libpq takes 65,535 parameters. */
#define MAX_NODES 10000

typedef struct Walk
{
	ShardParameters *parameters;
	bool is_foreign;
	bool guarded; /* the executor may skip the current node */
	bool any_may_fail;
	int nodes;
} Walk;

Expr *
external_param(int number, Oid type, int32 typmod, Oid collation)
{
	Param *param = makeNode(Param);

	param->paramkind = PARAM_EXTERN;
	param->paramid = number;
	param->paramtype = type;
	param->paramtypmod = typmod;
	param->paramcollid = collation;
	param->location = -1;
	return (Expr *) param;
}

static bool
is_subquery_result(const PlannerInfo *root, const Param *param)
{
	ListCell *cell;

	for (; root != NULL && param->paramkind == PARAM_EXEC; root = root->parent_root)
		foreach (cell, root->init_plans)
			if (list_member_int(lfirst_node(SubPlan, cell)->setParam, param->paramid))
				return true;
	return false;
}

static bool
function_may_fail(Oid function, void *context)
{
	return !get_func_leakproof(function) &&
		   (function >= FirstGenbkiObjectId || get_func_nargs(function) > 0);
}

static bool
may_fail(Node *node, PlannerInfo *root)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_Param:
			return is_subquery_result(root, (Param *) node);
		case T_ArrayExpr:
			return ((ArrayExpr *) node)->multidims || expression_tree_walker(node, may_fail, root);
		case T_ArrayCoerceExpr:
		case T_CaseTestExpr:
		case T_Const:
		case T_List:
		case T_SQLValueFunction:
		case T_RelabelType:
		case T_BoolExpr:
		case T_NullTest:
		case T_CoalesceExpr:
		case T_FuncExpr:
		case T_OpExpr:
			return check_functions_in_node(node, function_may_fail, NULL) ||
				   expression_tree_walker(node, may_fail, root);
		default:
			return true;
	}
}

/* As contain_context_dependent_node(): a CaseTestExpr that belongs to a node further up. */
static bool
has_free_placeholder(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, ArrayCoerceExpr))
		return has_free_placeholder((Node *) ((ArrayCoerceExpr *) node)->arg, context);
	if (IsA(node, CaseExpr) && ((CaseExpr *) node)->arg != NULL)
		return has_free_placeholder((Node *) ((CaseExpr *) node)->arg, context);
	return IsA(node, CaseTestExpr) || expression_tree_walker(node, has_free_placeholder, context);
}

static bool
is_value(Node *node)
{
	return !IsA(node, List) && !IsA(node, CaseWhen) && is_scan_constant(node) &&
		   !has_free_placeholder(node, NULL);
}

/* These evaluate all their arguments, and bind no CaseTestExpr. */
static bool
is_plain_operation(const Node *node)
{
	return IsA(node, List) || IsA(node, FuncExpr) || IsA(node, OpExpr) || IsA(node, DistinctExpr) ||
		   IsA(node, ScalarArrayOpExpr) || IsA(node, RelabelType) || IsA(node, NullTest);
}

static Node *
fill_placeholder(Node *node, Expr *operand)
{
	if (node != NULL && IsA(node, CaseTestExpr))
		return (Node *) operand;
	return node != NULL && is_plain_operation(node)
			   ? expression_tree_mutator(node, fill_placeholder, operand)
			   : node;
}

/* CASE x WHEN names neither its operator nor the cast of x, which a shard would have to infer. */
static Node *
searched_case(CaseExpr *simple)
{
	CaseExpr *choice = copyObject(simple);
	ListCell *cell;

	foreach (cell, choice->args)
	{
		CaseWhen *when = lfirst(cell);

		when->expr = (Expr *) fill_placeholder((Node *) when->expr, choice->arg);
	}
	choice->arg = NULL;
	return (Node *) choice;
}

static void
refuse(ShardParameters *parameters, const char *reason)
{
	if (parameters->refusal == NULL)
		parameters->refusal = reason;
}

static Node *
replace_by_parameter(Node *value, Walk *walk)
{
	ShardParameters *parameters = walk->parameters;
	bool fallible = may_fail(value, parameters->root);
	Oid type = exprType(value);

	walk->any_may_fail |= fallible;
	if (fallible && walk->guarded)
		refuse(parameters, "a value that can fail is behind a condition");
	if (walk->is_foreign)
		refuse(parameters, why_not_send_value(value));
	return (Node *) external_param(
		position_in(&parameters->expressions, copyObject(value)) + 2, type, exprTypmod(value),
		walk->is_foreign ? get_typcollation(type) : exprCollation(value));
}

static Node *
parameterize(Node *node, Walk *walk)
{
	ShardParameters *parameters = walk->parameters;
	bool guarded = walk->guarded;

	CHECK_FOR_INTERRUPTS();
	if (++walk->nodes > MAX_NODES || list_length(parameters->expressions) > MAX_NODES)
		refuse(parameters, "an expression is too large");
	if (node == NULL || parameters->refusal != NULL)
		return node;
	if (walk->is_foreign ? is_value(node) : IsA(node, Param))
		return replace_by_parameter(node, walk);
	if (walk->is_foreign)
	{
		if (IsA(node, CaseExpr) && ((CaseExpr *) node)->arg != NULL)
			node = searched_case((CaseExpr *) node);
		refuse(parameters, why_not_send_node(node));
	}
	walk->guarded |= !is_plain_operation(node);
	node = expression_tree_mutator(node, parameterize, walk);
	walk->guarded = guarded;
	if (walk->is_foreign && parameters->refusal == NULL)
		prepare_for_deparse(node);
	return node;
}

static Expr *
parameterize_expression(Expr *expression, Walk *walk)
{
	Node *result = parameterize((Node *) expression, walk);

	if (walk->is_foreign && walk->parameters->refusal == NULL)
		refuse(walk->parameters, why_not_send_collations(result));
	return (Expr *) result;
}

Expr *
parameterize_input(ShardParameters *parameters, const RelOptInfo *leaf, Expr *input)
{
	Walk walk = {parameters, OidIsValid(leaf->serverid)};
	Expr *result = parameterize_expression(input, &walk);

	parameters->any_in_input_may_fail |= walk.any_may_fail;
	return result;
}

/*
 * An operand of a condition is evaluated ahead, as by ExecIndexEvalRuntimeKeys().  But
 * create_gating_plan() puts the pseudoconstant conditions before that.
 */
Expr *
parameterize_condition(ShardParameters *parameters, const RelOptInfo *leaf,
					   const RestrictInfo *restriction)
{
	Walk walk = {parameters, OidIsValid(leaf->serverid)};
	ListCell *cell;

	foreach (cell, leaf->baserestrictinfo)
		walk.guarded |=
			lfirst(cell) != restriction && lfirst_node(RestrictInfo, cell)->pseudoconstant;
	return parameterize_expression(restriction->clause, &walk);
}
