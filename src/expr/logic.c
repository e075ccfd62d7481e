/*
 * logic.c
 *	  Expressions that choose among their arguments, by the rules of execExpr.c.
 */
#include "postgres.h"

#include "expr/logic.h"

void
compute_not(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	Datum *values = expr->vector->values;

	vector_copy(expr->vector, evaluate(expr->args[0], evaluation, rows), rows);
	foreach_row (row, rows)
		values[row] ^= 1;
}

/* A row goes on to the next argument until one decides it, which a NULL does not. */
void
compute_and_or(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	Datum decisive = ((BoolExpr *) expr->expression)->boolop == OR_EXPR;
	Vector result = *expr->vector;
	uint16 buffer[BATCH_ROWS];

	for (int i = 0; i < expr->nargs && rows.count > 0; i++)
	{
		Vector arg = *evaluate(expr->args[i], evaluation, rows);
		int open = 0;

		expr->vector->any_null |= arg.any_null;
		foreach_row (row, rows)
		{
			bool undecided = (arg.values[row] != decisive) | arg.nulls[row];

			result.values[row] = decisive ^ undecided;
			result.nulls[row] = (result.nulls[row] | arg.nulls[row]) & undecided;
			buffer[open] = row;
			open += undecided;
		}
		rows = (Rows){buffer, open};
	}
}

void
compute_null_test(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	const bool *nulls = evaluate(expr->args[0], evaluation, rows)->nulls;
	bool wanted = ((NullTest *) expr->expression)->nulltesttype == IS_NULL;
	Datum *values = expr->vector->values;

	foreach_row (row, rows)
		values[row] = nulls[row] == wanted;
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

void
compute_case(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	uint16 chosen[BATCH_ROWS];
	uint16 rest[BATCH_ROWS];

	for (int i = 0; i + 1 < expr->nargs && rows.count > 0; i += 2)
	{
		const Vector *condition = evaluate(expr->args[i], evaluation, rows);
		Rows taken = rows_true(condition, rows, chosen);

		rows = rows_other_than(true, condition, rows, rest);
		vector_copy(expr->vector, evaluate(expr->args[i + 1], evaluation, taken), taken);
	}
	vector_copy(expr->vector, evaluate(expr->args[expr->nargs - 1], evaluation, rows), rows);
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
