/*
 * logic.c
 *	  Expressions that choose among their arguments, by the rules of execExpr.c.
 */
#include "postgres.h"

#include "expr/logic.h"
#include "select/vectorized.h"

VECTORIZED void
compute_not(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	Datum *values = expr->vector->values;

	vector_copy(expr->vector, evaluate(expr->args[0], evaluation, rows), rows);
	for_rows_at_once(row, rows, values[row] ^= 1);
}

static VECTORIZED void
combine_truths(Vector *result, const Vector *arg, Datum decisive, Rows rows)
{
	Datum *restrict values = result->values;
	uint8 *restrict nulls = (uint8 *) result->nulls;
	const Datum *restrict arg_values = arg->values;
	const uint8 *restrict arg_nulls = (const uint8 *) arg->nulls;

	result->any_null |= arg->any_null;
	if (!result->any_null)
	{
		for_rows_at_once(row, rows, values[row] = arg_values[row]);
		return;
	}
	for_rows_at_once(row, rows, {
		Datum undecided = ((arg_values[row] ^ decisive) | arg_nulls[row]) & 1;

		values[row] = decisive ^ undecided;
		nulls[row] = (nulls[row] | arg_nulls[row]) & undecided;
	});
}

/* A row goes on to the next argument until one decides it, which a NULL does not. */
void
compute_and_or(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	bool decisive = ((BoolExpr *) expr->expression)->boolop == OR_EXPR;
	uint16 buffer[BATCH_ROWS];

	for (int i = 0; i < expr->nargs && rows.count > 0; i++)
	{
		const Vector *arg = evaluate(expr->args[i], evaluation, rows);

		combine_truths(expr->vector, arg, decisive, rows);
		if (i + 1 < expr->nargs)
			rows = rows_other_than(decisive, arg, rows, buffer);
	}
}

VECTORIZED void
compute_null_test(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	const uint8 *restrict nulls = (const uint8 *) evaluate(expr->args[0], evaluation, rows)->nulls;
	uint8 flip = ((NullTest *) expr->expression)->nulltesttype == IS_NOT_NULL;
	Datum *restrict values = expr->vector->values;

	for_rows_at_once(row, rows, values[row] = nulls[row] ^ flip);
}

void
compute_boolean_test(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	/* For each test, a bit for false, true and NULL */
	static const uint8 truths[] = {[IS_FALSE] = 1,	  [IS_NOT_FALSE] = 6, [IS_TRUE] = 2,
								   [IS_NOT_TRUE] = 5, [IS_UNKNOWN] = 4,	  [IS_NOT_UNKNOWN] = 3};
	Vector arg = *evaluate(expr->args[0], evaluation, rows);
	uint8 truth = truths[((BooleanTest *) expr->expression)->booltesttype];
	Datum *values = expr->vector->values;

	foreach_row (row, rows)
		values[row] = truth >> (arg.nulls[row] ? 2 : arg.values[row] & 1) & 1;
}

void
compute_coalesce(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	uint16 buffer[BATCH_ROWS];

	for (int i = 0; i < expr->nargs && rows.count > 0; i++)
	{
		const Vector *arg = evaluate(expr->args[i], evaluation, rows);

		vector_copy(expr->vector, arg, rows);
		rows = rows_null(arg, rows, buffer);
	}
}

static void
take_arm(VectorExpr *expr, Evaluation *evaluation, int result, Rows rows)
{
	Arms *arms = expr->detail;

	vector_copy(expr->vector, evaluate(expr->args[result], evaluation, rows), rows);
	if (arms != NULL)
		foreach_row_unrolled (row, rows)
			arms->of_row[row] = result / 2;
}

void
compute_case(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	const Arms *arms = expr->detail;
	uint16 chosen[BATCH_ROWS];
	uint16 rest[BATCH_ROWS];

	/* It may have been given those of its only column. */
	if (arms != NULL && expr->vector->codes.count == 0)
		expr->vector->codes = (Codes){arms->of_row, expr->nargs / 2 + 1, arms->identity};
	for (int i = 0; i + 1 < expr->nargs && rows.count > 0; i += 2)
	{
		const Vector *condition = evaluate(expr->args[i], evaluation, rows);
		Rows taken = rows_true(condition, rows, chosen);

		rows = rows_other_than(true, condition, rows, rest);
		take_arm(expr, evaluation, i + 1, taken);
	}
	take_arm(expr, evaluation, expr->nargs - 1, rows);
}

/* Returns the rows with neither argument NULL, for which the equality is then known. */
static Rows
test_equality(VectorExpr *expr, Evaluation *evaluation, Rows rows, uint16 *buffer)
{
	const Vector *a = evaluate(expr->args[0], evaluation, rows);
	const Vector *b = evaluate(expr->args[1], evaluation, rows);

	rows = rows_not_null(b, rows_not_null(a, rows, buffer), buffer);
	vector_clear_nulls(expr->detail);
	call_apply(expr->call, rows);
	return rows;
}

void
compute_nullif(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	uint16 buffer[BATCH_ROWS];
	Rows equal = rows_true(expr->detail, test_equality(expr, evaluation, rows, buffer), buffer);

	vector_copy(expr->vector, expr->args[0]->vector, rows);
	foreach_row (row, equal)
		vector_set_null(expr->vector, row);
}

void
compute_distinct(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	uint16 buffer[BATCH_ROWS];
	Rows present = test_equality(expr, evaluation, rows, buffer);
	Datum *values = expr->vector->values;

	foreach_row (row, rows)
		values[row] = expr->args[0]->vector->nulls[row] != expr->args[1]->vector->nulls[row];
	vector_copy(expr->vector, expr->detail, present);
	foreach_row (row, present)
		values[row] ^= 1;
}

/* NULLs are passed over, and of equal values the first stays. */
void
compute_extreme(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	const Contest *contest = expr->detail;
	uint16 present[BATCH_ROWS];
	uint16 buffer[BATCH_ROWS];

	vector_copy(expr->vector, evaluate(expr->args[0], evaluation, rows), rows);
	for (int i = 1; i < expr->nargs; i++)
	{
		const Vector *arg = evaluate(expr->args[i], evaluation, rows);
		Rows entered = rows_not_null(arg, rows, present);
		Rows opposed = rows_not_null(expr->vector, entered, buffer);

		*contest->challenger = *arg;
		vector_clear_nulls(contest->wins);
		call_apply(expr->call, opposed);
		vector_copy(expr->vector, arg, rows_true(contest->wins, opposed, buffer));
		vector_copy(expr->vector, arg, rows_null(expr->vector, entered, buffer));
	}
}
