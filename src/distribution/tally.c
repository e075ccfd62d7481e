/*
 * tally.c
 *	  A distribution in the making.
 *
 * All that a tally keeps is in lists, which spill under cpselect.work_mem.  Each time they have
 * grown fourfold, equal values are counted and written back once.  So its memory follows the
 * number of distinct values, and only one group at a time has a hash table.  Values that hardly
 * repeat are left alone, and sorted in the end.
 *
 * The lists hold records, even of one word, since a list of keys may be sent to a GPU.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/datum.h"

#include "distribution/tally.h"
#include "host/backend_env.h"
#include "host/settings.h"
#include "select/quickselect.h"
#include "store/list_reader.h"

#define MIN_COMPACTED_ENTRIES 16384
#define GROWTH 4

/* So few are sorted sooner than counted. */
#define FEW_SINGLES 64

/* An estimate from so many distinct values is within about a tenth. */
#define SAMPLE_ENTRIES 128

#define MAX_SORTED_KEYS ((Size) 1 << 26)
#define MIN_WHOLE_BYTES ((Size) 256 << 10)

void
report_negative_count(int64 count)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("count %lld is negative", (long long) count),
					errhint("The value comes first, and then how often it occurs.")));
}

/* Counts the keys whose hash is at most `most`.  Returns false as counter_add does. */
static pg_attribute_always_inline bool
count_list(Counter *counter, KeyList *list, Size words, uint64 most, Runs *overflow)
{
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, list, KEY_INT64);
	bool fits = true;
	KeyRun run;

	while (fits && reader->next(reader, &run))
		for (const Key *entry = run.keys; fits && entry < run.keys + run.count; entry += words)
			if (most == PG_UINT64_MAX || scramble(*entry) <= most)
				fits = counter_add(counter, *entry, words > 1 ? entry[1] : 1, overflow);
	list_reader_close(&list_reader);
	return fits;
}

/* A sample by hash has all of a value's entries or none, and so its share of the distinct ones. */
static uint64
estimate_distinct(Tally *tally)
{
	uint64 one_in = tally->entries / SAMPLE_ENTRIES;
	uint64 distinct = tally->entries;
	Counter counter;

	if (one_in < 4)
		return distinct / 4;
	counter_init(&counter, SAMPLE_ENTRIES);
	if (count_list(&counter, &tally->singles, 1, PG_UINT64_MAX / one_in, NULL) &&
		count_list(&counter, &tally->counted, 2, PG_UINT64_MAX / one_in, NULL))
		distinct = Min(distinct, (counter.used + 1) * one_in);
	counter_free(&counter);
	return distinct;
}

static bool
counting_pays(const Tally *tally, uint64 distinct)
{
	return distinct <= tally->entries / 2 && distinct <= counter_limit();
}

static void
merge_equal_entries(Tally *tally, MemoryContext context, uint64 distinct)
{
	Counter counter;

	counter_init(&counter, distinct);
	if (count_list(&counter, &tally->singles, 1, PG_UINT64_MAX, NULL) &&
		count_list(&counter, &tally->counted, 2, PG_UINT64_MAX, NULL))
	{
		key_list_clear(&tally->singles);
		key_list_clear(&tally->counted);
		for (Size i = 0; i < counter.nslots; i++)
			if (counter.slots[i].count != 0)
				tally_append(tally, context, counter.slots[i].key, counter.slots[i].count);
		tally->entries = counter.used;
	}
	counter_free(&counter);
}

void
tally_compact(Tally *tally, MemoryContext context)
{
	/* Under a small cap, it comes before the lists would spill. */
	uint64 least = Min(MIN_COMPACTED_ENTRIES, selection_bytes() / sizeof(CountedKey));

	if (tally->entries > least)
	{
		uint64 distinct = estimate_distinct(tally);

		if (counting_pays(tally, distinct))
			merge_equal_entries(tally, context, distinct);
	}
	tally->compact_at = Max(least, GROWTH * tally->entries);
}

void
tally_add_distribution(Tally *tally, MemoryContext context, const Distribution *distribution)
{
	Size bytes = VARSIZE_ANY(distribution);
	DistributionReader reader;

	distribution_open(&reader, distribution);
	tally->total = sum_of_counts(tally->total, reader.unread);

	/* Many values that hardly repeat, as from a parallel worker, are not sorted again. */
	if (bytes >= MIN_WHOLE_BYTES && (uint64) reader.unread <= bytes / 2)
	{
		Key *record = key_list_add_record(&tally->wholes, context, words_for(bytes));

		record[words_for(bytes) - 1] = 0;
		memcpy(record, distribution, bytes);
		return;
	}
	while (distribution_next_block(&reader))
	{
		const ValueBlock *block = &reader.block;

		/* A branch on each count would be mispredicted, so a block goes to one list. */
		bool all_once = true;

		for (int i = 0; i < block->length; i++)
			all_once &= block->counts[i] == 1;
		if (all_once)
			memcpy(key_list_add_record(&tally->singles, context, block->length), block->keys,
				   block->length * sizeof(Key));
		else
		{
			CountedKey *entries = (CountedKey *) key_list_add_record(&tally->counted, context,
																	 2 * (Size) block->length);

			for (int i = 0; i < block->length; i++)
				entries[i] = (CountedKey){block->keys[i], block->counts[i]};
		}
		tally->entries += block->length;
		if (tally->entries > tally->compact_at)
			tally_compact(tally, context);
	}
}

static Distribution *
sort_run(Key *keys, Size count)
{
	DistributionWriter writer;

	sort_keys(backend_env(), keys, count);
	distribution_begin(&writer, (int64) count);
	for (Size first = 0, end = 1; first < count; first = end++)
	{
		while (end < count && keys[end] == keys[first])
			end++;
		distribution_write(&writer, keys[first], (int64) (end - first));
	}
	return distribution_end(&writer);
}

static void
sort_singles(KeyList *list, Runs *runs)
{
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, list, KEY_INT64);
	Size capacity = Min(reader->count, Min(selection_bytes() / sizeof(Key), MAX_SORTED_KEYS));
	Key *keys = palloc(capacity * sizeof(Key));
	Size count = 0;
	KeyRun run;

	while (reader->next(reader, &run))
		for (Size i = 0; i < run.count; i++)
		{
			keys[count++] = run.keys[i];
			if (count < capacity)
				continue;
			runs_add(runs, sort_run(keys, count));
			count = 0;
		}
	if (count > 0)
		runs_add(runs, sort_run(keys, count));
	pfree(keys);
	list_reader_close(&list_reader);
}

static void
copy_wholes(KeyList *list, Runs *runs)
{
	ListReader list_reader;
	KeyReader *reader = list_reader_open(&list_reader, list, KEY_INT64);
	KeyRun run;

	while (reader->next(reader, &run))
		for (const Key *record = run.keys; record < run.keys + run.count;
			 record += words_for(VARSIZE_ANY(record)))
			runs_add(runs, (Distribution *) DatumGetPointer(
							   datumCopy(PointerGetDatum(record), false, -1)));
	list_reader_close(&list_reader);
}

Distribution *
tally_finish(Tally *tally)
{
	uint64 distinct = estimate_distinct(tally);
	uint64 ncounted = key_list_count(&tally->counted) / 2;
	bool sorts =
		(tally->entries <= FEW_SINGLES && ncounted == 0) || !counting_pays(tally, distinct);
	Runs runs = {0};

	if (sorts)
		sort_singles(&tally->singles, &runs);
	if (!sorts || ncounted > 0)
	{
		Counter counter;

		counter_init(&counter, sorts ? Min(distinct, ncounted) : distinct);
		if (!sorts)
			count_list(&counter, &tally->singles, 1, PG_UINT64_MAX, &runs);
		count_list(&counter, &tally->counted, 2, PG_UINT64_MAX, &runs);
		counter_end(&counter, &runs);
	}
	copy_wholes(&tally->wholes, &runs);
	return runs_merge(&runs);
}

void
tally_clear(Tally *tally)
{
	key_list_clear(&tally->singles);
	key_list_clear(&tally->counted);
	key_list_clear(&tally->wholes);
	*tally = (Tally){0};
}
