/*
 * memo.c
 *	  A function's results for the distinct values of a text column, which are often few.
 */
#include "postgres.h"

#include "utils/datum.h"

#include "expr/memo.h"
#include "value/value_type.h"

#define SLOTS 2048
#define MAX_ENTRIES (SLOTS / 2)
#define MAX_BYTES 128

/* A full memo is given up once its misses lead its hits by so many. */
#define PATIENCE 4096

typedef struct Entry
{
	NullableDatum result;
	Size length;
	char text[FLEXIBLE_ARRAY_MEMBER];
} Entry;

struct Memo
{
	MemoryContext context;
	int result_length;
	bool result_by_value;
	int count;
	int64 lead_of_misses;
	Entry *slots[SLOTS];
};

Memo *
memo_create(MemoryContext context, int length, bool by_value)
{
	Memo *memo = MemoryContextAllocZero(context, sizeof(Memo));

	memo->context = context;
	memo->result_length = length;
	memo->result_by_value = by_value;
	return memo;
}

/* Where the text is or would go, or NULL if it has no place here. */
static Entry **
slot_for(Memo *memo, Datum text)
{
	Bytes bytes = bytes_of(text);
	uint64 index;

	if (memo->lead_of_misses > PATIENCE || is_toasted(text) || bytes.length > MAX_BYTES)
		return NULL;
	index = bytes_hash(bytes) % SLOTS;
	while (memo->slots[index] != NULL &&
		   !bytes_equal((Bytes){memo->slots[index]->text, memo->slots[index]->length}, bytes))
		index = (index + 1) % SLOTS;
	return &memo->slots[index];
}

const NullableDatum *
memo_find(Memo *memo, Datum text)
{
	Entry **slot = slot_for(memo, text);

	if (slot == NULL)
		return NULL;
	if (memo->count == MAX_ENTRIES)
		memo->lead_of_misses += *slot == NULL ? 1 : -1;
	return *slot != NULL ? &(*slot)->result : NULL;
}

void
memo_add(Memo *memo, Datum text, NullableDatum result)
{
	Entry **slot = memo->count < MAX_ENTRIES ? slot_for(memo, text) : NULL;
	Bytes bytes = bytes_of(text);

	if (slot == NULL)
		return;
	if (!result.isnull && !memo->result_by_value)
	{
		if ((memo->result_length == -1 && is_toasted(result.value)) ||
			datumGetSize(result.value, false, memo->result_length) > MAX_BYTES)
			return;
		result.value = keep_stored_form(result.value, memo->result_length, memo->context);
	}
	*slot = MemoryContextAlloc(memo->context, sizeof(Entry) + bytes.length);
	(*slot)->result = result;
	(*slot)->length = bytes.length;
	memcpy((*slot)->text, bytes.data, bytes.length);
	memo->count++;
}
