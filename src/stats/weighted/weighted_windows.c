/*
 * weighted_windows.c
 *	  A guess at where a few weighted quantiles lie.
 *
 * Values outside a window need no search for their slot, and their weights can be
 * summed by blocks.  That makes this pass several times cheaper than a division.
 */
#include "postgres.h"

#include <math.h>

#include "stats/weighted/weighted_windows.h"
#include "select/vectorized.h"

#define BLOCK_PAIRS 512

void
draw_pairs(WeightedValues *values, Pair *pairs, Size size)
{
	uint64 count = key_list_count(&values->pairs) / PAIR_WORDS;
	uint64 start = 0;
	Size taken = 0;
	PairScan scan;

	for (Size i = 0; i < size; i++)
		pairs[i] = (Pair){.key = (Key) sample_position(count, size, i)};
	for (open_pairs(&scan, values); next_pairs(&scan); start += scan.count)
		for (; taken < size && pairs[taken].key - start < scan.count; taken++)
			pairs[taken] = scan.pairs[pairs[taken].key - start];
}

double
effective_size_of(const WeightedValues *sample)
{
	const Pair *pairs = (const Pair *) sample->pairs.keys;
	Size size = weighted_count(sample);
	double heaviest = 0;
	double sum = 0;
	double squares = 0;

	for (Size i = 0; i < size; i++)
		heaviest = Max(heaviest, pair_weight(&pairs[i]));
	for (Size i = 0; i < size; i++)
	{
		double weight = pair_weight(&pairs[i]) / heaviest;

		sum += weight;
		squares += weight * weight;
	}
	return sum * sum / squares;
}

static inline bool
is_inside(const KeyWindow *window, Key key)
{
	return key_distance(window->low, key) <= key_distance(window->low, window->high);
}

/* The values between k neighbours in a sample vary by about 1 / sqrt(k). */
static Size
most_likely_inside(const KeyWindow *window, const WeightedValues *sample, uint64 count)
{
	const Pair *pairs = (const Pair *) sample->pairs.keys;
	Size size = weighted_count(sample);
	double sampled = 1;

	for (Size i = 0; i < size; i++)
		sampled += is_inside(window, pairs[i].key);
	return (Size) ((sampled + 5 * sqrt(sampled)) * (double) count / (double) size);
}

/* A positive weight's bits are also its key.  Those of keys from `end` on become 0. */
static VECTORIZED void
weights_below(const Pair *pairs, Size count, Key end, bool all, Key *restrict weights)
{
	for (Size i = 0; i < count; i++)
		weights[i] = pairs[i].weight & -(Key) ((pairs[i].key < end) | all);
}

static void
add_weights_below(ExactSum *sum, const Pair *pairs, Size count, Key end, bool all)
{
	Key weights[BLOCK_PAIRS];

	weights_below(pairs, count, end, all, weights);
	exact_sum_add_keys(sum, weights, count);
}

/* Returns false if the window is full.  For now, `through` is only the weight inside. */
static bool
feed_window(KeyWindow *window, const Pair *pairs, Size count)
{
	KeyList *list = &window->inside.pairs;
	uint64 width = key_distance(window->low, window->high);
	Key low = window->low;
	uint16 found[BLOCK_PAIRS];
	Size nfound = 0;

#pragma GCC unroll 4
	for (Size i = 0; i < count; i++)
	{
		found[nfound] = (uint16) i;
		nfound += key_distance(low, pairs[i].key) <= width;
	}
	if (nfound * PAIR_WORDS > list->capacity - list->used)
		return false;
	for (Size i = 0; i < nfound; i++)
	{
		weighted_add_pair(&window->inside, CurrentMemoryContext, pairs[found[i]]);
		exact_sum_add(&window->through, pair_weight(&pairs[found[i]]));
	}
	add_weights_below(&window->below, pairs, count, low, false);
	return true;
}

void
open_window(KeyWindow *window, const ValueType *type, Size capacity)
{
	weighted_init_over(&window->inside, type, palloc(capacity * sizeof(Pair)), capacity);
	exact_sum_init(&window->below);
	exact_sum_init(&window->through);
}

bool
open_windows(uint64 nvalues, const WeightedValues *sample, KeyWindow *windows, Size count,
			 Size *room)
{
	for (KeyWindow *window = windows; window < windows + count; window++)
	{
		Size capacity = most_likely_inside(window, sample, nvalues);

		/* Ties can fill a window with most of the values, which a division would only count. */
		if (capacity > *room / sizeof(Pair) || capacity > nvalues / 2)
			return false;
		*room -= capacity * sizeof(Pair);
		open_window(window, sample->type, capacity);
	}
	return true;
}

bool
fill_windows(WeightedValues *values, KeyWindow *windows, Size count, ExactSum *total)
{
	bool fit = true;
	PairScan scan;

	exact_sum_init(total);
	for (open_pairs(&scan, values); next_pairs(&scan);)
		for (Size done = 0; fit && done < scan.count; done += BLOCK_PAIRS)
		{
			Size block = Min(scan.count - done, BLOCK_PAIRS);

			for (Size i = 0; i < block; i += 4)
				__builtin_prefetch(scan.pairs + done + BLOCK_PAIRS + i, 0, 2);
			add_weights_below(total, scan.pairs + done, block, 0, true);
			for (Size i = 0; fit && i < count; i++)
				fit = feed_window(&windows[i], scan.pairs + done, block);
		}
	for (Size i = 0; i < count; i++)
		exact_sum_merge(&windows[i].through, &windows[i].below);
	return fit;
}
