/*
 * exchange.c
 *	  Giving each group of a parallel node to one process, which finishes it.
 *
 * A group's hash names its owner.  The others export their states of it, as rows that the owner
 * takes as it took its input.  A long list of keys stays where it is, and the owner asks its
 * holder about it: see spread.c.  A process that has returned a tuple can answer nobody, so those
 * percentiles are all settled here.
 *
 * If any table was full, a group may be a state in one process and rows in another.  Then all
 * states go into the overflows, and their partitions are dealt out instead.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "agg/exchange.h"
#include "agg/functions/record.h"
#include "host/cpu_time.h"
#include "store/store.h"

#define ANY_TABLE_FULL 1
#define ANY_KEYLESS_VALUE 2

/* A message of states is sent when it has this much. */
#define MESSAGE_BYTES (16 * 1024)

typedef struct Exchange
{
	Grouping *grouping;
	Team *team;
	MemoryContext export_context;

	/* A batch of groups that are leaving.  The last column is for the states. */
	RecordColumns leaving;
	uint64 hashes[BATCH_ROWS];

	StringInfoData *messages; /* for each member; NULL if the states go to the overflow */
	RecordColumns arriving;
} Exchange;

static void
load_column(Vector *vector, char **groups, int column, int count)
{
	vector_clear_nulls(vector);
	for (int row = 0; row < count; row++)
	{
		const StoredKey *stored = (StoredKey *) groups[row] + column;

		if (stored->is_numeric && stored->scale != WIDE_NUMERIC)
			vector_set_decimal(vector, row, (Decimal){(int64) stored->value, stored->scale});
		else
			vector_set(vector, row, stored->value, stored->isnull, NULL);
	}
}

static void
load_groups(Exchange *exchange, uint32 first, int count)
{
	GroupTable *table = &exchange->grouping->table;
	MemoryContext caller = MemoryContextSwitchTo(table->scratch);

	for (int i = 0; i < table->ncolumns; i++)
		load_column(exchange->leaving.vectors[i], table->groups + first, i, count);
	for (int i = 0; i < table->nkeys; i++)
		hash_key(&table->keys[i], exchange->leaving.vectors[i], row_range(0, count), i == 0,
				 exchange->hashes);
	MemoryContextSwitchTo(caller);
}

/* By the hash's high half, since a table uses the low one.  Without keys it is 0. */
static int
owner_of(const Exchange *exchange, int row)
{
	return (int) ((exchange->hashes[row] >> 32) * exchange->team->size >> 32);
}

static void
append_record(Exchange *exchange, int row)
{
	StringInfo message = &exchange->messages[owner_of(exchange, row)];
	Size words = words_for_record(exchange->leaving, row);

	if (message->data == NULL)
		team_begin_message(exchange->team, message, TOPIC_STATES, (Size) 2 * MESSAGE_BYTES - 1024);
	enlargeStringInfo(message, (int) (words * sizeof(Key)));
	write_record(exchange->leaving, row, (Key *) (message->data + message->len), words);
	message->len += (int) (words * sizeof(Key));
	if (message->len < MESSAGE_BYTES)
		return;
	team_send(exchange->team, owner_of(exchange, row), message);
	team_flush(exchange->team);
}

static void
pass_on(Exchange *exchange, int row, bytea *states)
{
	exchange->leaving.vectors[exchange->leaving.count - 1]->values[row] = PointerGetDatum(states);
	if (exchange->messages != NULL)
		append_record(exchange, row);
	else
		overflow_put(grouping_overflow(exchange->grouping), ROW_OF_STATES,
					 exchange->leaving.vectors, row_range(row, row + 1), exchange->hashes);
	MemoryContextReset(exchange->export_context);
}

static void
export_group(Exchange *exchange, int row, char *group)
{
	MemoryContext caller = MemoryContextSwitchTo(exchange->export_context);
	bool is_last = false;

	while (!is_last)
	{
		CHECK_FOR_INTERRUPTS();
		pass_on(exchange, row, grouping_export(exchange->grouping, group, &is_last));
	}
	MemoryContextSwitchTo(caller);
}

/* Groups that arrive meanwhile are added behind these, and are all the process's own. */
static void
export_groups(Exchange *exchange)
{
	GroupTable *table = &exchange->grouping->table;
	uint32 end = table->ngroups;

	for (uint32 first = 0; first < end; first += BATCH_ROWS)
	{
		int count = (int) Min(end - first, BATCH_ROWS);

		load_groups(exchange, first, count);
		for (int row = 0; row < count; row++)
			if (exchange->messages == NULL || owner_of(exchange, row) != exchange->team->self)
			{
				export_group(exchange, row, table->groups[first + row]);
				table->groups[first + row] = NULL;
			}
	}
}

static void
receive_states(void *state, int sender, char *data, Size bytes)
{
	Exchange *exchange = state;
	const Key *record = (const Key *) data;

	while ((const char *) record < data + bytes)
	{
		int count = 0;

		for (int i = 0; i < exchange->arriving.count; i++)
			vector_clear_nulls(exchange->arriving.vectors[i]);
		for (; count < BATCH_ROWS && (const char *) record < data + bytes;
			 record += record_words(record))
			read_record(exchange->arriving, count++, record);
		grouping_import(exchange->grouping, exchange->arriving.vectors, row_range(0, count));
	}
}

/* An owner's share of all the tables is about as large as one of them, so it all gets room. */
static void
trade_groups(Exchange *exchange)
{
	Grouping *grouping = exchange->grouping;
	GroupTable *table = &grouping->table;
	Team *team = exchange->team;
	uint32 min_groups = table->min_groups;
	uint32 kept = 0;

	exchange->messages = palloc0(team->size * sizeof(StringInfoData));
	exchange->arriving = record_columns_create(grouping->layouts[ROW_OF_STATES].expressions);
	team->listeners[TOPIC_STATES] = (Listener){receive_states, exchange};
	table->min_groups = PG_INT32_MAX;
	export_groups(exchange);
	for (int member = 0; member < team->size; member++)
		if (exchange->messages[member].data != NULL)
			team_send(team, member, &exchange->messages[member]);
	team_meet(team);
	table->min_groups = min_groups;

	Assert(grouping->overflow == NULL);
	for (uint32 i = 0; i < table->ngroups; i++)
		if (table->groups[i] != NULL)
			table->groups[kept++] = table->groups[i];
	grouping->started_groups = table->ngroups = kept;
}

static void
settle_groups(Exchange *exchange)
{
	Grouping *grouping = exchange->grouping;
	MemoryContext caller = MemoryContextSwitchTo(exchange->export_context);
	ListCell *cell;

	foreach (cell, grouping->aggregators.items)
	{
		Aggregator *aggregator = lfirst(cell);

		for (uint32 i = 0; aggregator->methods->settle != NULL && i < grouping->table.ngroups; i++)
		{
			aggregator->methods->settle(aggregator,
										state_in(aggregator, grouping->table.groups[i]));
			MemoryContextReset(exchange->export_context);
		}
	}
	MemoryContextSwitchTo(caller);
	team_meet(exchange->team);
}

static void
exchange_among_several(Grouping *grouping, uint32 flags, double *part_seconds)
{
	Team *team = grouping->team;
	MemoryContext caller = MemoryContextSwitchTo(team->context);
	Exchange exchange = {
		grouping, team,
		AllocSetContextCreate(team->context, "cpselect export", ALLOCSET_DEFAULT_SIZES),
		record_columns_create(grouping->layouts[ROW_OF_STATES].expressions)};

	if (flags & ANY_TABLE_FULL)
	{
		export_groups(&exchange);
		grouping_clear_fill(grouping);
		overflow_deal(grouping_overflow(grouping));
	}
	else
	{
		/* An owner that has had to box a group's values cannot rank them among distant keys. */
		if (!(flags & ANY_KEYLESS_VALUE))
			grouping->aggregators.parts = part_server_start(team, part_seconds);
		trade_groups(&exchange);
		settle_groups(&exchange);
		grouping->aggregators.parts = NULL;
	}
	MemoryContextSwitchTo(caller);
}

void
exchange_groups(Grouping *grouping, bool is_timed, ExchangeStats *stats)
{
	Team *team = grouping->team;
	uint32 flags =
		team_assemble(team, (grouping->table.is_full ? ANY_TABLE_FULL : 0) |
								(grouping->aggregators.has_keyless_value ? ANY_KEYLESS_VALUE : 0));
	double part_seconds = 0;

	cpu_time_start(is_timed ? &stats->merge_seconds : NULL);
	if (team->size > 1)
		exchange_among_several(grouping, flags, is_timed ? &part_seconds : NULL);
	cpu_time_stop(is_timed ? &stats->merge_seconds : NULL);
	stats->merge_seconds -= part_seconds;
	stats->sent_bytes += team->sent_bytes;
	team_leave(team);
}
