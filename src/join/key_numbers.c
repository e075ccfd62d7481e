/*
 * key_numbers.c
 *	  Numbering the distinct values of a join key that is no word, from 1.
 *
 * Values are hashed and compared as the keys of groups are.  Where the two sides differ in type,
 * the operator's family has a hash function for each, and an operator for two inner values.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "join/key_numbers.h"
#include "join/table_memory.h"

#define UNKNOWN_CODE PG_UINT32_MAX

bool
can_join_by(const OpExpr *clause)
{
	Oid left;
	Oid right;

	return op_strict(clause->opno) && get_compatible_hash_operators(clause->opno, &left, &right) &&
		   (left == right || OidIsValid(get_commutator(clause->opno)));
}

void
key_numbers_init(KeyNumbers *keys, OpExpr *clause, MemoryContext scratch)
{
	SortGroupClause outer = {0};
	SortGroupClause inner = {0};

	if (!get_compatible_hash_operators(clause->opno, &outer.eqop, &inner.eqop))
		elog(ERROR, "could not find compatible hash operators for operator %u", clause->opno);
	group_key_init(&keys->inner, &inner, clause->inputcollid, scratch);
	group_key_init(&keys->outer, &outer, clause->inputcollid, scratch);
	if (outer.eqop != inner.eqop)
	{
		keys->inner.equality = keys->inner.hasher.equality = EQUAL_BY_CALL;
		keys->outer.equality = keys->outer.hasher.equality = EQUAL_BY_CALL;
		fmgr_info(get_opcode(get_commutator(clause->opno)), &keys->outer.equal);
		return;
	}
	fmgr_info_set_expr((Node *) clause, &keys->inner.equal);
	fmgr_info_set_expr((Node *) clause, &keys->outer.equal);
}

void
key_numbers_forget(KeyNumbers *keys)
{
	*keys = (KeyNumbers){keys->inner, keys->outer};
}

bool
key_numbers_make_room(KeyNumbers *keys, int count, MemoryContext context)
{
	Size capacity = pg_nextpower2_64((Size) keys->count + count);
	Size value_bytes = (capacity + 1) * sizeof(StoredKey);
	WordMap old = keys->by_hash;
	WordMap map = word_map_plan(capacity, PG_INT64_MIN, PG_INT64_MAX);

	if ((Size) keys->count + count <= keys->capacity)
		return true;
	if (!may_grow(context, word_map_bytes(&map) + value_bytes))
		return false;
	word_map_allocate(&map, context);
	for (Size i = 0; i < old.size; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (old.slots[i].number != 0)
			*word_map_enter(&map, old.slots[i].word) = old.slots[i].number;
	}
	if (old.slots != NULL)
		pfree(old.slots);
	keys->by_hash = map;
	keys->values = resize_in(context, keys->values, value_bytes);
	keys->capacity = capacity;
	return true;
}

/* The value's slot, or the free one where it belongs under the word that *hash becomes. */
static inline WordSlot *
find_slot(const KeyNumbers *keys, GroupKey *key, const Vector *vector, Size row, uint64 *hash)
{
	for (;; ++*hash)
	{
		WordSlot *slot =
			word_map_probe(&keys->by_hash, *hash, word_map_home(&keys->by_hash, *hash));

		if (slot->number == 0 || key_matches(key, &keys->values[slot->number], vector, row))
			return slot;
	}
}

void
key_numbers_add(KeyNumbers *keys, const Vector *inner, Rows rows, Arena *arena, uint64 *numbers)
{
	MemoryContext caller = MemoryContextSwitchTo(keys->inner.hasher.scratch);

	Assert((Size) keys->count + rows.count <= keys->capacity);
	hash_key(&keys->inner, inner, rows, true, numbers);
	foreach_row (row, rows)
		word_map_prefetch(&keys->by_hash, numbers[row]);
	foreach_row (row, rows)
	{
		WordSlot *slot = find_slot(keys, &keys->inner, inner, row, &numbers[row]);

		if (slot->number == 0)
		{
			keys->values[keys->count + 1] =
				store_key(inner, row, arena, keys->inner.hasher.scratch);
			*slot = (WordSlot){numbers[row], ++keys->count};
		}
		numbers[row] = slot->number;
	}
	MemoryContextSwitchTo(caller);
}

/* In passes, so that the cache misses of many rows overlap. */
static void
find_values(KeyNumbers *keys, const Vector *outer, Rows rows, uint64 *numbers)
{
	MemoryContext caller = MemoryContextSwitchTo(keys->outer.hasher.scratch);
	uint64 hashes[BATCH_ROWS];
	uint32 first[BATCH_ROWS];
	char *stored[BATCH_ROWS];
	uint16 buffer[BATCH_ROWS];

	hash_key(&keys->outer, outer, rows, true, hashes);
	word_map_find(&keys->by_hash, hashes, rows, first);
	foreach_row_unrolled (row, rows)
		numbers[row] = first[row];
	rows = rows_found(first, rows, buffer);
	foreach_row_unrolled (row, rows)
	{
		stored[row] = (char *) &keys->values[first[row]];
		__builtin_prefetch(DatumGetPointer(keys->values[first[row]].value));
	}
	verify_key(&keys->outer, 0, outer, rows, stored);
	foreach_row (row, rows)
		if (unlikely(stored[row] == NULL))
			numbers[row] = find_slot(keys, &keys->outer, outer, row, &hashes[row])->number;
	MemoryContextSwitchTo(caller);
}

/* Not before as many rows have come as there are codes, or it might cost more than it saves. */
static bool
covers_codes(CodeNumbers *cache, Codes codes, int rows, MemoryContext context)
{
	Size capacity = Max(codes.count, 2 * cache->count);

	if (cache->identity != codes.identity)
	{
		if (cache->numbers != NULL)
			pfree(cache->numbers);
		*cache = (CodeNumbers){codes.identity};
		capacity = codes.count;
	}
	cache->rows += rows;
	if (codes.count <= cache->count)
		return true;
	if (cache->rows < codes.count || !may_grow(context, capacity * sizeof(uint32)))
		return false;
	cache->numbers = resize_in(context, cache->numbers, capacity * sizeof(uint32));
	while (cache->count < capacity)
		cache->numbers[cache->count++] = UNKNOWN_CODE;
	return true;
}

/* Only live rows fill the cache: a dictionary has the values of deleted and hidden ones too. */
void
key_numbers_find(KeyNumbers *keys, const Vector *outer, Rows rows, MemoryContext context,
				 uint64 *restrict numbers)
{
	const uint32 *codes = outer->codes.of_row;
	uint16 buffer[BATCH_ROWS];
	Rows unknown = {buffer};
	uint32 *by_code;

	if (outer->codes.count == 0 || !covers_codes(&keys->by_code, outer->codes, rows.count, context))
	{
		find_values(keys, outer, rows, numbers);
		return;
	}
	by_code = keys->by_code.numbers;
	foreach_row_unrolled (row, rows)
	{
		numbers[row] = by_code[codes[row]];
		if (unlikely(numbers[row] == UNKNOWN_CODE))
			buffer[unknown.count++] = row;
	}
	find_values(keys, outer, unknown, numbers);
	foreach_row (row, unknown)
		by_code[codes[row]] = (uint32) numbers[row];
}
