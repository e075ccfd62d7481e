/*
 * compile.c
 *	  From the planner's expressions to VectorExprs.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "expr/array_expr.h"
#include "expr/code_cache.h"
#include "expr/compile.h"
#include "expr/kernels/kernel_table.h"
#include "expr/logic.h"
#include "host/trees.h"

/*
 * Each VectorExpr takes a vector, and some kB of stack while it is computed.  So a tree of more
 * levels or nodes than this is left whole to the executor, as every tree is once an evaluator
 * has MAX_EXPRS.
 */
#define MAX_LEVELS 64
#define MAX_NODES 400
#define MAX_EXPRS 800

static VectorExpr *compile_node(Evaluation *evaluation, Expr *expression, bool may_split);

static void
compile_args(Evaluation *evaluation, VectorExpr *expr, List *args)
{
	ListCell *cell;

	expr->nargs = list_length(args);
	expr->args = palloc(expr->nargs * sizeof(VectorExpr *));
	foreach (cell, args)
		expr->args[foreach_current_index(cell)] = compile_node(evaluation, lfirst(cell), true);
}

static bool
use(Evaluation *evaluation, VectorExpr *expr, void (*compute)(VectorExpr *, Evaluation *, Rows),
	List *args)
{
	compile_args(evaluation, expr, args);
	expr->compute = compute;
	return true;
}

/* NULL if track_functions counts its calls, which only the executor does. */
static FmgrInfo *
look_up_function(Oid oid, Expr *expression)
{
	FmgrInfo *function = palloc(sizeof(FmgrInfo));

	fmgr_info(oid, function);
	fmgr_info_set_expr((Node *) expression, function);
	return pgstat_track_functions > function->fn_stats ? NULL : function;
}

static FmgrInfo *
wrap_function(PGFunction address, void *extra)
{
	FmgrInfo *function = palloc(sizeof(FmgrInfo));

	*function = (FmgrInfo){
		.fn_addr = address, .fn_strict = true, .fn_extra = extra, .fn_mcxt = CurrentMemoryContext};
	return function;
}

/* Sets up the call of a function on the node's arguments, which have been compiled. */
static void
attach_call(Evaluation *evaluation, VectorExpr *expr, CallSpec spec)
{
	spec.nargs = expr->nargs;
	spec.args = palloc(expr->nargs * sizeof(Vector *));
	for (int i = 0; i < expr->nargs; i++)
	{
		spec.args[i] = expr->args[i]->vector;
		if (expr->args[i]->is_constant)
			spec.constant_args = bms_add_member(spec.constant_args, i);
	}
	expr->call = call_create(&spec, &evaluation->workspace);
}

static bool
use_call(Evaluation *evaluation, VectorExpr *expr, FmgrInfo *function, Oid kernel_key, List *args)
{
	if (function == NULL)
		return false;
	use(evaluation, expr, compute_call, args);
	attach_call(evaluation, expr,
				(CallSpec){function, kernel_key, exprInputCollation((Node *) expr->expression),
						   .result = expr->vector});
	return true;
}

static Datum
floor_of_quotient(PG_FUNCTION_ARGS)
{
	return DirectFunctionCall1(
		numeric_floor, DirectFunctionCall2(numeric_div, PG_GETARG_DATUM(0), PG_GETARG_DATUM(1)));
}

static bool
use_function(Evaluation *evaluation, VectorExpr *expr, Oid oid, List *args)
{
	OpExpr *quotient = oid == F_FLOOR_NUMERIC ? linitial(args) : NULL;

	if (quotient != NULL && IsA(quotient, OpExpr) && quotient->opfuncid == F_NUMERIC_DIV)
		return use_call(evaluation, expr, wrap_function(floor_of_quotient, NULL), F_FLOOR_QUOTIENT,
						quotient->args);

	/* The kernel for an input function takes text, which one that is called by name does not. */
	if (args != NIL && exprType(linitial(args)) == CSTRINGOID)
		return false;
	return use_call(evaluation, expr, look_up_function(oid, expr->expression), oid, args);
}

static Datum
input_from_text(PG_FUNCTION_ARGS)
{
	return InputFunctionCall(fcinfo->flinfo->fn_extra, TextDatumGetCString(PG_GETARG_DATUM(0)),
							 InvalidOid, -1);
}

static bool
use_text_input(Evaluation *evaluation, VectorExpr *expr, CoerceViaIO *cast)
{
	Oid source = exprType((Node *) cast->arg);
	Oid input;
	Oid parameter;

	getTypeInputInfo(cast->resulttype, &input, &parameter);
	return (source == TEXTOID || source == VARCHAROID) && find_kernel(input, InvalidOid) != NULL &&
		   use_call(evaluation, expr, wrap_function(input_from_text, look_up_function(input, NULL)),
					input, list_make1(cast->arg));
}

static bool
use_equality(Evaluation *evaluation, VectorExpr *expr, OpExpr *operation)
{
	FmgrInfo *function = look_up_function(operation->opfuncid, expr->expression);

	if (function == NULL)
		return false;
	use(evaluation, expr, IsA(operation, NullIfExpr) ? compute_nullif : compute_distinct,
		operation->args);
	expr->detail = vector_create(BOOLOID);
	attach_call(
		evaluation, expr,
		(CallSpec){function, operation->opfuncid, operation->inputcollid, .result = expr->detail});
	return true;
}

static bool
use_extreme(Evaluation *evaluation, VectorExpr *expr, MinMaxExpr *choice)
{
	TypeCacheEntry *type =
		lookup_type_cache(choice->minmaxtype, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	Oid beats = get_opcode(choice->op == IS_LEAST ? type->lt_opr : type->gt_opr);
	Contest *contest = palloc(sizeof(Contest));
	Vector **args = palloc(2 * sizeof(Vector *));

	if (!OidIsValid(beats) || find_kernel(beats, choice->inputcollid) == NULL)
		return false;
	*contest = (Contest){vector_create(choice->minmaxtype), vector_create(BOOLOID)};
	args[0] = contest->challenger;
	args[1] = expr->vector;
	expr->detail = contest;
	expr->call = call_create(&(CallSpec){look_up_function(beats, NULL), beats, choice->inputcollid,
										 2, args, NULL, contest->wins},
							 &evaluation->workspace);
	return use(evaluation, expr, compute_extreme, choice->args);
}

/* Whether it has a node that may give CaseTestExpr another meaning, as a nested CASE does. */
static bool
binds_placeholder(Node *node, void *context)
{
	if (node == NULL || IsA(node, Var) || IsA(node, Const) || IsA(node, Param) ||
		IsA(node, CaseTestExpr))
		return false;
	return !(IsA(node, List) || IsA(node, OpExpr) || IsA(node, FuncExpr) ||
			 IsA(node, RelabelType)) ||
		   expression_tree_walker(node, binds_placeholder, context);
}

static Node *
fill_placeholder(Node *node, Expr *value)
{
	return node != NULL && IsA(node, CaseTestExpr)
			   ? (Node *) value
			   : expression_tree_mutator(node, fill_placeholder, value);
}

/* The x of CASE x WHEN goes into each condition.  Equal subtrees are computed only once. */
static bool
use_case(Evaluation *evaluation, VectorExpr *expr, CaseExpr *choice)
{
	bool are_literals = IsA(choice->defresult, Const);
	List *args = NIL;
	ListCell *cell;

	foreach (cell, choice->args)
	{
		CaseWhen *when = lfirst(cell);
		Node *condition = (Node *) when->expr;

		if (choice->arg != NULL &&
			(binds_placeholder(condition, NULL) || !has_placeholder(condition, NULL)))
			return false;
		args = lappend(lappend(args, choice->arg != NULL ? fill_placeholder(condition, choice->arg)
														 : condition),
					   when->result);
		are_literals &= IsA(when->result, Const);
	}
	if (are_literals && !expr->vector->by_value)
	{
		expr->detail = palloc0(sizeof(Arms));
		((Arms *) expr->detail)->identity = new_code_identity();
	}
	return use(evaluation, expr, compute_case, lappend(args, choice->defresult));
}

static bool
use_array(Evaluation *evaluation, VectorExpr *expr, ScalarArrayOpExpr *operation)
{
	FmgrInfo *function = look_up_function(operation->opfuncid, expr->expression);

	if (function == NULL || contain_var_clause(lsecond(operation->args)))
		return false;
	compile_args(evaluation, expr, operation->args);
	return prepare_array_expr(expr, evaluation, function);
}

/* Returns false if the expression is for the executor. */
static bool
compile_operation(Evaluation *evaluation, VectorExpr *expr)
{
	void *node = expr->expression;

	switch (nodeTag(node))
	{
		case T_FuncExpr:
			return use_function(evaluation, expr, ((FuncExpr *) node)->funcid,
								((FuncExpr *) node)->args);
		case T_OpExpr:
			return use_function(evaluation, expr, ((OpExpr *) node)->opfuncid,
								((OpExpr *) node)->args);
		case T_CoerceViaIO:
			return use_text_input(evaluation, expr, node);
		case T_NullIfExpr:
		case T_DistinctExpr:
			return use_equality(evaluation, expr, node);
		case T_ScalarArrayOpExpr:
			return use_array(evaluation, expr, node);
		case T_BoolExpr:
			return use(evaluation, expr,
					   ((BoolExpr *) node)->boolop == NOT_EXPR ? compute_not : compute_and_or,
					   ((BoolExpr *) node)->args);
		case T_NullTest:
			return !((NullTest *) node)->argisrow &&
				   use(evaluation, expr, compute_null_test, list_make1(((NullTest *) node)->arg));
		case T_BooleanTest:
			return use(evaluation, expr, compute_boolean_test,
					   list_make1(((BooleanTest *) node)->arg));
		case T_CoalesceExpr:
			return use(evaluation, expr, compute_coalesce, ((CoalesceExpr *) node)->args);
		case T_MinMaxExpr:
			return use_extreme(evaluation, expr, node);
		case T_CaseExpr:
			return use_case(evaluation, expr, node);
		default:
			return false;
	}
}

static Node *
refer_to_slot(Node *node, List **columns)
{
	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, refer_to_slot, columns);
	return (Node *) makeVar(OUTER_VAR, (AttrNumber) (position_in(columns, node) + 1),
							exprType(node), exprTypmod(node), exprCollation(node), 0);
}

static void
use_executor(Evaluation *evaluation, VectorExpr *expr)
{
	Subtree *subtree = palloc(sizeof(Subtree));
	List *columns = NIL;

	subtree->state =
		ExecInitExpr((Expr *) refer_to_slot((Node *) expr->expression, &columns), NULL);
	subtree->slot = MakeSingleTupleTableSlot(ExecTypeFromExprList(columns), &TTSOpsVirtual);
	expr->detail = subtree;
	use(evaluation, expr, compute_by_executor, columns);
}

static void
use_constant(VectorExpr *expr)
{
	Constant *constant = palloc(sizeof(Constant));

	constant->state = ExecInitExpr(expr->expression, NULL);
	constant->context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect constant", ALLOCSET_SMALL_SIZES);
	expr->detail = constant;
	expr->is_constant = true;
	expr->compute = compute_constant;
}

static void
use_column(Evaluation *evaluation, VectorExpr *expr, const Var *column)
{
	expr->vector = evaluation->feed->want(evaluation->feed, column->varattno, column->vartype);
	expr->compute = compute_column;
	expr->column = expr;
#ifdef USE_ASSERT_CHECKING
	/* A feed may keep rows in its vector for a later slice, so it is a copy that is poisoned. */
	expr->detail = expr->vector;
	expr->vector = vector_create(column->vartype);
#endif
}

/* Where a relabeling hides that a value is a numeric, it needs another vector. */
static Expr *
strip_relabeling(Expr *expression)
{
	while (IsA(expression, RelabelType) &&
		   (getBaseType(exprType((Node *) expression)) == NUMERICOID) ==
			   (getBaseType(exprType((Node *) ((RelabelType *) expression)->arg)) == NUMERICOID))
		expression = ((RelabelType *) expression)->arg;
	return expression;
}

static int
cost_of(const VectorExpr *expr)
{
	int cost = expr->compute == compute_by_executor ? COST_OF_CALL
			   : expr->call != NULL					? call_cost(expr->call)
													: expr->nargs > 0;

	if (IsA(expr->expression, ScalarArrayOpExpr))
		cost += COST_OF_KERNEL;
	for (int i = 0; i < expr->nargs; i++)
		cost = Min(cost + expr->args[i]->cost, PG_INT16_MAX);
	return cost;
}

static VectorExpr *
compile_node(Evaluation *evaluation, Expr *expression, bool may_split)
{
	Oid type;
	VectorExpr *expr;
	ListCell *cell;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	expression = strip_relabeling(expression);
	type = exprType((Node *) expression);
	foreach (cell, evaluation->exprs)
	{
		expr = lfirst(cell);
		if (!equal(expr->expression, expression))
			continue;
		if (expr->done == NULL && expr->nargs > 0)
			expr->done = palloc(BATCH_ROWS);
		return expr;
	}

	expr = palloc0(sizeof(VectorExpr));
	expr->expression = expression;
	expr->varies_by_scan =
		params_in((Node *) expression) != NIL || contain_mutable_functions((Node *) expression);
	expr->vector = IsA(expression, Var) ? NULL : vector_create(type);
	if (IsA(expression, Var))
		use_column(evaluation, expr, (Var *) expression);
	else if (!contain_var_clause((Node *) expression))
		use_constant(expr);
	else if (!may_split || !compile_operation(evaluation, expr))
		use_executor(evaluation, expr);
	if (expr->compute == compute_by_executor ||
		(expr->call != NULL && !call_has_kernel(expr->call)))
		evaluation->row_by_row = lappend(evaluation->row_by_row, expression);
	expr->cost = cost_of(expr);
	prepare_code_cache(expr);
	evaluation->exprs = lappend(evaluation->exprs, expr);
	return expr;
}

typedef struct Allowance
{
	int nodes;
	int levels;
} Allowance;

static bool
exceeds(Node *node, Allowance *left)
{
	if (node == NULL || IsA(node, List))
		return expression_tree_walker(node, exceeds, left);
	if (--left->nodes < 0 || --left->levels < 0 || expression_tree_walker(node, exceeds, left))
		return true;
	left->levels++;
	return false;
}

bool
is_too_large_to_split(Expr *expression)
{
	return exceeds((Node *) expression, &(Allowance){MAX_NODES, MAX_LEVELS});
}

VectorExpr *
compile_expression(Evaluation *evaluation, Expr *expression)
{
	return compile_node(evaluation, expression,
						list_length(evaluation->exprs) < MAX_EXPRS &&
							!is_too_large_to_split(expression));
}

/* Unlike AND, a filter stops at a NULL. */
static Expr *
all_are_true(List *conditions)
{
	List *tests = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		BooleanTest *test = makeNode(BooleanTest);

		test->arg = lfirst(cell);
		test->booltesttype = IS_TRUE;
		tests = lappend(tests, test);
	}
	return make_ands_explicit(tests);
}

List *
compile_filter(Evaluation *evaluation, List *conditions)
{
	List *exprs = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		if (list_length(evaluation->exprs) >= MAX_EXPRS)
			return lappend(exprs, compile_expression(
									  evaluation, all_are_true(list_copy_tail(
													  conditions, foreach_current_index(cell)))));
		exprs = lappend(exprs, compile_expression(evaluation, lfirst(cell)));
	}
	return exprs;
}
