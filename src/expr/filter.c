/*
 * filter.c
 *	  The conditions that a row must pass, and the order in which they are tested.
 *
 * The planner orders them by security level and cost, and knows nothing of what a kernel
 * costs.  Here the one that rejects most rows for its cost goes first, as far as no one can
 * tell: a condition that may fail sees just the rows that it would see in the executor, and
 * as in order_qual_clauses(), only a leakproof one overtakes another.
 */
#include "postgres.h"

#include "expr/code_cache.h"
#include "expr/filter.h"
#include "expr/logic.h"

/* Of a row, to load a column and to list the rows that pass */
#define COST_OF_TESTING 2

#define BATCHES_PER_REVIEW 16

typedef enum Safety
{
	MAY_FAIL,
	CANNOT_FAIL,
	LEAKPROOF
} Safety;

typedef struct Condition
{
	VectorExpr *expr;
	Safety safety;	 /* once these are known: */
	List *constants; /* those that may fail, as a subquery may */

	/* Recent rows count for more. */
	double tested;
	double passed;

	/* As of the latest review */
	Safety current_safety;
	double rank;
} Condition;

struct Filter
{
	int count;
	Condition *conditions;
	Condition **order;
	uint64 batches;
	uint16 live[BATCH_ROWS];
};

/* Of the functions that it stands for. */
static Safety
safety_of_kernel(KernelFunction *run)
{
	if (run == compare_integers || run == compare_floats || run == compare_texts ||
		run == compare_uuids || run == compare_intervals || run == integer_to_float)
		return LEAKPROOF;
	if (run == compare_numerics || run == compare_times || run == integer_to_numeric)
		return CANNOT_FAIL;
	return MAY_FAIL;
}

static Safety
safety_of(VectorExpr *expr, List **constants)
{
	Safety safety = MAY_FAIL;

	if (expr->is_constant && !IsA(expr->expression, Const))
		*constants = lappend(*constants, expr);
	if (expr->is_constant || expr->compute == compute_column)
		return LEAKPROOF;
	if (expr->call != NULL)
		safety = safety_of_kernel(call_kernel(expr->call));
	else if (expr->compute == compute_not || expr->compute == compute_and_or ||
			 expr->compute == compute_null_test || expr->compute == compute_boolean_test ||
			 expr->compute == compute_coalesce)
		safety = LEAKPROOF;
	for (int i = 0; i < expr->nargs && safety != MAY_FAIL; i++)
	{
		Safety of_arg = safety_of(expr->args[i], constants);

		safety = Min(safety, of_arg);
	}
	return safety;
}

Filter *
filter_create(List *conditions)
{
	Filter *filter = palloc(sizeof(Filter));

	filter->count = list_length(conditions);
	filter->conditions = palloc0(filter->count * sizeof(Condition));
	filter->order = palloc(filter->count * sizeof(Condition *));
	for (int i = 0; i < filter->count; i++)
	{
		Condition *condition = &filter->conditions[i];

		condition->expr = list_nth(conditions, i);
		condition->safety = safety_of(condition->expr, &condition->constants);
	}
	filter_rescan(filter);
	return filter;
}

static void
assess(Condition *condition)
{
	ListCell *cell;

	condition->current_safety = condition->safety;
	foreach (cell, condition->constants)
		if (!((VectorExpr *) lfirst(cell))->is_known)
			condition->current_safety = MAY_FAIL;

	/* What it costs to reject one row */
	condition->rank = (current_cost(condition->expr) + COST_OF_TESTING) * (condition->tested + 2) /
					  (condition->tested - condition->passed + 1);
	if (condition->tested > BATCH_ROWS)
	{
		condition->tested /= 2;
		condition->passed /= 2;
	}
}

static void
review_order(Filter *filter)
{
	Condition **order = filter->order;

	for (int i = 0; i < filter->count; i++)
	{
		Condition *condition = &filter->conditions[i];
		int place = i;

		assess(condition);
		for (; place > 0 && condition->current_safety == LEAKPROOF &&
			   order[place - 1]->current_safety != MAY_FAIL &&
			   order[place - 1]->rank > condition->rank;
			 place--)
			order[place] = order[place - 1];
		order[place] = condition;
	}
}

void
filter_rescan(Filter *filter)
{
	for (int i = 0; i < filter->count; i++)
		filter->order[i] = &filter->conditions[i];
	filter->batches = 0;
}

static Rows
rows_that_compare(VectorExpr *expr, Evaluation *evaluation, uint16 *buffer)
{
	const Vector *column = evaluate(expr->args[0], evaluation, evaluation->live);
	const Vector *constant = evaluate(expr->args[1], evaluation, evaluation->live);
	int64 bound = (int64) constant->values[0];
	int outcomes = call_variant(expr->call);
	bool inside = outcomes & WHEN_EQUAL;

	if (constant->nulls[0])
		return (Rows){buffer, 0};

	/* Without equality it is the opposite of one that has it. */
	outcomes ^= inside ? 0 : OUTCOMES;
	return rows_between(column, outcomes & WHEN_LESS ? PG_INT64_MIN : bound,
						outcomes & WHEN_GREATER ? PG_INT64_MAX : bound, inside, evaluation->live,
						buffer);
}

/* The commonest conditions need no vector of their own. */
static void
narrow_live_rows(VectorExpr *expr, Evaluation *evaluation, uint16 *buffer)
{
	Rows rows = evaluation->live;

	if (expr->compute == compute_null_test &&
		((NullTest *) expr->expression)->nulltesttype == IS_NOT_NULL)
		evaluation->live = rows_not_null(evaluate(expr->args[0], evaluation, rows), rows, buffer);
	else if (expr->compute == compute_call && call_kernel(expr->call) == compare_integers &&
			 expr->args[0]->compute == compute_column && expr->args[1]->is_constant)
		evaluation->live = rows_that_compare(expr, evaluation, buffer);
	else if (!filter_by_code(expr, evaluation, buffer))
		evaluation->live = rows_true(evaluate(expr, evaluation, rows), rows, buffer);
}

void
filter_apply(Filter *filter, Evaluation *evaluation)
{
	for (int i = 0; i < filter->count && evaluation->live.count > 0; i++)
	{
		Condition *condition = filter->order[i];

		condition->tested += evaluation->live.count;
		narrow_live_rows(condition->expr, evaluation, filter->live);
		condition->passed += evaluation->live.count;
	}
	if (filter->batches++ % BATCHES_PER_REVIEW == 0)
		review_order(filter);
}
