/*
 * counter.c
 *	  A hash table that counts keys, within the memory that is kept for selecting.
 *
 * lib/simplehash.h has no bound on its growth, and its status byte would make a slot 24 bytes.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "distribution/counter.h"
#include "host/backend_env.h"
#include "host/settings.h"
#include "select/quickselect.h"

#define MIN_SLOTS ((Size) 16)

/* While it grows, a slot takes half as much again. */
#define PEAK_SLOT_BYTES (sizeof(CountedKey) * 3 / 2)

/* No pass over so many slots delays a cancel for long, and one allocation holds them. */
#define MAX_SLOTS ((Size) 1 << 22)

static Size
slot_limit(void)
{
	return pg_prevpower2_64(Max(Min(selection_bytes() / PEAK_SLOT_BYTES, MAX_SLOTS), MIN_SLOTS));
}

Size
counter_limit(void)
{
	return slot_limit() / 2;
}

void
counter_init(Counter *counter, uint64 expected_keys)
{
	/* Keys that come in the order of another table's slots would pile up under the same hash. */
	static uint64 tables;
	Size nslots = pg_nextpower2_64(Max(Min(3 * expected_keys, slot_limit()), MIN_SLOTS));

	*counter = (Counter){palloc0(nslots * sizeof(CountedKey)), nslots, 0, scramble(tables++)};
}

static Distribution *
to_distribution(const Counter *counter)
{
	DistributionWriter writer;
	Size count = 0;
	int64 total = 0;
	Key *keys;

	if (counter->used == 0)
		return NULL;
	keys = palloc((counter->used + 1) * sizeof(Key));
	for (Size i = 0; i < counter->nslots; i++)
	{
		keys[count] = counter->slots[i].key;
		count += counter->slots[i].count != 0;
		total += counter->slots[i].count;
	}
	Assert(count == counter->used);
	sort_keys(backend_env(), keys, count);
	distribution_begin(&writer, total);
	for (Size i = 0; i < count; i++)
		distribution_write(&writer, keys[i], counter_slot(counter, keys[i])->count);
	pfree(keys);
	return distribution_end(&writer);
}

bool
counter_make_room(Counter *counter, Runs *overflow)
{
	Counter old = *counter;

	if (counter->nslots < slot_limit())
	{
		counter->nslots *= 2;
		counter->slots = palloc0(counter->nslots * sizeof(CountedKey));
		for (Size i = 0; i < old.nslots; i++)
			if (old.slots[i].count != 0)
				*counter_slot(counter, old.slots[i].key) = old.slots[i];
		counter_free(&old);
		return true;
	}
	if (overflow == NULL)
		return false;
	runs_add(overflow, to_distribution(counter));
	memset(counter->slots, 0, counter->nslots * sizeof(CountedKey));
	counter->used = 0;
	return true;
}

void
counter_end(Counter *counter, Runs *runs)
{
	Distribution *run = to_distribution(counter);

	counter_free(counter);
	runs_add(runs, run);
}
