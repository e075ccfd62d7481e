/*
 * join_table.c
 *	  The inner side of a join: its rows as columns, and an index of their keys.
 *
 * Every key is made a word, which equal values and no others share.  Several keys are then made
 * one: the distinct words of each are numbered, and a pair of numbers is a word again.  So a
 * lookup is exact, and no row's keys are compared afterwards.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"

#include "host/dense.h"
#include "join/join_table.h"
#include "join/table_memory.h"

#define PREFETCH_ROWS 16
#define MIN_ROWS_FOR_SHARING 2048

static Vector *
create_column(Oid type)
{
	Vector *column = palloc0(sizeof(Vector));

	get_typlenbyval(type, &column->length, &column->by_value);
	column->is_boolean = type == BOOLOID;
	return column;
}

static bool
any_key_between(const WantedWords *words, int64 low, int64 high)
{
	return word_map_any_between(&((const TableKey *) words)->by_word, low, high);
}

JoinTable *
join_table_create(const JoinPlan *plan, List *inputs)
{
	JoinTable *table = palloc0(sizeof(JoinTable));
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect join keys", ALLOCSET_SMALL_SIZES);
	ListCell *cell;

	table->context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect join", ALLOCSET_SMALL_SIZES);
	table->rules = join_rules(plan->type);
	table->nkeys = list_length(plan->clauses);
	table->keys = palloc0(table->nkeys * sizeof(TableKey));
	foreach (cell, plan->clauses)
	{
		OpExpr *clause = lfirst(cell);
		TableKey *key = &table->keys[foreach_current_index(cell)];

		key->wanted.any_between = any_key_between;
		if (equality_of(clause->opno, clause->inputcollid) == EQUAL_WORDS)
			continue;
		key->numbers = palloc0(sizeof(KeyNumbers));
		key_numbers_init(key->numbers, clause, scratch);
	}
	table->vectors = palloc(list_length(inputs) * sizeof(Vector *));
	table->is_numeric = palloc(list_length(inputs));
	table->copies = palloc0(list_length(inputs) * sizeof(Memo *));
	foreach (cell, inputs)
	{
		Oid type = table->nvectors < table->nkeys ? INT8OID : getBaseType(exprType(lfirst(cell)));

		table->is_numeric[table->nvectors] = type == NUMERICOID;
		table->vectors[table->nvectors++] = create_column(type);
	}
	return table;
}

void
join_table_clear(JoinTable *table)
{
	MemoryContextReset(table->context);
	for (TableKey *key = table->keys; key < table->keys + table->nkeys; key++)
	{
		if (key->numbers != NULL)
			key_numbers_forget(key->numbers);
		*key = (TableKey){key->wanted, key->numbers};
	}
	for (int i = 0; i < table->nvectors; i++)
	{
		Vector *column = table->vectors[i];

		table->copies[i] = NULL;
		*column = (Vector){.by_value = column->by_value,
						   .is_boolean = column->is_boolean,
						   .length = column->length};
	}
	table->arena = (Arena){0};
	table->capacity = table->rows = 0;
	table->next = NULL;
	table->matched = NULL;
	table->has_duplicates = false;
}

static bool
grow_columns(JoinTable *table, Size capacity)
{
	Size row_bytes = 0;

	for (int i = 0; i < table->nvectors; i++)
		row_bytes += sizeof(Datum) + 1 + (table->is_numeric[i] ? sizeof(int128) + 1 : 0);
	if (capacity > PG_INT32_MAX ||
		!may_grow(table->context, (capacity - table->capacity) * row_bytes))
		return false;
	for (int i = 0; i < table->nvectors; i++)
	{
		Vector *column = table->vectors[i];

		column->values = resize_in(table->context, column->values, capacity * sizeof(Datum));
		column->nulls = resize_in(table->context, column->nulls, capacity);
		column->values[NO_MATCH] = 0;
		column->nulls[NO_MATCH] = true;
		if (!table->is_numeric[i])
			continue;
		column->units = resize_in(table->context, column->units, capacity * sizeof(int128));
		column->scales = resize_in(table->context, column->scales, capacity);
		vector_set_decimal(column, NO_MATCH, (Decimal){0});
	}
	table->capacity = capacity;
	return true;
}

bool
join_table_make_room(JoinTable *table, int count)
{
	Size needed = (Size) table->rows + 1 + count;

	for (const TableKey *key = table->keys; key < table->keys + table->nkeys; key++)
		if (key->numbers != NULL && !key_numbers_make_room(key->numbers, count, table->context))
			return false;
	return needed <= table->capacity || grow_columns(table, Max(needed, 2 * table->capacity)) ||
		   grow_columns(table, needed + table->capacity / 8);
}

static Arena *
arena_of(JoinTable *table)
{
	if (table->arena.context == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(table->context);

		arena_init(&table->arena);
		MemoryContextSwitchTo(caller);
	}
	return &table->arena;
}

/* A few strings that many rows share stay in the cache, where a copy for each would not. */
static Datum
keep_value(JoinTable *table, int position, Datum value)
{
	int length = table->vectors[position]->length;
	Memo **copies = &table->copies[position];
	const NullableDatum *known;

	if (length != -1 || table->rows < MIN_ROWS_FOR_SHARING)
		return arena_copy(arena_of(table), value, length);
	if (*copies == NULL)
		*copies = memo_create(table->context, sizeof(Datum), true);
	if ((known = memo_find(*copies, value)) != NULL)
		return known->value;
	value = arena_copy(arena_of(table), value, length);
	memo_add(*copies, value, (NullableDatum){value});
	return value;
}

static void
append_values(JoinTable *table, int position, const Vector *from, Rows rows)
{
	Vector *column = table->vectors[position];
	Size first = table->rows + 1;
	Datum *restrict values = column->values + first;
	bool *restrict nulls = column->nulls + first;

	for (int i = 0; i < rows.count; i++)
	{
		values[i] = from->values[rows.index[i]];
		nulls[i] = from->nulls[rows.index[i]];
	}
	column->any_null |= from->any_null;
	for (int i = 0; i < rows.count && !column->by_value; i++)
	{
		if (column->scales != NULL)
			vector_set_decimal(column, first + i, vector_decimal(from, rows.index[i]));
		if (!nulls[i] && (column->scales == NULL || is_wide(column, first + i)))
			values[i] = keep_value(table, position, values[i]);
	}
}

bool
join_table_add(JoinTable *table, const Batch *batch)
{
	Rows rows = batch->rows;
	uint16 kept[BATCH_ROWS];
	uint16 buffer[BATCH_ROWS];
	uint64 numbers[BATCH_ROWS];

	Assert(table->rows + rows.count < table->capacity);
	for (int i = 0; i < table->nkeys && !table->rules.fills_inner; i++)
		rows = rows_not_null(batch->inputs[i], rows, kept);
	for (int i = 0; i < table->nvectors; i++)
	{
		Vector from = *batch->inputs[i];

		if (i < table->nkeys && table->keys[i].numbers != NULL)
		{
			key_numbers_add(table->keys[i].numbers, &from, rows_not_null(&from, rows, buffer),
							arena_of(table), numbers);
			from.values = (Datum *) numbers;
		}
		append_values(table, i, &from, rows);
	}
	table->rows += rows.count;
	return may_grow(table->context, 0);
}

static void *
allocate_zeros(const JoinTable *table, Size bytes)
{
	return may_grow(table->context, bytes) ? memset(allocate_dense(table->context, bytes), 0, bytes)
										   : NULL;
}

/* For the words of the rows that are not NULL. */
static bool
create_map(const JoinTable *table, const Vector *words, WordMap *map)
{
	int64 low = PG_INT64_MAX;
	int64 high = PG_INT64_MIN;

	for (Size row = 1; row <= table->rows; row++)
		if (!words->nulls[row])
		{
			low = Min(low, (int64) words->values[row]);
			high = Max(high, (int64) words->values[row]);
		}
	*map = word_map_plan(table->rows, Min(low, high), high);
	if (!may_grow(table->context, word_map_bytes(map)))
		return false;
	word_map_allocate(map, table->context);
	return true;
}

/*
 * With `chains`, maps each word to its last row, and links each row to the one before.  That is the
 * order of ExecHashTableInsert(), so a search for one match ends as soon as PostgreSQL's does.
 * Otherwise maps the distinct words to 1, 2, and so on, and gives each row that number.  Returns
 * how many there are, or -1 if there is no room.
 */
static int64
map_words(const JoinTable *table, const Vector *words, WordMap *map, bool chains, uint32 *results)
{
	uint32 distinct = 0;

	if (!create_map(table, words, map))
		return -1;
	for (uint32 row = 1; row <= table->rows; row++)
	{
		uint32 *entry;

		CHECK_FOR_INTERRUPTS();
		if (table->rows - row >= PREFETCH_ROWS)
			word_map_prefetch(map, words->values[row + PREFETCH_ROWS]);
		results[row] = 0;
		if (words->nulls[row])
			continue;
		entry = word_map_enter(map, words->values[row]);
		distinct += *entry == 0;
		if (!chains && *entry == 0)
			*entry = distinct;
		results[row] = *entry;
		if (chains)
			*entry = row;
	}
	return distinct;
}

static inline uint64
word_of_pair(const TableKey *key, uint32 earlier, uint32 own)
{
	return (uint64) earlier * (key->distinct + 1) + own;
}

/* `next` has the numbers of the first key.  Returns as map_words() does. */
static int64
map_later_keys(JoinTable *table)
{
	Size length = (Size) table->rows + 1;
	char *memory = allocate_zeros(table, length * (sizeof(Datum) + sizeof(uint32) + 1));
	uint32 *numbers = (uint32 *) (memory + length * sizeof(Datum));
	Vector pairs = {(Datum *) memory, (bool *) (numbers + length)};
	int64 distinct = 0;

	if (memory == NULL)
		return -1;
	for (int i = 1; i < table->nkeys && distinct >= 0; i++)
	{
		TableKey *key = &table->keys[i];

		distinct = map_words(table, table->vectors[i], &key->by_word, false, numbers);
		if (distinct < 0)
			break;
		key->distinct = (uint32) distinct;
		for (Size row = 1; row < length; row++)
		{
			pairs.values[row] = word_of_pair(key, table->next[row], numbers[row]);
			pairs.nulls[row] = table->next[row] == 0 || numbers[row] == 0;
		}
		distinct = map_words(table, &pairs, &key->with_earlier, i == table->nkeys - 1, table->next);
	}
	pfree(memory);
	return distinct;
}

bool
join_table_index(JoinTable *table)
{
	Size length = (Size) table->rows + 1;
	bool needs_flags = table->rules.fills_inner || table->rules.once_per_inner;

	if (table->capacity == 0 && !grow_columns(table, 1))
		return false;
	table->next = allocate_zeros(table, length * (sizeof(uint32) + needs_flags));
	if (table->next == NULL)
		return false;
	table->row_codes = (Codes){NULL, table->rows + 1, new_code_identity()};
	table->matched = needs_flags ? (bool *) (table->next + length) : NULL;
	for (uint32 row = 1; table->nkeys == 0 && row < table->rows; row++)
		table->next[row] = row + 1;
	if (table->nkeys > 0 && map_words(table, table->vectors[0], &table->keys[0].by_word,
									  table->nkeys == 1, table->next) < 0)
		return false;
	if (table->nkeys > 1 && map_later_keys(table) < 0)
		return false;
	for (Size row = 1; row < length && !table->has_duplicates; row++)
		table->has_duplicates = table->next[row] != NO_MATCH;
	return may_grow(table->context, 0);
}

static void
find_key(const JoinTable *table, const TableKey *key, const Vector *vector, Rows rows,
		 uint32 *numbers)
{
	uint64 words[BATCH_ROWS];

	if (key->numbers != NULL)
		key_numbers_find(key->numbers, vector, rows, table->context, words);
	word_map_find(&key->by_word, key->numbers != NULL ? words : (const uint64 *) vector->values,
				  rows, numbers);
}

Rows
join_table_find(JoinTable *table, Vector **keys, Rows rows, uint32 *first, uint16 *buffer)
{
	uint32 numbers[BATCH_ROWS];
	uint64 pairs[BATCH_ROWS];

	if (table->rows == 0)
		return (Rows){buffer, 0};
	if (table->nkeys == 0)
	{
		foreach_row (row, rows)
			first[row] = 1;
		return rows;
	}
	for (int i = 0; i < table->nkeys; i++)
		rows = rows_not_null(keys[i], rows, buffer);
	find_key(table, &table->keys[0], keys[0], rows, first);
	for (int i = 1; i < table->nkeys; i++)
	{
		const TableKey *key = &table->keys[i];

		rows = rows_found(first, rows, buffer);
		find_key(table, key, keys[i], rows, numbers);
		foreach_row (row, rows)
			pairs[row] = word_of_pair(key, first[row], numbers[row]);
		word_map_find(&key->with_earlier, pairs, rows, first);
	}
	return rows_found(first, rows, buffer);
}

void
join_table_read(const JoinTable *table, uint32 row, TupleTableSlot *slot)
{
	for (int i = 0; i < table->nvectors; i++)
	{
		NullableDatum value = vector_get(table->vectors[i], row);

		if (!value.isnull && i < table->nkeys && table->keys[i].numbers != NULL)
			value.value = stored_value(&table->keys[i].numbers->values[value.value]);
		slot->tts_values[i] = value.value;
		slot->tts_isnull[i] = value.isnull;
	}
}
