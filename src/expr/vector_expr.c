/*
 * vector_expr.c
 *	  A node of a compiled expression.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"

#include "expr/invariants.h"
#include "expr/vector_expr.h"
#include "host/trees.h"

static Rows
rows_left_to_do(VectorExpr *expr, Rows rows, uint16 *buffer)
{
	bool *done = expr->done;
	int count = 0;

	foreach_row (row, rows)
	{
		buffer[count] = row;
		count += !done[row];
		done[row] = true;
	}
	return (Rows){buffer, count};
}

static inline void
compute_missing_rows(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	uint16 buffer[BATCH_ROWS];
	bool is_first = expr->epoch != evaluation->epoch;

	if (expr->is_known || rows.count == 0 || evaluation->workspace.exhausted ||
		(!is_first && expr->covers_live))
		return;
	check_stack_depth();
	expr->epoch = evaluation->epoch;
	expr->covers_live = rows.count == evaluation->live.count;
	if (is_first && expr->compute != compute_column)
		vector_clear_nulls(expr->vector);
	if (expr->done != NULL && !(is_first && expr->covers_live))
	{
		if (is_first)
			memset(expr->done, false, BATCH_ROWS);
		rows = rows_left_to_do(expr, rows, buffer);
	}
	if (rows.count > 0 && expr->compute_by_code != NULL)
		expr->compute_by_code(expr, evaluation, rows, is_first);
	else if (rows.count > 0)
		expr->compute(expr, evaluation, rows);

	/* A kernel may have written to the rows between those that it was given. */
	if (is_first && !expr->is_constant)
		poison_all_but(expr->vector, expr->covers_live ? evaluation->live : rows);
}

Vector *
evaluate(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	assert_rows_among(rows, evaluation->live);
	compute_missing_rows(expr, evaluation, rows);
	if (!evaluation->workspace.exhausted)
		assert_vector(expr->vector, rows);
	return expr->vector;
}

#ifdef USE_ASSERT_CHECKING
void
poison_expressions(Evaluation *evaluation, Rows kept)
{
	ListCell *cell;

	foreach (cell, evaluation->exprs)
		if (!((VectorExpr *) lfirst(cell))->is_constant)
			poison_all_but(((VectorExpr *) lfirst(cell))->vector, kept);
}
#endif

/* Not before a row needs it, since it may raise an error. */
void
compute_constant(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	const Constant *constant = expr->detail;
	MemoryContext caller = MemoryContextSwitchTo(constant->context);
	NullableDatum value;

	MemoryContextReset(constant->context);
	value = evaluate_to_keep(constant->state, evaluation->context);
	MemoryContextSwitchTo(caller);
	vector_set(expr->vector, 0, value.value, value.isnull, NULL);
	vector_spread(expr->vector, row_range(0, BATCH_ROWS));
	expr->vector->has_datums = true;
	expr->is_known = true;
}

void
compute_column(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	if (evaluation->feed->load != NULL)
		evaluation->feed->load(evaluation->feed, ((Var *) expr->expression)->varattno,
							   evaluation->live);
	expr->covers_live = true;
#ifdef USE_ASSERT_CHECKING
	assert_vector(expr->detail, evaluation->live);
	vector_clear_nulls(expr->vector);
	vector_copy(expr->vector, expr->detail, evaluation->live);
	expr->vector->has_datums = ((Vector *) expr->detail)->has_datums;
	expr->vector->codes = ((Vector *) expr->detail)->codes;
#endif
}

void
compute_call(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	for (int i = 0; i < expr->nargs; i++)
		evaluate(expr->args[i], evaluation, rows);
	call_apply(expr->call, rows);
}

void
compute_by_executor(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	const Subtree *subtree = expr->detail;
	TupleTableSlot *slot = subtree->slot;

	for (int i = 0; i < expr->nargs; i++)
		evaluate(expr->args[i], evaluation, rows);
	evaluation->context->ecxt_outertuple = slot;
	foreach_row (row, rows)
	{
		Datum value;
		bool isnull;

		if (evaluation->workspace.exhausted)
			return;
		CHECK_FOR_INTERRUPTS();
		ExecClearTuple(slot);
		for (int i = 0; i < expr->nargs; i++)
		{
			slot->tts_isnull[i] = expr->args[i]->vector->nulls[row];
			slot->tts_values[i] = vector_get(expr->args[i]->vector, row).value;
		}
		ExecStoreVirtualTuple(slot);
		value = ExecEvalExpr(subtree->state, evaluation->context, &isnull);
		workspace_keep(&evaluation->workspace, expr->vector, row, value, isnull);
	}
}
