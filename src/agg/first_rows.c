/*
 * first_rows.c
 *	  DISTINCT ON: each group's columns become those of its first row by a sort key.
 *
 * A group starts with the columns of the row that made it.  A row that sorts before that one
 * overwrites them, the keys too, since equal keys may look different.  Of rows that tie, the
 * earliest stays.  The state says which values are this aggregator's own copies.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "utils/sortsupport.h"

#include "agg/first_rows.h"
#include "agg/functions/record.h"
#include "expr/group_keys.h"
#include "value/value_type.h"

typedef struct FirstRows
{
	Aggregator base;
	int nsorted;
	SortSupport order;	   /* ssup_attno counts the columns from 0 */
	List *changing;		   /* the columns in which the rows of a group may differ */
	RecordColumns arrival; /* a row from another process */
} FirstRows;

static inline bool
sorts_before(const FirstRows *first, Vector **columns, Size row, const StoredKey *stored)
{
	for (SortSupport key = first->order; key < first->order + first->nsorted; key++)
	{
		NullableDatum value = vector_get(columns[key->ssup_attno], row);
		const StoredKey *kept = &stored[key->ssup_attno];
		int order =
			ApplySortComparator(value.value, value.isnull, stored_value(kept), kept->isnull, key);

		if (order != 0)
			return order < 0;
	}
	return false;
}

/* As store_key() does, but into memory that can be given back. */
static pg_noinline void
replace_reference(const FirstRows *first, const Vector *vector, Size row, StoredKey *stored,
				  bool *is_own)
{
	Datum value;

	if (*is_own)
		pfree(DatumGetPointer(stored->value));
	*is_own = false;
	if (vector->nulls[row])
	{
		*stored = (StoredKey){0, true};
		return;
	}
	if (vector->scales != NULL && !is_wide(vector, row) && fits_int64(vector->units[row]))
	{
		*stored = (StoredKey){(Datum) vector->units[row], false, true, vector->scales[row]};
		return;
	}
	value = keep_stored_form(vector_datum(vector, row), vector->length,
							 first->base.shared->state_context->ecxt_per_tuple_memory);
	*stored = (StoredKey){value, false, vector->scales != NULL, WIDE_NUMERIC};
	*is_own = true;
}

static inline void
offer_row(const FirstRows *first, Vector **columns, Size row, char *group)
{
	StoredKey *stored = (StoredKey *) group;
	bool *is_own = state_in(&first->base, group);
	ListCell *cell;

	if (!sorts_before(first, columns, row, stored))
		return;
	foreach (cell, first->changing)
	{
		int i = lfirst_int(cell);

		if (columns[i]->by_value)
			stored[i] = (StoredKey){columns[i]->values[row], columns[i]->nulls[row]};
		else
			replace_reference(first, columns[i], row, &stored[i], &is_own[i]);
	}
}

static void
add_rows(Aggregator *aggregator, const AggInput *input)
{
	ExprContext *scratch = aggregator->shared->scratch;
	Rows rows = input->rows;

	foreach_row (row, rows)
	{
		offer_row((FirstRows *) aggregator, input->inputs, row, input->groups[row]);
		if (unlikely(!scratch->ecxt_per_tuple_memory->isReset))
		{
			CHECK_FOR_INTERRUPTS();
			ResetExprContext(scratch);
		}
	}
}

static void
export_row(Aggregator *aggregator, void *state, StringInfo message)
{
	const StoredKey *stored = (StoredKey *) ((char *) state - aggregator->offset);
	RecordColumns columns = ((FirstRows *) aggregator)->arrival;

	for (int i = 0; i < columns.count; i++)
		send_datum(message, (NullableDatum){stored_value(&stored[i]), stored[i].isnull},
				   columns.vectors[i]->by_value, columns.vectors[i]->length);
}

static void
import_row(Aggregator *aggregator, void *state, StringInfo message)
{
	RecordColumns columns = ((FirstRows *) aggregator)->arrival;

	for (int i = 0; i < columns.count; i++)
	{
		NullableDatum datum = receive_datum(message);

		vector_set(columns.vectors[i], 0, datum.value, datum.isnull, NULL);
	}
	offer_row((FirstRows *) aggregator, columns.vectors, 0, (char *) state - aggregator->offset);
	ResetExprContext(aggregator->shared->scratch);
}

static bool
may_change(const AggPlan *plan, int column)
{
	return column >= list_length(plan->group_clauses) ||
		   equality_of(list_nth_node(SortGroupClause, plan->group_clauses, column)->eqop,
					   exprCollation(list_nth(plan->columns, column))) > EQUAL_UUIDS;
}

void
take_first_rows(AggregatorSet *shared, const AggPlan *plan)
{
	/* It answers no call, so it is never asked to finish. */
	static const AggregatorMethods methods = {NULL, add_rows, export_row, import_row};
	Aggregator draft = {&methods, shared, NO_GUARD};
	FirstRows *first = aggregator_add(&draft, sizeof(FirstRows), list_length(plan->columns));
	ListCell *cell;

	Assert(plan->sets == NIL && plan->aggrefs == NIL);
	first->order = palloc0(list_length(plan->row_order) * sizeof(SortSupportData));
	foreach (cell, plan->row_order)
	{
		const SortGroupClause *clause = lfirst(cell);
		SortSupport key = &first->order[first->nsorted++];

		key->ssup_cxt = CurrentMemoryContext;
		key->ssup_attno = (AttrNumber) clause->tleSortGroupRef;
		key->ssup_collation = exprCollation(list_nth(plan->columns, key->ssup_attno));
		key->ssup_nulls_first = clause->nulls_first;
		PrepareSortSupportFromOrderingOp(clause->sortop, key);
	}
	for (int column = 0; column < list_length(plan->columns); column++)
		if (may_change(plan, column))
			first->changing = lappend_int(first->changing, column);
	if (shared->parallel)
		first->arrival = record_columns_create(plan->columns);
}
