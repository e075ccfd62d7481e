/*
 * key_list.c
 *	  The keys of one group.
 *
 * Up to 32 keys a list is one small allocation, which only hash aggregation
 * counts: spilling so few would save nothing.
 */
#include "postgres.h"

#include "store/key_list.h"

#define FIRST_TINY_KEYS 4
#define MAX_TINY_KEYS 32

static bool
owns_tiny_keys(const KeyList *list)
{
	return list->body == NULL && list->capacity >= FIRST_TINY_KEYS;
}

static void
grow(KeyList *list, MemoryContext context, Size more, bool records)
{
	KeyList tiny = *list;
	Size needed = tiny.used + more;

	if (list->body != NULL)
	{
		store_open_chunk(list->body, more, records);
		return;
	}
	if (needed > MAX_TINY_KEYS)
		store_open_chunk(store_add_body(list, context), needed, records);
	else
	{
		uint32 capacity = needed <= FIRST_TINY_KEYS		? FIRST_TINY_KEYS
						  : needed <= MAX_TINY_KEYS / 2 ? MAX_TINY_KEYS / 2
														: MAX_TINY_KEYS;

		key_list_init(list, MemoryContextAlloc(context, capacity * sizeof(Key)), capacity);
	}
	for (; list->used < tiny.used; list->used++)
		list->keys[list->used] = tiny.keys[list->used];
	if (owns_tiny_keys(&tiny))
		pfree(tiny.keys);
}

void
key_list_grow(KeyList *list, MemoryContext context)
{
	grow(list, context, 1, false);
}

void
key_list_outgrow_tiny(KeyList *list, MemoryContext context, bool records)
{
	if (list->body == NULL)
		grow(list, context, MAX_TINY_KEYS + 1, records);
}

KeySegments **
key_list_segments(KeyList *list, MemoryContext context)
{
	/* Whatever the plan expects, these keys will not be sent ahead. */
	key_lists_expect_none(context);
	key_list_outgrow_tiny(list, context, false);
	return &list->body->segments;
}

void
key_list_extend(KeyList *list, MemoryContext context, const Key *keys, Size count)
{
	while (count > 0)
	{
		Size part;

		if (list->used == list->capacity)
			grow(list, context, Min(count, MAX_TINY_KEYS), false);
		part = Min(count, list->capacity - list->used);
		memcpy(list->keys + list->used, keys, part * sizeof(Key));
		list->used += part;
		keys += part;
		count -= part;
	}
}

void
key_list_grow_for_record(KeyList *list, MemoryContext context, Size words)
{
	grow(list, context, words, true);
}

uint64
key_list_spilled(const KeyList *list)
{
	return list->body != NULL ? list->body->spilled : 0;
}

void
key_list_spill_if_over(KeyList *list, Size bytes)
{
	if (list->body != NULL && list->body->chunk_bytes > bytes)
		store_spill(list->body);
}

void
key_list_move(KeyList *to, KeyList *from)
{
	*to = *from;
	if (to->body != NULL)
		to->body->list = to;
	key_list_init(from, NULL, 0);
}

void
key_list_clear(KeyList *list)
{
	if (owns_tiny_keys(list))
		pfree(list->keys);
	if (list->body != NULL)
		store_free_body(list->body);
	key_list_init(list, NULL, 0);
}
