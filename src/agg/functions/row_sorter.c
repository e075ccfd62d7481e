/*
 * row_sorter.c
 *	  Taking a group's rows through an aggregate's ORDER BY and DISTINCT.
 */
#include "postgres.h"

#include "catalog/pg_operator_d.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "agg/functions/row_sorter.h"
#include "host/settings.h"

/* What tuplesort takes at least */
#define MIN_SORT_KB 64

struct RowSorter
{
	MemoryContext context;
	int nkeys;
	AttrNumber *positions;
	Oid *orders;
	Oid *collations;
	bool *nulls_first;
	ExprState *is_duplicate; /* NULL without DISTINCT */
	ExprContext *comparing;

	Tuplesortstate *sort;
	bool is_sorted;
	TupleTableSlot *incoming;
	TupleTableSlot *current;
	TupleTableSlot *previous;
};

static void
add_key(RowSorter *sorter, int position, Oid order, Oid collation, bool nulls_first)
{
	sorter->positions[sorter->nkeys] = (AttrNumber) position;
	sorter->orders[sorter->nkeys] = order;
	sorter->collations[sorter->nkeys] = collation;
	sorter->nulls_first[sorter->nkeys++] = nulls_first;
}

RowSorter *
row_sorter_create(const Aggref *aggref, List *columns, bool is_numbered, EState *estate)
{
	List *clauses = aggref->aggdistinct != NIL ? aggref->aggdistinct : aggref->aggorder;
	int most = list_length(clauses) + 1;
	TupleDesc descriptor = ExecTypeFromExprList(columns);
	RowSorter *sorter = palloc(sizeof(RowSorter));
	Oid *equalities = palloc(most * sizeof(Oid));
	ListCell *cell;

	*sorter = (RowSorter){CurrentMemoryContext,
						  0,
						  palloc(most * sizeof(AttrNumber)),
						  palloc(most * sizeof(Oid)),
						  palloc(most * sizeof(Oid)),
						  palloc(most * sizeof(bool)),
						  .comparing = CreateExprContext(estate),
						  .incoming = MakeSingleTupleTableSlot(descriptor, &TTSOpsVirtual),
						  .current = MakeSingleTupleTableSlot(descriptor, &TTSOpsMinimalTuple),
						  .previous = MakeSingleTupleTableSlot(descriptor, &TTSOpsMinimalTuple)};
	foreach (cell, clauses)
	{
		SortGroupClause *clause = lfirst(cell);
		TargetEntry *entry = get_sortgroupclause_tle(clause, aggref->args);

		equalities[sorter->nkeys] = get_opcode(clause->eqop);
		add_key(sorter, entry->resno, clause->sortop, exprCollation((Node *) entry->expr),
				clause->nulls_first);
	}
	if (aggref->aggdistinct != NIL)
		sorter->is_duplicate = ExecBuildGroupingEqual(
			descriptor, descriptor, &TTSOpsMinimalTuple, &TTSOpsMinimalTuple, sorter->nkeys,
			sorter->positions, equalities, sorter->collations, NULL);
	if (is_numbered)
		add_key(sorter, list_length(columns), Int8LessOperator, InvalidOid, false);
	return sorter;
}

void
row_sorter_start(RowSorter *sorter)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);

	sorter->is_sorted = false;
	if (sorter->sort == NULL)
		sorter->sort = tuplesort_begin_heap(
			sorter->incoming->tts_tupleDescriptor, sorter->nkeys, sorter->positions, sorter->orders,
			sorter->collations, sorter->nulls_first,
			(int) Max(selection_bytes() / 1024, MIN_SORT_KB), NULL, TUPLESORT_NONE);
	MemoryContextSwitchTo(caller);
}

void
row_sorter_put(RowSorter *sorter, RecordColumns columns)
{
	TupleTableSlot *slot = ExecClearTuple(sorter->incoming);
	MemoryContext caller = MemoryContextSwitchTo(sorter->comparing->ecxt_per_tuple_memory);

	for (int i = 0; i < columns.count; i++)
	{
		slot->tts_isnull[i] = columns.vectors[i]->nulls[0];
		slot->tts_values[i] = vector_get(columns.vectors[i], 0).value;
	}
	tuplesort_puttupleslot(sorter->sort, ExecStoreVirtualTuple(slot));
	MemoryContextSwitchTo(caller);
	ResetExprContext(sorter->comparing);
}

TupleTableSlot *
row_sorter_next(RowSorter *sorter)
{
	if (!sorter->is_sorted)
		tuplesort_performsort(sorter->sort);
	sorter->is_sorted = true;
	sorter->comparing->ecxt_outertuple = sorter->current;
	sorter->comparing->ecxt_innertuple = sorter->previous;
	while (tuplesort_gettupleslot(sorter->sort, true, false, sorter->current, NULL))
	{
		CHECK_FOR_INTERRUPTS();
		if (sorter->is_duplicate != NULL)
		{
			if (!TupIsNull(sorter->previous) &&
				ExecQualAndReset(sorter->is_duplicate, sorter->comparing))
				continue;
			ExecCopySlot(sorter->previous, sorter->current);
		}
		slot_getallattrs(sorter->current);
		return sorter->current;
	}
	ExecClearTuple(sorter->previous);
	tuplesort_reset(sorter->sort);
	return NULL;
}

void
row_sorter_end(RowSorter *sorter)
{
	if (sorter->sort != NULL)
		tuplesort_end(sorter->sort);
	sorter->sort = NULL;
}
