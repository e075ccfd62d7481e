/*
 * deferred.c
 *	  Aggregates whose rows are kept, and run through their functions a group at a time.
 *
 * That serves DISTINCT and ORDER BY, ordered-set aggregates, and any state that may grow
 * with its rows.  The rows are records in a list, so they spill and travel as values do,
 * and only one group has a state at any time, as under a sorted Agg.
 *
 * count(DISTINCT) and mode() need no sort if the distinct records fit in a set.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"

#include "agg/functions/deferred.h"
#include "expr/equality.h"
#include "agg/functions/record_set.h"
#include "agg/functions/row_sorter.h"
#include "store/handover.h"
#include "store/list_reader.h"
#include "value/bytes.h"
#include "value/value_type.h"

#define PROCESS_SHIFT 48

typedef struct Deferred
{
	OwnFunctions own;
	const Aggref *aggref;
	RecordColumns incoming;
	RecordColumns replayed;
	RecordSet set;
	RowSorter *sorter; /* NULL for an ordered-set aggregate, which sorts for itself */

	/* A list does not keep its order, so where that matters each record has a number. */
	Vector *numbers;
	int64 next_number;

	bool counts_bytes;	 /* count(DISTINCT) of a type whose equal values are the same bytes */
	bool may_be_toasted; /* for that, the records must be flattened before they are compared */
	const ValueType *mode_type;
} Deferred;

typedef struct Kept
{
	KeyList records;
	uint64 count : 63;
	uint64 any_toasted : 1;
} Kept;

typedef struct Frequency
{
	Datum value;
	uint64 count;
} Frequency;

static inline void
keep_row(Deferred *deferred, Kept *kept, Size row)
{
	MemoryContext context = deferred->own.base.shared->list_context;
	RecordColumns columns = deferred->incoming;

	if (columns.count == 1 && columns.vectors[0]->by_value && !columns.vectors[0]->nulls[row])
	{
		Key *record = key_list_add_record(&kept->records, context, 2);

		record[0] = ONE_WORD_HEADER;
		record[1] = (Key) columns.vectors[0]->values[row];
	}
	else
	{
		Size words = words_for_record(columns, row);

		write_record(columns, row, key_list_add_record(&kept->records, context, words), words);
	}
	key_list_prefetch(&kept->records);
	kept->count++;
}

static void
keep_rows(Aggregator *aggregator, const AggInput *input)
{
	Deferred *deferred = (Deferred *) aggregator;
	Vector **vectors = deferred->incoming.vectors;
	uint16 buffer[BATCH_ROWS];
	Rows rows = input->rows;
	ListCell *cell;

	foreach (cell, aggregator->inputs)
		vectors[foreach_current_index(cell)] = input->inputs[lfirst_int(cell)];
	for (int i = 0;
		 i < deferred->own.transition->ninputs &&
		 (deferred->own.transition->step->flinfo->fn_strict || deferred->mode_type != NULL);
		 i++)
		rows = rows_not_null(vectors[i], rows, buffer);
	foreach_row (row, rows)
	{
		Kept *kept = state_in(aggregator, input->groups[row]);

		if (deferred->numbers != NULL)
			deferred->numbers->values[row] = Int64GetDatum(deferred->next_number++);
		if (deferred->may_be_toasted && is_toasted(vectors[0]->values[row]))
			kept->any_toasted = true;
		keep_row(deferred, kept, row);
	}
}

static void
export_rows(Aggregator *aggregator, void *state, StringInfo message)
{
	pq_sendint64(message, ((Kept *) state)->count);
	pq_sendbyte(message, ((Kept *) state)->any_toasted);
	key_list_export(&((Kept *) state)->records, message, NULL);
	key_list_clear(&((Kept *) state)->records);
}

static bool
export_some_rows(Aggregator *aggregator, void *state, StringInfo message)
{
	Kept piece = {0};

	if (!key_list_split(&((Kept *) state)->records, &piece.records))
		return false;
	export_rows(aggregator, &piece, message);
	return true;
}

static void
import_rows(Aggregator *aggregator, void *state, StringInfo message)
{
	((Kept *) state)->count += pq_getmsgint64(message);
	((Kept *) state)->any_toasted |= pq_getmsgbyte(message);
	key_list_import(&((Kept *) state)->records, aggregator->shared->list_context, message, true,
					NULL);
}

static pg_attribute_always_inline void
visit_records(Deferred *deferred, Kept *kept, void (*visit)(Deferred *, const Key *, void *),
			  void *argument)
{
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, &kept->records, KEY_INT64);
	KeyRun run;

	while (reader->next(reader, &run))
		for (const Key *record = run.keys; record < run.keys + run.count;
			 record += record_words(record))
			visit(deferred, record, argument);
	list_reader_close(&list_reader);
}

static bool
add_flattened(Deferred *deferred, KeyRun run)
{
	ExprContext *scratch = deferred->own.base.shared->scratch;
	MemoryContext caller = MemoryContextSwitchTo(scratch->ecxt_per_tuple_memory);
	Datum *value = &deferred->replayed.vectors[0]->values[0];
	bool fits = true;

	for (const Key *record = run.keys; fits && record < run.keys + run.count;
		 record += record_words(record))
	{
		Size words;
		Key *flat;

		CHECK_FOR_INTERRUPTS();
		read_record(deferred->replayed, 0, record);
		*value = PointerGetDatum(PG_DETOAST_DATUM(*value));
		words = words_for_record(deferred->replayed, 0);
		flat = palloc_extended(words * sizeof(Key), MCXT_ALLOC_HUGE);
		write_record(deferred->replayed, 0, flat, words);
		fits = record_set_add(&deferred->set, flat, words);
		ResetExprContext(scratch);
	}
	MemoryContextSwitchTo(caller);
	return fits;
}

/* Returns false if the distinct records do not fit. */
static bool
fill_set(Deferred *deferred, Kept *kept)
{
	RecordSet *set = &deferred->set;
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, &kept->records, KEY_INT64);
	bool fits = true;
	KeyRun run;

	record_set_start(set, kept->count);
	while (fits && reader->next(reader, &run))
		fits = kept->any_toasted ? add_flattened(deferred, run)
								 : record_set_add(set, run.keys, run.count);
	list_reader_close(&list_reader);
	return fits;
}

static void
add_to_sorter(Deferred *deferred, const Key *record, void *argument)
{
	read_record(deferred->replayed, 0, record);
	row_sorter_put(deferred->sorter, deferred->replayed);
}

static void
advance_by_record(Deferred *deferred, const Key *record, void *state)
{
	const Transition *transition = deferred->own.transition;

	read_record(deferred->replayed, 0, record);
	for (int i = 0; i < transition->ninputs; i++)
		transition->step->args[1 + i] = vector_get(deferred->replayed.vectors[i], 0);
	transition_advance(transition, state);
}

static void
advance_in_order(Deferred *deferred, Kept *kept, bool is_in_set, TransitionState *state)
{
	const Transition *transition = deferred->own.transition;
	const RecordEntry *entries = is_in_set ? record_set_entries(&deferred->set) : NULL;
	TupleTableSlot *slot;

	row_sorter_start(deferred->sorter);
	for (uint64 i = 0; is_in_set && i < deferred->set.count; i++)
		add_to_sorter(deferred, entries[i].record, NULL);
	record_set_clear(&deferred->set);
	if (!is_in_set)
		visit_records(deferred, kept, add_to_sorter, NULL);
	while ((slot = row_sorter_next(deferred->sorter)) != NULL)
	{
		for (int i = 0; i < transition->ninputs; i++)
			transition->step->args[1 + i] =
				(NullableDatum){slot->tts_values[i], slot->tts_isnull[i]};
		transition_advance(transition, state);
	}
}

static int
compare_frequencies(const void *a, const void *b, void *type)
{
	return compare_values(type, ((const Frequency *) a)->value, ((const Frequency *) b)->value);
}

/*
 * Records that differ may still be equal values.  Of those most frequent, the first in
 * order wins.
 */
static Datum
most_frequent(Deferred *deferred)
{
	const RecordEntry *entries = record_set_entries(&deferred->set);
	uint64 count = deferred->set.count;
	Frequency *frequencies = palloc_extended(count * sizeof(Frequency), MCXT_ALLOC_HUGE);
	Frequency best = {0};

	for (uint64 i = 0; i < count; i++)
	{
		read_record(deferred->replayed, 0, entries[i].record);
		frequencies[i] =
			(Frequency){vector_datum(deferred->replayed.vectors[0], 0), entries[i].count};
	}
	qsort_interruptible(frequencies, count, sizeof(Frequency), compare_frequencies,
						(void *) deferred->mode_type);
	for (uint64 i = 0; i < count;)
	{
		Frequency run = frequencies[i];

		CHECK_FOR_INTERRUPTS();
		while (++i < count &&
			   compare_values(deferred->mode_type, run.value, frequencies[i].value) == 0)
			run.count += frequencies[i].count;
		if (run.count > best.count)
			best = run;
	}
	return count > 0 ? datumCopy(best.value, deferred->replayed.vectors[0]->by_value,
								 deferred->replayed.vectors[0]->length)
					 : (Datum) 0;
}

static void
finish_rows(Aggregator *aggregator, void *argument, TupleTableSlot *slot)
{
	Deferred *deferred = (Deferred *) aggregator;
	const Transition *transition = deferred->own.transition;
	Kept *kept = argument;
	bool is_in_set = (deferred->aggref->aggdistinct != NIL || deferred->mode_type != NULL) &&
					 fill_set(deferred, kept);
	MemoryContext caller;
	TransitionState state;

	if (is_in_set && (deferred->counts_bytes || deferred->mode_type != NULL))
	{
		Datum result = deferred->counts_bytes ? Int64GetDatum((int64) deferred->set.count)
											  : most_frequent(deferred);
		ListCell *cell;

		foreach (cell, aggregator->calls)
			set_result(slot, lfirst(cell), result, !deferred->counts_bytes && kept->count == 0);
		record_set_clear(&deferred->set);
		return;
	}

	/* The previous group's state goes only now, since its result may have been a part of it. */
	ReScanExprContext(transition->caller->curaggcontext);
	caller = MemoryContextSwitchTo(aggregator->shared->scratch->ecxt_per_tuple_memory);
	transition_start(transition, &state);
	if (deferred->sorter != NULL)
		advance_in_order(deferred, kept, is_in_set, &state);
	else
		visit_records(deferred, kept, advance_by_record, &state);
	record_set_clear(&deferred->set);
	MemoryContextSwitchTo(caller);
	transition_finish(transition, &state, slot);
}

static void
stop_sorting(Aggregator *aggregator)
{
	Deferred *deferred = (Deferred *) aggregator;

	ReScanExprContext(deferred->own.transition->caller->curaggcontext);
	if (deferred->sorter != NULL)
		row_sorter_end(deferred->sorter);
}

const AggregatorMethods deferred_methods = {NULL,
											keep_rows,
											export_rows,
											import_rows,
											finish_rows,
											stop_sorting,
											.export_piece = export_some_rows};

static void
look_for_shortcut(Deferred *deferred, const Aggref *aggref)
{
	Node *value = aggref->args != NIL ? linitial(arguments_of(aggref)) : NULL;
	bool descending;

	if (aggref->aggfnoid == F_COUNT_ANY && aggref->aggdistinct != NIL)
	{
		Equality equality = equality_of(linitial_node(SortGroupClause, aggref->aggdistinct)->eqop,
										exprCollation(value));

		deferred->counts_bytes = equality <= EQUAL_UUIDS;
		deferred->may_be_toasted = equality == EQUAL_TEXTS;
	}
	if (aggref->aggfnoid == F_MODE)
	{
		deferred->mode_type =
			value_type_create(exprType(value), exprCollation(value),
							  linitial_node(SortGroupClause, aggref->aggorder)->sortop, &descending)
				->boxed;
		deferred->mode_type->comparison->ssup_reverse ^= descending;
	}
}

Aggregator *
add_deferred(AggregatorSet *shared, const Aggref *aggref, Transition *transition)
{
	List *columns = arguments_of(aggref);
	Aggregator draft = aggregator_draft(shared, &deferred_methods, aggref, columns);
	Deferred *deferred = aggregator_add(&draft, sizeof(Deferred), sizeof(Kept));
	bool sorts = !AGGKIND_IS_ORDERED_SET(aggref->aggkind);
	bool is_numbered = sorts && aggref->aggdistinct == NIL;

	if (is_numbered)
		columns = lappend(columns, makeNullConst(INT8OID, -1, InvalidOid));
	deferred->own.transition = transition;
	deferred->aggref = aggref;
	deferred->replayed = record_columns_create(columns);
	deferred->incoming =
		(RecordColumns){list_length(columns), palloc(list_length(columns) * sizeof(Vector *))};
	if (is_numbered)
		deferred->numbers = deferred->incoming.vectors[list_length(columns) - 1] =
			vector_create(INT8OID);
	deferred->next_number = (int64) (ParallelWorkerNumber + 1) << PROCESS_SHIFT;
	deferred->sorter =
		sorts ? row_sorter_create(aggref, columns, is_numbered, shared->node->state) : NULL;
	record_set_init(&deferred->set);
	look_for_shortcut(deferred, aggref);
	shared->group_overhead += KEY_LIST_OVERHEAD;
	return &deferred->own.base;
}
