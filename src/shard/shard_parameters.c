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
#include "catalog/pg_collation_d.h"
#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "host/trees.h"
#include "shard/shard_cases.h"
#include "shard/shard_parameters.h"
#include "shard/shard_sendable.h"
#include "shard/shard_zones.h"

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

static void
refuse(ShardParameters *parameters, const char *reason)
{
	if (parameters->refusal == NULL)
		parameters->refusal = reason;
}

static int
number_of_value(ShardParameters *parameters, Node *value)
{
	return FIRST_VALUE_PARAMETER + position_in(&parameters->expressions, copyObject(value));
}

static Node *
replace_by_parameter(Node *value, Walk *walk)
{
	ShardParameters *parameters = walk->parameters;
	Node *operand = operand_of_comparison_cast(value);
	bool fallible = may_fail(operand != NULL ? operand : value, parameters->root);
	Oid type = exprType(value);

	walk->any_may_fail |= fallible;
	if (fallible && walk->guarded)
		refuse(parameters, "a value that can fail is behind a condition");
	if (walk->is_foreign)
		refuse(parameters, why_not_send_value(value));
	if (operand != NULL)
		parameters->range_checks = list_append_unique_int(
			parameters->range_checks, number_of_value(parameters, fits_timestamptz(operand)));
	return (Node *) external_param(number_of_value(parameters, value), type, exprTypmod(value),
								   walk->is_foreign ? get_typcollation(type)
													: exprCollation(value));
}

/* The shards confirm a zone before any other value is computed. */
static void
note_zone(ShardParameters *parameters, const FuncExpr *call)
{
	Node *zone = zone_argument(call->funcid, call->args);

	if (zone == NULL)
		return;
	if (may_fail(zone, parameters->root))
		refuse(parameters, "the name of a time zone is computed");
	parameters->zones = list_append_unique_int(
		parameters->zones,
		is_session_zone(zone) ? SESSION_ZONE_PARAMETER : number_of_value(parameters, zone));
}

static Node *parameterize(Node *node, Walk *walk);

/* The first condition of a CASE, which is also what FILTER becomes, is tested for every row. */
static Node *
parameterize_case(CaseExpr *original, Walk *walk)
{
	CaseExpr *choice = copyObject(original);
	ListCell *cell;

	foreach (cell, choice->args)
	{
		CaseWhen *when = lfirst(cell);

		when->expr = (Expr *) parameterize((Node *) when->expr, walk);
		walk->guarded = true;
		when->result = (Expr *) parameterize((Node *) when->result, walk);
	}
	choice->defresult = (Expr *) parameterize((Node *) choice->defresult, walk);
	return (Node *) choice;
}

static Node *
parameterize(Node *node, Walk *walk)
{
	ShardParameters *parameters = walk->parameters;
	bool guarded = walk->guarded;

	CHECK_FOR_INTERRUPTS();
	check_stack_depth();
	if (++walk->nodes > MAX_NODES || list_length(parameters->expressions) > MAX_NODES)
		refuse(parameters, "an expression is too large");
	if (node == NULL || parameters->refusal != NULL)
		return node;
	if (is_session_zone(node))
		return (Node *) external_param(SESSION_ZONE_PARAMETER, TEXTOID, -1, DEFAULT_COLLATION_OID);
	if (walk->is_foreign ? is_value(node) : IsA(node, Param))
		return replace_by_parameter(node, walk);
	if (walk->is_foreign)
	{
		node = with_named_zone(as_searched_case(node));
		refuse(parameters, why_not_send_node(node));
		if (IsA(node, FuncExpr))
			note_zone(parameters, (FuncExpr *) node);
	}
	if (IsA(node, CaseExpr) && ((CaseExpr *) node)->arg == NULL)
		node = parameterize_case((CaseExpr *) node, walk);
	else
	{
		walk->guarded |= !is_plain_operation(node);
		node = expression_tree_mutator(node, parameterize, walk);
	}
	walk->guarded = guarded;
	if (walk->is_foreign && parameters->refusal == NULL)
		node = prepare_for_deparse(node);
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
