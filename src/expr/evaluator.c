/*
 * evaluator.c
 *	  From a feed's batches to the values that the node takes from the rows that pass.
 *
 * No one can tell beforehand how large a function's results are.  If they outgrow the
 * budget, the work is dropped and done again on half as many rows.  That is sound
 * because nothing here is volatile, and no row is handed on before all is computed.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "expr/array_expr.h"
#include "expr/code_cache.h"
#include "expr/compile.h"
#include "expr/evaluator.h"
#include "expr/filter.h"
#include "expr/invariants.h"
#include "host/settings.h"

#define MIN_BUDGET ((Size) 128 * 1024)
#define MAX_BUDGET ((Size) 1 << 20)

struct Evaluator
{
	Evaluation evaluation;
	Filter *filter;
	List *inputs;
	List *guards;
	Batch batch;

	/* The feed's batch is taken in slices. */
	int fed;
	int taken;
	int slice;
};

Size
batch_budget(void)
{
	return Min(Max(selection_bytes(), MIN_BUDGET), MAX_BUDGET);
}

static List *
compile_all(Evaluation *evaluation, List *expressions)
{
	List *exprs = NIL;
	ListCell *cell;

	foreach (cell, expressions)
		exprs = lappend(exprs, compile_expression(evaluation, lfirst(cell)));
	return exprs;
}

Evaluator *
evaluator_create(Feed *feed, List *conditions, Inputs inputs, ExprContext *context)
{
	Evaluator *evaluator = palloc0(sizeof(Evaluator));
	Evaluation *evaluation = &evaluator->evaluation;
	ListCell *cell;

	evaluation->feed = feed;
	evaluation->context = context;
	evaluation->workspace.scratch = context->ecxt_per_tuple_memory;
	arena_init(&evaluation->workspace.arena);
	evaluator->filter = filter_create(compile_filter(evaluation, conditions));
	evaluator->inputs = compile_all(evaluation, inputs.expressions);
	evaluator->guards = inputs.guards;
	evaluator->slice = BATCH_ROWS;
	evaluator->batch.inputs = palloc(list_length(evaluator->inputs) * sizeof(Vector *));
	foreach (cell, evaluator->inputs)
		evaluator->batch.inputs[foreach_current_index(cell)] =
			((VectorExpr *) lfirst(cell))->vector;
	return evaluator;
}

static void
evaluate_slice(Evaluator *evaluator, Rows rows)
{
	Evaluation *evaluation = &evaluator->evaluation;
	uint16 buffer[BATCH_ROWS];
	ListCell *expr;
	ListCell *guard;

	evaluation->epoch++;
	evaluation->live = rows;
	evaluation->workspace.exhausted = false;
	evaluation->workspace.budget = rows.count > 1 ? batch_budget() : SIZE_MAX;
	arena_reset(&evaluation->workspace.arena);
	poison_expressions(evaluation, row_range(0, 0));
	if (evaluation->feed->start != NULL)
		evaluation->feed->start(evaluation->feed, rows);

	filter_apply(evaluator->filter, evaluation);
	forboth (expr, evaluator->inputs, guard, evaluator->guards)
		evaluate(
			lfirst(expr), evaluation,
			lfirst_int(guard) == NO_GUARD
				? evaluation->live
				: rows_true(evaluator->batch.inputs[lfirst_int(guard)], evaluation->live, buffer));
}

/* The scratch memory is gone by now, so this also finds a value that was left there. */
static inline void
assert_inputs(Evaluator *evaluator)
{
#ifdef USE_ASSERT_CHECKING
	const Batch *batch = &evaluator->batch;
	uint16 buffer[BATCH_ROWS];
	ListCell *guard;

	poison_expressions(&evaluator->evaluation, batch->rows);
	Assert(list_length(evaluator->guards) == list_length(evaluator->inputs));
	foreach (guard, evaluator->guards)
	{
		Assert(lfirst_int(guard) < foreach_current_index(guard));
		assert_vector(batch->inputs[foreach_current_index(guard)],
					  lfirst_int(guard) == NO_GUARD
						  ? batch->rows
						  : rows_true(batch->inputs[lfirst_int(guard)], batch->rows, buffer));
	}
#endif
}

const Batch *
evaluator_next(Evaluator *evaluator, uint64 *rejected)
{
	Evaluation *evaluation = &evaluator->evaluation;
	MemoryContext caller;
	Rows rows;

	if (evaluator->taken == evaluator->fed)
	{
		evaluator->fed = evaluation->feed->next(evaluation->feed);
		evaluator->taken = 0;
		Assert(evaluator->fed >= 0 && evaluator->fed <= BATCH_ROWS);
		if (evaluator->fed == 0)
			return NULL;
	}
	caller = MemoryContextSwitchTo(evaluation->workspace.scratch);
	do
	{
		CHECK_FOR_INTERRUPTS();
		rows =
			row_range(evaluator->taken, Min(evaluator->taken + evaluator->slice, evaluator->fed));
		evaluate_slice(evaluator, rows);
		if (evaluation->workspace.exhausted)
			evaluator->slice = rows.count / 2;
	} while (evaluation->workspace.exhausted);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(evaluation->workspace.scratch);

	if (evaluation->workspace.arena.used < batch_budget() / 4)
		evaluator->slice = Min(2 * evaluator->slice, BATCH_ROWS);
	evaluator->taken += rows.count;
	*rejected += rows.count - evaluation->live.count;
	evaluator->batch.rows = evaluation->live;
	assert_rows_among(evaluator->batch.rows, rows);
	assert_inputs(evaluator);
	return &evaluator->batch;
}

void
evaluator_rescan(Evaluator *evaluator)
{
	ListCell *cell;

	evaluator->fed = evaluator->taken = 0;
	filter_rescan(evaluator->filter);
	foreach (cell, evaluator->evaluation.exprs)
	{
		VectorExpr *expr = lfirst(cell);

		if (!expr->varies_by_scan)
			continue;
		expr->is_known = false;
		forget_array(expr);
		forget_codes(expr);
		if (expr->call != NULL && !call_has_kernel(expr->call))
			call_forget(expr->call);
		for (int i = 0; i < expr->nargs && expr->call != NULL; i++)
			if (expr->args[i]->is_constant && expr->args[i]->varies_by_scan)
				call_forget(expr->call);
	}
}

static Vector *
want_any(Feed *feed, AttrNumber column, Oid type)
{
	return vector_create(type);
}

List *
parts_without_kernel(List *expressions)
{
	Feed feed = {.want = want_any};
	Evaluation evaluation = {.feed = &feed};

	compile_all(&evaluation, expressions);
	return evaluation.row_by_row;
}
