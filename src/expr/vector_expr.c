/*
 * vector_expr.c
 *	  A node of a compiled expression.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"

#include "expr/vector_expr.h"
#include "host/trees.h"

static Rows
rows_left_to_do(Term *term, Rows rows, uint16 *buffer)
{
	bool *done = term->done;
	int count = 0;

	foreach_row (row, rows)
	{
		buffer[count] = row;
		count += !done[row];
		done[row] = true;
	}
	return (Rows){buffer, count};
}

Vector *
evaluate(Term *term, Evaluation *evaluation, Rows rows)
{
	uint16 buffer[BATCH_ROWS];
	bool is_first = term->epoch != evaluation->epoch;

	if (term->is_known || rows.count == 0 || evaluation->workspace.exhausted ||
		(!is_first && term->covers_live))
		return term->vector;
	check_stack_depth();
	term->epoch = evaluation->epoch;
	term->covers_live = rows.count == evaluation->live.count;
	if (is_first && term->compute != compute_column)
		vector_clear_nulls(term->vector);
	if (term->done != NULL && !(is_first && term->covers_live))
	{
		if (is_first)
			memset(term->done, false, BATCH_ROWS);
		rows = rows_left_to_do(term, rows, buffer);
	}
	if (rows.count > 0)
		term->compute(term, evaluation, rows);
	return term->vector;
}

/* Not before a row needs it, since it may raise an error. */
void
compute_constant(Term *term, Evaluation *evaluation, Rows rows)
{
	const Constant *constant = term->detail;
	MemoryContext caller = MemoryContextSwitchTo(constant->context);
	NullableDatum value;

	MemoryContextReset(constant->context);
	value = evaluate_to_keep(constant->state, evaluation->context);
	MemoryContextSwitchTo(caller);
	vector_set(term->vector, 0, value.value, value.isnull, NULL);
	vector_spread(term->vector, row_range(0, BATCH_ROWS));
	term->vector->has_datums = true;
	term->is_known = true;
}

void
compute_column(Term *term, Evaluation *evaluation, Rows rows)
{
	if (evaluation->feed->load != NULL)
		evaluation->feed->load(evaluation->feed, ((Var *) term->expression)->varattno,
							   evaluation->live);
	term->covers_live = true;
}

void
compute_call(Term *term, Evaluation *evaluation, Rows rows)
{
	for (int i = 0; i < term->nargs; i++)
		evaluate(term->args[i], evaluation, rows);
	call_apply(term->call, rows);
}

void
compute_by_executor(Term *term, Evaluation *evaluation, Rows rows)
{
	const Subtree *subtree = term->detail;
	TupleTableSlot *slot = subtree->slot;

	for (int i = 0; i < term->nargs; i++)
		evaluate(term->args[i], evaluation, rows);
	evaluation->context->ecxt_outertuple = slot;
	foreach_row (row, rows)
	{
		Datum value;
		bool isnull;

		if (evaluation->workspace.exhausted)
			return;
		CHECK_FOR_INTERRUPTS();
		ExecClearTuple(slot);
		for (int i = 0; i < term->nargs; i++)
		{
			slot->tts_isnull[i] = term->args[i]->vector->nulls[row];
			slot->tts_values[i] = vector_get(term->args[i]->vector, row).value;
		}
		ExecStoreVirtualTuple(slot);
		value = ExecEvalExpr(subtree->state, evaluation->context, &isnull);
		workspace_keep(&evaluation->workspace, term->vector, row, value, isnull);
	}
}
