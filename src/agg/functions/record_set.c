/*
 * record_set.c
 *	  The distinct records of a list, by their bytes, and how often each occurs.
 */
#include "postgres.h"

#include "agg/functions/record_set.h"
#include "host/settings.h"
#include "value/bytes.h"

#define MAX_FIRST_SLOTS 1024
#define RECORDS_AT_ONCE 32

void
record_set_init(RecordSet *set)
{
	arena_init(&set->arena);
}

static void
take_slots(RecordSet *set, uint64 nslots)
{
	set->nslots = nslots;
	set->slots = memset(arena_take(&set->arena, nslots * sizeof(RecordEntry)), 0,
						nslots * sizeof(RecordEntry));
}

void
record_set_clear(RecordSet *set)
{
	arena_reset(&set->arena);
	set->count = 0;
}

void
record_set_start(RecordSet *set, uint64 expected)
{
	take_slots(set, pg_nextpower2_64(Min(2 * expected + 2, MAX_FIRST_SLOTS)));
}

static inline bool
is_one_word(Bytes record)
{
	return record.length > 0 && *(const Key *) record.data == ONE_WORD_HEADER;
}

static pg_attribute_always_inline RecordEntry *
slot_for(const RecordSet *set, uint64 hash, Bytes bytes)
{
	for (uint64 index = hash;; index++)
	{
		RecordEntry *entry = &set->slots[index & (set->nslots - 1)];

		if (entry->record == NULL ||
			(entry->hash == hash && ((entry->is_one_word && is_one_word(bytes)) ||
									 bytes_equal((Bytes){(const char *) entry->record,
														 record_words(entry->record) * sizeof(Key)},
												 bytes))))
			return entry;
	}
}

static void
grow(RecordSet *set)
{
	RecordSet old = *set;

	take_slots(set, 4 * old.nslots);
	for (const RecordEntry *entry = old.slots; entry < old.slots + old.nslots; entry++)
		if (entry->record != NULL)
			*slot_for(set, entry->hash, (Bytes){"", 0}) = *entry;
}

static inline bool
add_record(RecordSet *set, Bytes bytes, uint64 hash)
{
	RecordEntry *entry = slot_for(set, hash, bytes);
	bool must_grow = 2 * set->count >= set->nslots;

	if (entry->record == NULL)
	{
		if (set->arena.used + bytes.length + must_grow * 4 * set->nslots * sizeof(RecordEntry) >
			Max(selection_bytes(), 2 * MAX_FIRST_SLOTS * sizeof(RecordEntry)))
			return false;
		if (must_grow)
		{
			grow(set);
			entry = slot_for(set, hash, bytes);
		}
		*entry = (RecordEntry){
			hash, memcpy(arena_take(&set->arena, bytes.length), bytes.data, bytes.length), 0,
			is_one_word(bytes)};
		set->count++;
	}
	entry->count++;
	return true;
}

/* A slot and its record are each a miss of the cache, so those of many are asked for together. */
bool
record_set_add(RecordSet *set, const Key *records, Size words)
{
	for (const Key *end = records + words; records < end;)
	{
		Bytes group[RECORDS_AT_ONCE];
		uint64 hashes[RECORDS_AT_ONCE];
		int count = 0;

		for (; count < RECORDS_AT_ONCE && records < end; count++, records += record_words(records))
		{
			group[count] = (Bytes){(const char *) records, record_words(records) * sizeof(Key)};
			hashes[count] =
				is_one_word(group[count]) ? scramble(records[1]) : bytes_hash(group[count]);
			__builtin_prefetch(&set->slots[hashes[count] & (set->nslots - 1)]);
		}
		for (int i = 0; i < count && !is_one_word(group[0]); i++)
			__builtin_prefetch(set->slots[hashes[i] & (set->nslots - 1)].record);
		for (int i = 0; i < count; i++)
			if (!add_record(set, group[i], hashes[i]))
				return false;
	}
	return true;
}

RecordEntry *
record_set_entries(RecordSet *set)
{
	uint64 count = 0;

	for (uint64 i = 0; i < set->nslots; i++)
		if (set->slots[i].record != NULL)
			set->slots[count++] = set->slots[i];
	return set->slots;
}
