/*
 * shard_cases.c
 *	  Writing conditional expressions as CASE WHEN, which is the one form that is sent to a shard.
 *
 * postgres_fdw cannot print COALESCE, NULLIF or IS TRUE.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "shard/shard_cases.h"

Expr *
make_case(Expr *condition, Expr *result, Expr *otherwise)
{
	CaseExpr *choice = makeNode(CaseExpr);
	CaseWhen *when = makeNode(CaseWhen);

	when->expr = condition;
	when->result = result;
	choice->casetype = exprType((Node *) result);
	choice->casecollid = exprCollation((Node *) result);
	choice->args = list_make1(when);
	choice->defresult = otherwise;
	return (Expr *) choice;
}

bool
is_plain_operation(const Node *node)
{
	return IsA(node, List) || IsA(node, FuncExpr) || IsA(node, OpExpr) || IsA(node, DistinctExpr) ||
		   IsA(node, ScalarArrayOpExpr) || IsA(node, RelabelType) || IsA(node, NullTest) ||
		   IsA(node, CoerceViaIO);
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
from_simple_case(CaseExpr *simple)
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

static Expr *
test_for_null(Expr *operand, NullTestType type)
{
	NullTest *test = makeNode(NullTest);

	test->arg = operand;
	test->nulltesttype = type;
	return (Expr *) test;
}

static Node *
from_coalesce(CoalesceExpr *coalesce)
{
	Expr *rest = llast(coalesce->args);

	for (int i = list_length(coalesce->args) - 2; i >= 0; i--)
	{
		Expr *operand = list_nth(coalesce->args, i);

		rest = make_case(test_for_null(operand, IS_NOT_NULL), operand, rest);
		((CaseExpr *) rest)->casecollid = coalesce->coalescecollid;
	}
	return as_searched_case((Node *) rest);
}

static Node *
from_nullif(NullIfExpr *nullif)
{
	return (Node *) make_case(make_opclause(nullif->opno, BOOLOID, false, linitial(nullif->args),
											lsecond(nullif->args), InvalidOid, nullif->inputcollid),
							  (Expr *) makeNullConst(nullif->opresulttype, -1, nullif->opcollid),
							  linitial(nullif->args));
}

static Node *
from_boolean_test(BooleanTest *test)
{
	BoolTestType type = test->booltesttype;
	bool is_negated = type == IS_NOT_TRUE || type == IS_NOT_FALSE;

	if (type == IS_UNKNOWN || type == IS_NOT_UNKNOWN)
		return (Node *) test_for_null(test->arg, type == IS_UNKNOWN ? IS_NULL : IS_NOT_NULL);
	return (Node *) make_case(
		type == IS_TRUE || type == IS_NOT_TRUE ? test->arg : make_notclause(test->arg),
		(Expr *) makeBoolConst(!is_negated, false), (Expr *) makeBoolConst(is_negated, false));
}

Node *
as_searched_case(Node *node)
{
	switch (nodeTag(node))
	{
		case T_CaseExpr:
			return ((CaseExpr *) node)->arg != NULL ? from_simple_case((CaseExpr *) node) : node;
		case T_CoalesceExpr:
			return from_coalesce((CoalesceExpr *) node);
		case T_NullIfExpr:
			return from_nullif((NullIfExpr *) node);
		case T_BooleanTest:
			return from_boolean_test((BooleanTest *) node);
		default:
			return node;
	}
}
