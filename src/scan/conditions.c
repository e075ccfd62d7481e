/*
 * conditions.c
 *	  Conditions that are tested on a whole column at once.
 *
 * A comparison of numbers or of times becomes a range of keys.  Any other
 * operator is called directly, which still spares the executor's slot.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "value/value_type.h"
#include "scan/conditions.h"
#include "host/trees.h"
#include "select/vectorized.h"

typedef enum Test
{
	TEST_NULL,
	TEST_NOT_NULL,
	TEST_RANGE,
	TEST_CALL
} Test;

typedef struct Condition
{
	Test test;
	Column *column;

	ExprState *operand;
	int operand_position;
	MemoryContext operand_context;
	bool operand_known;
	FunctionCallInfo call; /* it holds the operand's value */

	/* For TEST_RANGE */
	int strategy; /* with the column on the left */
	Codec column_codec;
	Codec operand_codec;
} Condition;

Var *
plain_column(Expr *expression)
{
	while (IsA(expression, RelabelType))
		expression = ((RelabelType *) expression)->arg;
	return IsA(expression, Var) && ((Var *) expression)->varattno > 0 ? (Var *) expression : NULL;
}

/* Which argument is constant while the other is a column, or -1. */
static int
operand_position(const OpExpr *operation)
{
	for (int i = 0; i < 2 && list_length(operation->args) == 2; i++)
		if (plain_column(list_nth(operation->args, 1 - i)) != NULL &&
			is_scan_constant(list_nth(operation->args, i)))
			return i;
	return -1;
}

bool
is_simple_condition(Expr *clause)
{
	if (IsA(clause, NullTest))
		return !((NullTest *) clause)->argisrow && plain_column(((NullTest *) clause)->arg) != NULL;
	return IsA(clause, OpExpr) && operand_position((OpExpr *) clause) >= 0 &&
		   op_strict(((OpExpr *) clause)->opno) &&
		   op_volatile(((OpExpr *) clause)->opno) != PROVOLATILE_VOLATILE;
}

static bool
is_integer_type(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

static bool
is_float_type(Oid type)
{
	return type == FLOAT4OID || type == FLOAT8OID;
}

/* Leaves the strategy at 0 unless the operator compares as keys do. */
static void
find_range_strategy(Condition *condition, Oid operator)
{
	Oid types[2];
	Oid column;
	Oid operand;

	op_input_types(operator, & types[0], &types[1]);
	column = types[1 - condition->operand_position];
	operand = types[condition->operand_position];
	condition->column_codec = codec_of(column);
	condition->operand_codec = codec_of(operand);
	if (!codec_is_total(condition->column_codec) ||
		!(column == operand || (is_integer_type(column) && is_integer_type(operand)) ||
		  (is_float_type(column) && is_float_type(operand))))
		return;
	condition->strategy =
		get_op_opfamily_strategy(operator,
								 lookup_type_cache(column, TYPECACHE_BTREE_OPFAMILY)->btree_opf);
	if (condition->strategy != 0 && condition->operand_position == 0)
		condition->strategy = BTMaxStrategyNumber + 1 - condition->strategy;
}

static Condition *
compile_operation(OpExpr *operation, Deformer *deformer, PlanState *scan)
{
	Condition *condition = palloc0(sizeof(Condition));
	FmgrInfo *function = palloc(sizeof(FmgrInfo));
	int position = operand_position(operation);

	condition->column =
		deformer_want(deformer, plain_column(list_nth(operation->args, 1 - position))->varattno);
	condition->operand = ExecInitExpr(list_nth(operation->args, position), scan);
	condition->operand_position = position;
	condition->operand_context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect operand", ALLOCSET_SMALL_SIZES);
	find_range_strategy(condition, operation->opno);
	condition->test = condition->strategy != 0 ? TEST_RANGE : TEST_CALL;

	/* The scan's own copy of the clause has had the privilege to call it checked. */
	fmgr_info(operation->opfuncid, function);
	fmgr_info_set_expr((Node *) operation, function);
	condition->call = palloc0(SizeForFunctionCallInfo(2));
	InitFunctionCallInfoData(*condition->call, function, 2, operation->inputcollid, NULL, NULL);
	return condition;
}

List *
conditions_create(List *clauses, Deformer *deformer, PlanState *scan)
{
	List *conditions = NIL;
	ListCell *cell;

	/* None may overtake another: the order protects row security, and guards such as x <> 0. */
	foreach (cell, clauses)
	{
		NullTest *null_test = lfirst(cell);
		Condition *condition;

		if (!is_simple_condition(lfirst(cell)))
			break;
		if (IsA(null_test, NullTest))
		{
			condition = palloc0(sizeof(Condition));
			condition->test = null_test->nulltesttype == IS_NULL ? TEST_NULL : TEST_NOT_NULL;
			condition->column = deformer_want(deformer, plain_column(null_test->arg)->varattno);
		}
		else
			condition = compile_operation(lfirst(cell), deformer, scan);
		conditions = lappend(conditions, condition);
	}
	return conditions;
}

void
conditions_rescan(List *conditions)
{
	ListCell *cell;

	foreach (cell, conditions)
		((Condition *) lfirst(cell))->operand_known = false;
}

/* Unlike in a sort, -0 must equal 0 here, and adding 0 makes it so. */
static pg_attribute_always_inline Key
comparison_key(Codec codec, Datum value)
{
	Key key = 0;

	if (codec == CODEC_FLOAT32 || codec == CODEC_FLOAT64)
		return key_from_double(
			(codec == CODEC_FLOAT32 ? DatumGetFloat4(value) : DatumGetFloat8(value)) + 0.0);
	value_to_key(codec, value, &key);
	return key;
}

/* The compiler vectorizes bytes, but not bools. */
static pg_attribute_always_inline void
test_keys(Codec codec, const Datum *restrict values, Key low, uint64 width, bool inside,
		  bool *restrict passes, int count)
{
	uint8 *restrict bytes = (uint8 *) passes;
	uint8 outside = !inside;

	for (int row = 0; row < count; row++)
		bytes[row] &=
			(key_distance(low, comparison_key(codec, values[row])) <= width ? 1 : 0) ^ outside;
}

/* "<" is "not >=", so that no bound has to step past the end of the keys. */
static VECTORIZED void
test_range(const Condition *condition, Datum operand, bool *passes, int count)
{
	int strategy = condition->strategy;
	Key key = comparison_key(condition->operand_codec, operand);
	Key low = strategy == BTLessEqualStrategyNumber || strategy == BTGreaterStrategyNumber ? KEY_MIN
																						   : key;
	Key high = strategy == BTGreaterEqualStrategyNumber || strategy == BTLessStrategyNumber
				   ? KEY_MAX
				   : key;
	bool inside = strategy != BTLessStrategyNumber && strategy != BTGreaterStrategyNumber;
	const Datum *values = condition->column->values;

	if (condition->column_codec == CODEC_INT32)
		test_keys(CODEC_INT32, values, low, key_distance(low, high), inside, passes, count);
	else if (condition->column_codec == CODEC_INT64)
		test_keys(CODEC_INT64, values, low, key_distance(low, high), inside, passes, count);
	else if (condition->column_codec == CODEC_FLOAT64)
		test_keys(CODEC_FLOAT64, values, low, key_distance(low, high), inside, passes, count);
	else
		test_keys(condition->column_codec, values, low, key_distance(low, high), inside, passes,
				  count);
}

static void
test_by_call(const Condition *condition, ExprContext *context, bool *passes, int count)
{
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	FunctionCallInfo call = condition->call;

	for (int row = 0; row < count; row++)
		if (passes[row])
		{
			call->args[1 - condition->operand_position].value = condition->column->values[row];
			call->isnull = false;
			passes[row] = DatumGetBool(FunctionCallInvoke(call)) && !call->isnull;
			ResetExprContext(context);
		}
	MemoryContextSwitchTo(caller);
}

static void
test_operation(Condition *condition, ExprContext *context, bool *passes, int count)
{
	NullableDatum *operand = &condition->call->args[condition->operand_position];

	if (!condition->operand_known)
	{
		MemoryContext caller;

		/* Not before a row gets here, since it may raise an error. */
		if (memchr(passes, true, count) == NULL)
			return;
		MemoryContextReset(condition->operand_context);
		caller = MemoryContextSwitchTo(condition->operand_context);
		operand->value = ExecEvalExpr(condition->operand, context, &operand->isnull);
		MemoryContextSwitchTo(caller);
		condition->operand_known = true;
	}
	if (operand->isnull)
		memset(passes, false, count);
	else if (condition->test == TEST_RANGE)
		test_range(condition, operand->value, passes, count);
	else
		test_by_call(condition, context, passes, count);
}

void
conditions_test(List *conditions, ExprContext *context, bool *passes, int count)
{
	ListCell *cell;

	foreach (cell, conditions)
	{
		Condition *condition = lfirst(cell);
		bool wants_null = condition->test == TEST_NULL;

		for (int row = 0; (wants_null || condition->column->any_null) && row < count; row++)
			passes[row] &= condition->column->nulls[row] == wants_null;
		if (condition->operand != NULL)
			test_operation(condition, context, passes, count);
	}
}
