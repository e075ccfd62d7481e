/*
 * codebook.c
 *	  Codes for the values of a column, which keep their meaning from one segment to the next.
 *
 * So what is cached for a code serves a whole scan.  A dictionary also has the values of rows
 * that the query may not see, and nothing but their bytes is looked at here.
 */
#include "postgres.h"

#include "index/codebook.h"
#include "value/bytes.h"

#define MAX_SPAN 4096
#define MAX_VALUES 16384
#define MAX_BYTES ((Size) 512 * 1024)

/* A larger dictionary must have so many rows for each entry, and more if the values do not last. */
#define SMALL_DICTIONARY 128
#define ROWS_PER_ENTRY 2
#define ROWS_PER_PASSING_ENTRY 8

typedef struct CodedValue
{
	const char *bytes; /* as they are stored, with their header */
	uint32 length;
	uint16 code;
	uint16 hash;
} CodedValue;

StaticAssertDecl(4 * MAX_VALUES <= 1 << 16, "a value's hash has the bits for any number of slots");

Codebook *
codebook_create(void)
{
	Codebook *book = palloc0(sizeof(Codebook));

	book->parent = CurrentMemoryContext;
	return book;
}

bool
codebook_take_span(Codebook *book, int64 least, uint64 distance)
{
	int128 end = (int128) least + distance + 1;
	int128 common_least = Min(least, book->least);
	int128 common_end = Max(end, (int128) book->least + book->count - 1);

	if (distance >= MAX_SPAN)
		return false;
	if (book->count == 0 || common_end - common_least > MAX_SPAN)
	{
		common_least = least;
		common_end = end;
	}
	if (book->count == 0 || common_least != book->least ||
		common_end - common_least + 1 < book->count)
		book->identity = new_code_identity();
	book->least = (int64) common_least;
	book->count = (uint32) (common_end - common_least + 1);
	return true;
}

static void
start_over(Codebook *book)
{
	MemoryContext caller = MemoryContextSwitchTo(book->parent);

	if (book->arena.context == NULL)
		arena_init(&book->arena);
	MemoryContextSwitchTo(caller);
	arena_reset(&book->arena);
	book->identity = new_code_identity();
	book->count = 1;
	book->nslots = 0;
}

static inline CodedValue *
slot_for(const Codebook *book, Bytes bytes, uint16 hash)
{
	for (uint32 index = hash;; index++)
	{
		CodedValue *slot = &book->slots[index & (book->nslots - 1)];

		if (slot->code == 0 ||
			(slot->hash == hash && bytes_equal((Bytes){slot->bytes, slot->length}, bytes)))
			return slot;
	}
}

static void
make_room(Codebook *book, uint32 entries)
{
	Codebook old = *book;

	if (2 * (book->count + entries) <= book->nslots)
		return;
	book->nslots = pg_nextpower2_32(2 * (book->count + entries));
	book->slots = MemoryContextAllocZero(book->arena.context, book->nslots * sizeof(CodedValue));
	book->entry_codes = MemoryContextAlloc(book->arena.context, book->nslots / 2 * sizeof(uint32));
	if (old.nslots == 0)
		return;
	for (const CodedValue *value = old.slots; value < old.slots + old.nslots; value++)
		if (value->code != 0)
			*slot_for(book, (Bytes){value->bytes, value->length}, value->hash) = *value;
	pfree(old.slots);
	pfree(old.entry_codes);
}

bool
codebook_take_dictionary(Codebook *book, const PackedColumn *column, const Datum *entries,
						 int length, uint64 rows)
{
	uint32 count = column->dictionary_entries;

	if (count > MAX_VALUES / 2 || column->dictionary_bytes > MAX_BYTES / 2 ||
		count > Max(SMALL_DICTIONARY,
					rows / (book->was_full ? ROWS_PER_PASSING_ENTRY : ROWS_PER_ENTRY)))
		return false;
	if (book->count == 0 || book->count + count > MAX_VALUES ||
		book->arena.used + column->dictionary_bytes > MAX_BYTES)
	{
		book->was_full = book->count > 0;
		start_over(book);
	}
	make_room(book, count);
	for (uint32 i = 0; i < count; i++)
	{
		const char *entry = DatumGetPointer(entries[i]);
		Bytes bytes = {entry, length == -1 ? VARSIZE_ANY(entry) : (Size) length};
		uint16 hash = (uint16) bytes_hash(bytes);
		CodedValue *slot = slot_for(book, bytes, hash);

		if (slot->code == 0)
			*slot =
				(CodedValue){memcpy(arena_take(&book->arena, bytes.length), entry, bytes.length),
							 (uint32) bytes.length, (uint16) book->count++, hash};
		book->entry_codes[i] = slot->code;
	}
	return true;
}
