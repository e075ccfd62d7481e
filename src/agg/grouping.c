/*
 * grouping.c
 *	  From batches to groups, and from groups to scan tuples.
 *
 * Grouping sets share one table and one read of the input: a batch is taken once for each
 * set, with the set's number as one more key.
 */
#include "postgres.h"

#include "catalog/pg_operator_d.h"
#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "agg/first_rows.h"
#include "agg/functions/dispatch.h"
#include "agg/grouping.h"
#include "store/store.h"

/* A fill that has had no more than this goes on to the next partition, and stays in the cache. */
#define SMALL_FILL_BYTES ((Size) 1 << 20)

/* A table may take this much whatever the process's other nodes hold. */
#define MIN_FILL_BYTES ((Size) 64 * 1024)

/* In place of an aggregator's position: the states of all follow. */
#define ALL_STATES (-1)

static MemoryContext
create_list_context(const char *name)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect", ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, 256 * 1024);

	MemoryContextSetIdentifier(context, name);
	return context;
}

static Vector *
constant_vector(Oid type, Datum value, bool isnull)
{
	Vector *vector = vector_create(type);

	vector_set(vector, 0, value, isnull, NULL);
	vector_spread(vector, row_range(0, BATCH_ROWS));
	return vector;
}

/* Returns the group clauses, with one in front for the set's number. */
static List *
prepare_sets(Grouping *grouping, List **columns)
{
	SortGroupClause *clause = makeNode(SortGroupClause);
	ListCell *cell;

	grouping->first_column = 1;
	grouping->null_keys = palloc(list_length(*columns) * sizeof(Vector *));
	foreach (cell, *columns)
		grouping->null_keys[foreach_current_index(cell)] =
			constant_vector(exprType(lfirst(cell)), 0, true);
	grouping->set_number = vector_create(INT4OID);
	*columns = lcons(makeConst(INT4OID, -1, InvalidOid, sizeof(int32), 0, false, true), *columns);
	clause->eqop = Int4EqualOperator;
	return lcons(clause, list_copy(grouping->plan.group_clauses));
}

static Inputs
unguarded(List *expressions)
{
	Inputs inputs = {list_copy(expressions)};

	for (int i = 0; i < list_length(expressions); i++)
		inputs.guards = lappend_int(inputs.guards, NO_GUARD);
	return inputs;
}

Grouping *
grouping_create(AggPlan plan, PlanState *node)
{
	Grouping *grouping = palloc0(sizeof(Grouping));
	AggregatorSet *aggregators = &grouping->aggregators;
	List *columns = list_copy(plan.columns);
	List *clauses = plan.group_clauses;
	ListCell *cell;

	grouping->plan = plan;
	if (plan.sets != NIL)
		clauses = prepare_sets(grouping, &columns);
	*aggregators = (AggregatorSet){
		.inputs = unguarded(columns),
		.nkeys = list_length(columns),
		.node = node,
		.grouped = columns != NIL,
		.parallel = node->plan->parallel_aware,
		.group_bytes = list_length(columns) * sizeof(StoredKey),
		.list_context = create_list_context("groups"),
		.state_context = CreateWorkExprContext(node->state),
		.scan_context = create_list_context("scan"),
		.scratch = CreateExprContext(node->state),
	};
	grouping->aggregators_needed = list_make1_int(0);
	foreach (cell, plan.aggrefs)
	{
		take_aggregate(aggregators, lfirst(cell),
					   list_length(plan.columns) + foreach_current_index(cell));
		grouping->aggregators_needed =
			lappend_int(grouping->aggregators_needed, list_length(aggregators->items));
	}
	if (plan.row_order != NIL)
		take_first_rows(aggregators, &plan);
	grouping->layouts[ROW_OF_INPUTS] = aggregators->inputs;
	grouping->layouts[ROW_OF_STATES] =
		unguarded(lappend(list_copy(columns), makeNullConst(BYTEAOID, -1, InvalidOid)));

	grouping->masked =
		palloc(list_length(grouping->aggregators.inputs.expressions) * sizeof(Vector *));
	grouping->table = (GroupTable){list_length(clauses),
								   list_length(columns),
								   NULL,
								   aggregators->group_bytes,
								   aggregators->group_overhead,
								   Max(list_length(plan.sets), 1),
								   aggregators->scratch->ecxt_per_tuple_memory};
	group_table_init(&grouping->table, clauses, columns);
	return grouping;
}

static void
start_new_groups(Grouping *grouping)
{
	GroupTable *table = &grouping->table;
	const AggregatorSet *aggregators = &grouping->aggregators;
	ListCell *cell;

	Assert(grouping->started_groups <= table->ngroups);
	if (grouping->started_groups == table->ngroups)
		return;
	if (grouping->started_groups == 0 && grouping->team != NULL)
		key_lists_stay_on_host(aggregators->list_context);
	foreach (cell, aggregators->items)
	{
		Aggregator *aggregator = lfirst(cell);

		for (uint32 i = grouping->started_groups;
			 aggregator->methods->start != NULL && i < table->ngroups; i++)
			aggregator->methods->start(aggregator, state_in(aggregator, table->groups[i]));
	}
	grouping->started_groups = table->ngroups;
}

/* States may grow when no group is added, so this follows each batch. */
static void
count_memory(Grouping *grouping)
{
	GroupTable *table = &grouping->table;
	Size bytes;

	table->other_bytes = MemoryContextMemAllocated(
							 grouping->aggregators.state_context->ecxt_per_tuple_memory, true) -
						 ALLOCSET_DEFAULT_INITSIZE;
	bytes = group_table_bytes(table);
	if (bytes != grouping->reserved_bytes)
		key_lists_reserve(grouping->aggregators.list_context, bytes);
	grouping->reserved_bytes = bytes;
	if (bytes > MIN_FILL_BYTES && table->ngroups >= table->min_groups && store_is_crowded())
		table->is_full = true;
}

Overflow *
grouping_overflow(Grouping *grouping)
{
	if (grouping->overflow == NULL)
		grouping->overflow =
			overflow_create(grouping->layouts, grouping->aggregators.scan_context, grouping->team);
	return grouping->overflow;
}

/* Returns the rows that have got a group. */
static Rows
find_groups(Grouping *grouping, RowKind kind, Vector **inputs, Rows rows, uint16 *placed)
{
	uint16 left[BATCH_ROWS];
	int nplaced = 0;
	int nleft = 0;
	bool all_found;

	all_found =
		group_table_find(&grouping->table, inputs, rows, grouping->hashes, grouping->groups);
	start_new_groups(grouping);
	if (all_found)
		return rows;
	foreach_row (row, rows)
	{
		placed[nplaced] = left[nleft] = row;
		nplaced += grouping->groups[row] != NULL;
		nleft += grouping->groups[row] == NULL;
	}
	Assert(grouping->table.is_full && nleft > 0);
	overflow_put(grouping_overflow(grouping), kind, inputs, (Rows){left, nleft}, grouping->hashes);
	return (Rows){placed, nplaced};
}

static void
import_states(Grouping *grouping, const Vector *messages, Rows rows)
{
	ListCell *cell;

	foreach_row (row, rows)
	{
		StringInfoData message = message_of((const bytea *) DatumGetPointer(messages->values[row]));
		int32 only = (int32) pq_getmsgint(&message, sizeof(int32));

		foreach (cell, grouping->aggregators.items)
		{
			Aggregator *aggregator = lfirst(cell);

			if (only == ALL_STATES || only == foreach_current_index(cell))
				aggregator->methods->import(aggregator, state_in(aggregator, grouping->groups[row]),
											&message);
		}
		Assert(message.cursor == message.len);
	}
}

static void
add_rows(Grouping *grouping, Vector **inputs, Rows rows)
{
	AggInput input = {inputs, rows, grouping->groups,
					  grouping->aggregators.grouped ? NULL : grouping->groups[0]};
	uint16 buffer[BATCH_ROWS];
	int guard = NO_GUARD;
	ListCell *cell;

	foreach (cell, grouping->aggregators.items)
	{
		Aggregator *aggregator = lfirst(cell);

		if (aggregator->guard != guard)
			input.rows = aggregator->guard == NO_GUARD
							 ? rows
							 : rows_true(inputs[aggregator->guard], rows, buffer);
		guard = aggregator->guard;
		if (input.rows.count > 0 && !aggregator->has_rows)
			aggregator->methods->add(aggregator, &input);
	}
}

static void
take_rows(Grouping *grouping, RowKind kind, Vector **inputs, Rows rows)
{
	ExprContext *scratch = grouping->aggregators.scratch;
	MemoryContext caller = MemoryContextSwitchTo(scratch->ecxt_per_tuple_memory);
	uint16 placed[BATCH_ROWS];

	if (grouping->aggregators.grouped)
		rows = find_groups(grouping, kind, inputs, rows, placed);
	if (kind == ROW_OF_STATES)
		import_states(grouping, inputs[grouping->table.ncolumns], rows);
	else
		add_rows(grouping, inputs, rows);
	if (grouping->aggregators.grouped)
		count_memory(grouping);
	MemoryContextSwitchTo(caller);
	ResetExprContext(scratch);
}

/* `inputs` may be NULL for a set that has no keys. */
static void
choose_set(Grouping *grouping, int set, Vector **inputs)
{
	Vector **masked = grouping->masked;
	ListCell *cell;

	if (inputs != NULL)
		memcpy(masked, inputs,
			   list_length(grouping->aggregators.inputs.expressions) * sizeof(Vector *));
	masked[0] = grouping->set_number;
	masked[0]->values[0] = Int32GetDatum(set);
	vector_spread(masked[0], row_range(0, BATCH_ROWS));
	foreach (cell, grouping->plan.group_clauses)
		if (!list_member_int(list_nth(grouping->plan.sets, set),
							 (int) lfirst_node(SortGroupClause, cell)->tleSortGroupRef))
			masked[1 + foreach_current_index(cell)] =
				grouping->null_keys[foreach_current_index(cell)];
}

void
grouping_consume(Grouping *grouping, const Batch *batch)
{
	if (batch->rows.count == 0)
		return;
	if (grouping->plan.sets == NIL)
		take_rows(grouping, ROW_OF_INPUTS, batch->inputs, batch->rows);
	for (int set = 0; set < list_length(grouping->plan.sets); set++)
	{
		CHECK_FOR_INTERRUPTS();
		choose_set(grouping, set, batch->inputs);
		take_rows(grouping, ROW_OF_INPUTS, grouping->masked, batch->rows);
	}
}

bool
grouping_take_range(void *state, const WholeRange *range)
{
	Grouping *grouping = state;
	MemoryContext caller =
		MemoryContextSwitchTo(grouping->aggregators.scratch->ecxt_per_tuple_memory);
	bool all = true;
	ListCell *cell;

	foreach (cell, grouping->aggregators.items)
	{
		Aggregator *aggregator = lfirst(cell);

		aggregator->has_rows = range != NULL && aggregator->guard == NO_GUARD &&
							   aggregator->methods->add_range != NULL &&
							   aggregator->methods->add_range(
								   aggregator, state_in(aggregator, grouping->groups[0]), range);
		all &= aggregator->has_rows;
	}
	MemoryContextSwitchTo(caller);
	ResetExprContext(grouping->aggregators.scratch);
	return all;
}

void
grouping_start_input(Grouping *grouping)
{
	uint16 placed[1];

	if (!grouping->aggregators.grouped)
	{
		find_groups(grouping, ROW_OF_INPUTS, NULL, row_range(0, 1), placed);
		for (int row = 1; row < BATCH_ROWS; row++)
			grouping->groups[row] = grouping->groups[0];
	}
	for (int set = 0; set < list_length(grouping->plan.sets); set++)
		if (list_nth(grouping->plan.sets, set) == NIL)
		{
			choose_set(grouping, set, NULL);
			find_groups(grouping, ROW_OF_INPUTS, grouping->masked, row_range(0, 1), placed);
		}
}

void
grouping_clear_fill(Grouping *grouping)
{
	ReScanExprContext(grouping->aggregators.state_context);
	MemoryContextReset(grouping->aggregators.list_context);
	group_table_clear(&grouping->table);
	grouping->started_groups = 0;
	grouping->reserved_bytes = 0;
}

bool
grouping_replay(Grouping *grouping)
{
	const Batch *batch;
	RowKind kind;

	while (grouping->overflow != NULL && !grouping->table.is_full &&
		   group_table_bytes(&grouping->table) < Min(SMALL_FILL_BYTES, group_table_limit() / 4) &&
		   overflow_next_partition(grouping->overflow))
		while ((batch = overflow_next_batch(grouping->overflow, &kind)) != NULL)
			take_rows(grouping, kind, batch->inputs, batch->rows);
	return grouping->table.ngroups > 0;
}

static bool
export_piece(Grouping *grouping, char *group, StringInfo message)
{
	ListCell *cell;

	foreach (cell, grouping->aggregators.items)
	{
		Aggregator *aggregator = lfirst(cell);

		if (aggregator->methods->export_piece == NULL)
			continue;
		pq_sendint32(message, foreach_current_index(cell));
		if (aggregator->methods->export_piece(aggregator, state_in(aggregator, group), message))
			return true;
		message->len -= sizeof(int32);
	}
	return false;
}

bytea *
grouping_export(Grouping *grouping, char *group, bool *is_last)
{
	StringInfoData message;
	ListCell *cell;

	pq_begintypsend(&message);
	*is_last = !export_piece(grouping, group, &message);
	if (*is_last)
	{
		pq_sendint32(&message, ALL_STATES);
		foreach (cell, grouping->aggregators.items)
			((Aggregator *) lfirst(cell))
				->methods->export(lfirst(cell), state_in(lfirst(cell), group), &message);
	}
	return pq_endtypsend(&message);
}

void
grouping_import(Grouping *grouping, Vector **columns, Rows rows)
{
	take_rows(grouping, ROW_OF_STATES, columns, rows);
}

/* A bit for each argument, set if it is not among the keys of the group's set. */
static Datum
grouping_mask(const GroupingFunc *function, List *set)
{
	int32 mask = 0;
	ListCell *cell;

	foreach (cell, function->refs)
		mask = mask << 1 | !list_member_int(set, lfirst_int(cell));
	return Int32GetDatum(mask);
}

void
grouping_fill_part(Grouping *grouping, char *group, int ncalls, TupleTableSlot *slot)
{
	const AggPlan *plan = &grouping->plan;
	const StoredKey *stored = (const StoredKey *) group;
	int output = list_length(plan->columns) + list_length(plan->aggrefs);
	ListCell *cell;

	for (int i = 0; i < list_length(plan->columns); i++)
	{
		slot->tts_values[i] = stored_value(&stored[grouping->first_column + i]);
		slot->tts_isnull[i] = stored[grouping->first_column + i].isnull;
	}
	for (int i = 0; i < list_nth_int(grouping->aggregators_needed, ncalls); i++)
	{
		Aggregator *aggregator = list_nth(grouping->aggregators.items, i);

		aggregator->methods->finish(aggregator, state_in(aggregator, group), slot);
	}
	foreach (cell, plan->grouping_functions)
	{
		slot->tts_values[output] =
			plan->sets != NIL
				? grouping_mask(lfirst(cell), list_nth(plan->sets, DatumGetInt32(stored[0].value)))
				: Int32GetDatum(0);
		slot->tts_isnull[output++] = false;
	}
	ResetExprContext(grouping->aggregators.scratch);
}

void
grouping_fill_slot(Grouping *grouping, char *group, TupleTableSlot *slot)
{
	grouping_fill_part(grouping, group, list_length(grouping->plan.aggrefs), slot);
}

void
grouping_stop(Grouping *grouping)
{
	ListCell *cell;

	grouping_clear_fill(grouping);
	foreach (cell, grouping->aggregators.items)
		if (((Aggregator *) lfirst(cell))->methods->stop != NULL)
			((Aggregator *) lfirst(cell))->methods->stop(lfirst(cell));
	MemoryContextReset(grouping->aggregators.scan_context);
	grouping->overflow = NULL;
	grouping->aggregators.has_keyless_value = false;
}
