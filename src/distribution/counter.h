/*
 * counter.h
 *	  A hash table that counts keys, within the memory that is kept for selecting.
 */
#ifndef CPSELECT_DISTRIBUTION_COUNTER_H
#define CPSELECT_DISTRIBUTION_COUNTER_H

#include "distribution/merge.h"

typedef struct CountedKey
{
	Key key;
	int64 count; /* 0 in a free slot */
} CountedKey;

typedef struct Counter
{
	CountedKey *slots;
	Size nslots; /* a power of two, and at least twice `used` */
	Size used;
	uint64 seed;
} Counter;

/* The most distinct keys that one holds */
extern Size counter_limit(void);

extern void counter_init(Counter *counter, uint64 expected_keys);

static inline CountedKey *
counter_slot(const Counter *counter, Key key)
{
	Size mask = counter->nslots - 1;
	Size i = scramble((uint64) key + counter->seed) & mask;

	while (counter->slots[i].key != key && counter->slots[i].count != 0)
		i = (i + 1) & mask;
	return &counter->slots[i];
}

extern bool counter_make_room(Counter *counter, Runs *overflow);

/*
 * A full counter moves its contents to `overflow`, or if that is NULL, returns false.  The caller
 * sees to it that the sum of all counts fits.
 */
static inline bool
counter_add(Counter *counter, Key key, int64 count, Runs *overflow)
{
	CountedKey *slot = counter_slot(counter, key);

	if (unlikely(slot->count == 0))
	{
		if (2 * counter->used == counter->nslots)
		{
			if (!counter_make_room(counter, overflow))
				return false;
			slot = counter_slot(counter, key);
		}
		slot->key = key;
		counter->used++;
	}
	slot->count += count;
	return true;
}

/* Moves its contents there, and frees it. */
extern void counter_end(Counter *counter, Runs *runs);

static inline void
counter_free(Counter *counter)
{
	pfree(counter->slots);
}

#endif
