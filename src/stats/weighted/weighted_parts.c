/*
 * weighted_parts.c
 *	  The passes over weighted values, each once for keys and once by comparison.
 */
#include "postgres.h"

#include "utils/datum.h"

#include "stats/ranking.h"
#include "stats/weighted/weighted_parts.h"
#include "host/backend_env.h"
#include "host/settings.h"
#include "select/quickselect.h"

/* Sampled values for each cut.  A slot then differs from the mean by about a third. */
#define OVERSAMPLING 8
#define MAX_SAMPLE ((Size) OVERSAMPLING * MANY_CUTS)

#define BLOCK_PAIRS 128

typedef struct Row
{
	Datum value;
	double weight;
} Row;

static int
compare_rows(const void *a, const void *b, void *type)
{
	return compare_values(type, ((const Row *) a)->value, ((const Row *) b)->value);
}

/* Copies those at the ascending positions, or all if that is NULL, and sorts them. */
static void
sorted_rows(WeightedValues *values, const uint64 *positions, Size count, Row *rows)
{
	const ValueType *type = values->type->boxed;
	WeightedScan scan;
	Size taken = 0;

	weighted_scan_open(&scan, values);
	for (uint64 position = 0; taken < count && weighted_scan_next(&scan); position++)
		if (positions == NULL || position == positions[taken])
			rows[taken++] = (Row){datumCopy(scan.value, type->by_value, type->length), scan.weight};
	weighted_scan_close(&scan);
	qsort_arg(rows, taken, sizeof(Row), compare_rows, (void *) type);
}

/* Sorts the keys alone, which takes no branches, and then finds each weight its place. */
static void
sort_pairs(WeightedValues *values, Key *keys, double *weights)
{
	Pair pairs[FEW_WEIGHTED];
	uint16 ties[FEW_WEIGHTED] = {0};
	Size count = 0;
	PairScan scan;

	for (open_pairs(&scan, values); next_pairs(&scan);)
		for (Size i = 0; i < scan.count; i++, count++)
		{
			pairs[count] = scan.pairs[i];
			keys[count] = scan.pairs[i].key;
		}
	sort_keys(backend_env(), keys, count);
	for (Size i = 0; i < count; i++)
	{
		Size first = key_lower_bound(keys, count, pairs[i].key);

		weights[first + ties[first]++] = pair_weight(&pairs[i]);
	}
}

void
sort_weighted(WeightedValues *values, Key *items, double *weights)
{
	Size count = weighted_count(values);
	Row rows[FEW_WEIGHTED];

	if (values->boxed == NULL)
	{
		sort_pairs(values, items, weights);
		return;
	}
	sorted_rows(values, NULL, count, rows);
	for (Size i = 0; i < count; i++)
	{
		items[i] = (Key) rows[i].value;
		weights[i] = rows[i].weight;
	}
}

static void
sample_keys(WeightedValues *values, const uint64 *positions, Size size, Key *sample)
{
	uint64 start = 0;
	Size taken = 0;
	PairScan scan;

	for (open_pairs(&scan, values); next_pairs(&scan); start += scan.count)
		for (; taken < size && positions[taken] - start < scan.count; taken++)
			sample[taken] = scan.pairs[positions[taken] - start].key;
}

/* The last cut is always KEY_MAX, so that a search for a key has a fixed length. */
static void
cut_keys(Division *division, const uint64 *positions, Size size, const uint64 *ranks, Size nranks,
		 Run *run)
{
	Key sample[MAX_SAMPLE];
	ArrayReader array;
	Run selection;

	sample_keys(division->values, positions, size, sample);
	selection =
		run_selection(array_reader_init(&array, sample, size, division->values->type->format),
					  ranks, nranks, division->cuts);
	note_device(run, &selection);
	division->ncuts = nranks < FEW_CUTS ? FEW_CUTS : MANY_CUTS;
	for (Size i = nranks; i < division->ncuts; i++)
		division->cuts[i] = KEY_MAX;
}

static void
cut_rows(Division *division, const uint64 *positions, Size size, const uint64 *ranks, Size nranks)
{
	Row sample[MAX_SAMPLE];

	sorted_rows(division->values, positions, size, sample);
	for (Size i = 0; i < nranks; i++)
		division->cuts[i] = (Key) sample[ranks[i] - 1].value;
	division->ncuts = nranks;
}

void
choose_cuts(Division *division, uint64 seed, Run *run)
{
	WeightedValues *values = division->values;
	uint64 count = weighted_count(values);
	Size parts = count > (uint64) FEW_WEIGHTED * MANY_CUTS ? MANY_CUTS : FEW_CUTS;
	uint64 affordable = selection_bytes() / 2 / (weighted_bytes(values) / count);
	Size size = Min(Min(OVERSAMPLING * parts, count), Max(affordable, 1));
	Size nranks = Min(parts - 1, size);
	uint64 positions[MAX_SAMPLE] = {0};
	uint64 ranks[MANY_CUTS];

	for (Size i = 0; i < size; i++)
		positions[i] = i * count / size + scramble(seed + i) % (count / size);
	for (Size i = 0; i < nranks; i++)
		ranks[i] = 1 + (i + 1) * size / (nranks + 1);
	if (values->boxed == NULL)
		cut_keys(division, positions, size, ranks, nranks, run);
	else
		cut_rows(division, positions, size, ranks, nranks);
}

static pg_attribute_always_inline Size
slot_of_key(const Key *cuts, Size ncuts, Key key)
{
	Size cut = 0;

#pragma GCC unroll 6
	for (Size step = ncuts / 2; step > 0; step /= 2)
		cut += step & -(Size) (cuts[cut + step - 1] < key);
	return INTERVAL_SLOT(cut) + (cuts[cut] == key);
}

static Size
slot_of_value(const Division *division, Datum value)
{
	Size first = 0;
	Size end = division->ncuts;
	bool at_cut = false;

	/* Of cuts that repeat, only the first gets values. */
	while (first < end)
	{
		Size middle = (first + end) / 2;
		int order =
			compare_values(division->values->type->boxed, (Datum) division->cuts[middle], value);

		at_cut |= order == 0;
		if (order < 0)
			first = middle + 1;
		else
			end = middle;
	}
	return INTERVAL_SLOT(first) + at_cut;
}

static inline void
add_to_slot(Slot *slot, double weight)
{
	slot->count++;
	exact_sum_add(&slot->weight, weight);
}

/* In two loops, since a load may have to wait for the address of every store before it. */
static pg_attribute_always_inline void
weigh_pairs(Division *division, Size ncuts, const Pair *pairs, Size count)
{
	for (Size done = 0; done < count; done += BLOCK_PAIRS, pairs += BLOCK_PAIRS)
	{
		Size block = Min(count - done, BLOCK_PAIRS);
		Slot *slots[BLOCK_PAIRS];

		for (Size i = 0; i < block; i++)
		{
			__builtin_prefetch((const Key *) &pairs[i] + PREFETCH_DISTANCE);
			slots[i] = &division->slots[slot_of_key(division->cuts, ncuts, pairs[i].key)];
		}
		for (Size i = 0; i < block; i++)
			add_to_slot(slots[i], pair_weight(&pairs[i]));
	}
}

void
weigh_slots(Division *division)
{
	WeightedScan rows;
	PairScan scan;

	for (Slot *slot = division->slots; slot < division->slots + PASS_SLOTS(division->ncuts); slot++)
	{
		slot->count = 0;
		slot->part = NULL;
		exact_sum_init(&slot->weight);
	}
	if (division->values->boxed != NULL)
	{
		for (weighted_scan_open(&rows, division->values); weighted_scan_next(&rows);)
			add_to_slot(&division->slots[slot_of_value(division, rows.value)], rows.weight);
		weighted_scan_close(&rows);
		return;
	}
	for (open_pairs(&scan, division->values); next_pairs(&scan);)
		if (division->ncuts == MANY_CUTS)
			weigh_pairs(division, MANY_CUTS, scan.pairs, scan.count);
		else
			weigh_pairs(division, FEW_CUTS, scan.pairs, scan.count);
}

/* Most keys lie outside the stretch from the first part to the last, and need no search. */
static void
distribute_pairs(Division *division, Size first_interval, Size last_interval)
{
	Key low = first_interval > 0 ? division->cuts[first_interval - 1] : KEY_MIN;
	uint64 width = key_distance(low, division->cuts[last_interval]);
	PairScan scan;

	for (open_pairs(&scan, division->values); next_pairs(&scan);)
		for (const Pair *pair = scan.pairs, *end = pair + scan.count; pair < end; pair++)
		{
			WeightedValues *part;

			__builtin_prefetch((const Key *) pair + PREFETCH_DISTANCE);
			if (key_distance(low, pair->key) > width)
				continue;
			part = division->slots[slot_of_key(division->cuts, division->ncuts, pair->key)].part;
			if (part != NULL)
				weighted_add_pair(part, CurrentMemoryContext, *pair);
		}
}

void
distribute_values(Division *division)
{
	Size first = 0;
	Size last = division->ncuts;
	WeightedScan rows;

	if (division->values->boxed == NULL)
	{
		while (division->slots[INTERVAL_SLOT(first)].part == NULL)
			first++;
		while (division->slots[INTERVAL_SLOT(last)].part == NULL)
			last--;
		distribute_pairs(division, first, last);
		return;
	}
	for (weighted_scan_open(&rows, division->values); weighted_scan_next(&rows);)
	{
		WeightedValues *part = division->slots[slot_of_value(division, rows.value)].part;

		if (part != NULL)
			weighted_add(part, CurrentMemoryContext, rows.value, rows.weight);
	}
	weighted_scan_close(&rows);
}
