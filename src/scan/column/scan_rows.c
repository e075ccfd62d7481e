/*
 * scan_rows.c
 *	  The scan node's rows, for a parent that takes no batches.
 *
 * Such a parent may stop at any row, and ExecScan() would then raise no error for a later one.
 * So only the leading conditions that cannot fail are tested in batches.  The others and the
 * target list are left to the executor, a row at a time.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "index/field.h"
#include "scan/column/bounds.h"
#include "scan/column/scan_rows.h"

struct ScanRows
{
	ScanNodeState *state;
	bool tests_rows;

	/* A target list of bare columns needs no scan tuple. */
	bool fills_result;
	TupleTableSlot *slot;
	int ncolumns;
	int *places; /* in that slot, of each input */

	const Batch *batch;
	int position;
};

/* Taking a field of a jsonb column is as safe as taking the column. */
static Node *
without_fields(Node *node, void *context)
{
	if (node != NULL && document_of_field((Expr *) node) != NULL)
		return (Node *) makeVar(OUTER_VAR, 1, exprType(node), -1, exprCollation(node), 0);
	return expression_tree_mutator(node, without_fields, context);
}

static List *
leading_safe_conditions(List *conditions)
{
	List *safe = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		Node *condition = without_fields(lfirst(cell), NULL);

		if (contain_leaked_vars(condition) && bounded_column((Expr *) condition) == NULL)
			break;
		safe = lappend(safe, lfirst(cell));
	}
	return safe;
}

/* NIL unless the list has nothing else. */
static List *
bare_columns(List *targets)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, targets)
	{
		if (!IsA(lfirst_node(TargetEntry, cell)->expr, Var))
			return NIL;
		columns = lappend(columns, lfirst_node(TargetEntry, cell)->expr);
	}
	return columns;
}

ScanRows *
scan_rows_create(ScanNodeState *state)
{
	ScanState *scan = &state->base.ss;
	const Plan *plan = scan->ps.plan;
	ScanRows *rows = palloc0(sizeof(ScanRows));
	List *columns;
	ListCell *cell;

	rows->state = state;
	state->batch_conditions = leading_safe_conditions(plan->qual);
	rows->tests_rows = list_length(state->batch_conditions) < list_length(plan->qual);
	columns =
		rows->tests_rows || scan->ps.ps_ProjInfo == NULL ? NIL : bare_columns(plan->targetlist);
	rows->fills_result = columns != NIL;
	if (!rows->fills_result)
		columns =
			list_concat_unique(list_copy(state->plan.columns),
							   rows->tests_rows ? pull_var_clause((Node *) plan->qual, 0) : NIL);

	rows->slot = rows->fills_result ? scan->ps.ps_ResultTupleSlot : scan->ss_ScanTupleSlot;
	rows->ncolumns = list_length(columns);
	rows->places = palloc(rows->ncolumns * sizeof(int));
	state->inputs = (Inputs){columns};
	foreach (cell, columns)
	{
		int index = foreach_current_index(cell);

		rows->places[index] = rows->fills_result ? index : lfirst_node(Var, cell)->varattno - 1;
		state->inputs.guards = lappend_int(state->inputs.guards, NO_GUARD);
	}
	ExecStoreAllNullTuple(scan->ss_ScanTupleSlot);
	return rows;
}

static TupleTableSlot *
project(ScanState *scan)
{
	scan->ps.ps_ExprContext->ecxt_scantuple = scan->ss_ScanTupleSlot;
	return scan->ps.ps_ProjInfo != NULL ? ExecProject(scan->ps.ps_ProjInfo)
										: scan->ss_ScanTupleSlot;
}

static TupleTableSlot *
next_of_alternative(ScanNodeState *state)
{
	TupleTableSlot *row = ExecProcNode(&state->alternative->ps);
	TupleTableSlot *slot = state->base.ss.ss_ScanTupleSlot;
	ListCell *cell;

	if (TupIsNull(row))
		return NULL;
	slot_getallattrs(row);
	ExecClearTuple(slot);
	foreach (cell, state->plan.columns)
	{
		int place = lfirst_node(Var, cell)->varattno - 1;

		slot->tts_values[place] = row->tts_values[foreach_current_index(cell)];
		slot->tts_isnull[place] = row->tts_isnull[foreach_current_index(cell)];
	}
	ExecStoreVirtualTuple(slot);
	return project(&state->base.ss);
}

/* Memory goes at the end of a scan that is unlikely to be repeated, or that is one of many. */
static bool
fetch_batch(ScanRows *rows)
{
	ScanNodeState *state = rows->state;
	uint64 in_place = 0;

	rows->position = 0;
	do
		rows->batch = scan_state_next(state, &in_place);
	while (rows->batch != NULL && rows->batch->rows.count == 0);
	if (rows->batch == NULL && (state->runs == 1 || state->plan.is_member))
		end_turn(&state->turn);
	return rows->batch != NULL;
}

static inline void
fill_slot(ScanRows *rows, ExprContext *context)
{
	TupleTableSlot *slot = rows->slot;
	Size row = rows->batch->rows.index[rows->position++];
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);

	ExecClearTuple(slot);
	for (int i = 0; i < rows->ncolumns; i++)
	{
		NullableDatum value = vector_get(rows->batch->inputs[i], row);

		slot->tts_values[rows->places[i]] = value.value;
		slot->tts_isnull[rows->places[i]] = value.isnull;
	}
	ExecStoreVirtualTuple(slot);
	MemoryContextSwitchTo(caller);
}

TupleTableSlot *
scan_rows_next(ScanRows *rows)
{
	ScanNodeState *state = rows->state;
	ScanState *scan = &state->base.ss;
	ExprContext *context = scan->ps.ps_ExprContext;

	if (unlikely(state->source == SOURCE_UNDECIDED))
		scan_state_decide(state);
	ResetExprContext(context);
	if (state->source == SOURCE_ALTERNATIVE)
		return next_of_alternative(state);
	while (state->source == SOURCE_COLUMNS &&
		   ((rows->batch != NULL && rows->position < rows->batch->rows.count) || fetch_batch(rows)))
	{
		fill_slot(rows, context);
		if (rows->fills_result)
			return rows->slot;
		context->ecxt_scantuple = rows->slot;
		if (!rows->tests_rows || ExecQual(scan->ps.qual, context))
			return project(scan);
		InstrCountFiltered1(scan, 1);
		ResetExprContext(context);
	}
	return NULL;
}

void
scan_rows_rescan(ScanRows *rows)
{
	rows->batch = NULL;
}
