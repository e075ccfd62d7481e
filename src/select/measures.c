/*
 * measures.c
 *	  What the robust statistics need of float8 keys, besides their ranks.
 */
#include "select/measures.h"

#include <math.h>

#include "select/vectorized.h"

/* Takes the next block of a reader.  Returns false at the end. */
static bool
next_block(KeyReader *reader, KeyRun *rest, KeyRun *block)
{
	while (rest->count == 0)
		if (!reader->next(reader, rest))
			return false;
	*block = (KeyRun){.keys = rest->keys, .count = min_u64(rest->count, BLOCK_KEYS)};
	rest->keys += block->count;
	rest->count -= block->count;
	return true;
}

/* Asks for the block after this one, since hardware prefetchers stop at each page. */
static void
prefetch_block(KeyRun rest)
{
	for (size_t i = 0; i < min_u64(rest.count, BLOCK_KEYS); i += 8)
		__builtin_prefetch(rest.keys + i, 0, 2);
}

/* The bits of a magnitude are its key, and subtraction leaves the one NaN as it is. */
static VECTORIZED void
keys_to_distances(const Key *keys, size_t count, double center, Key *distances)
{
	for (size_t i = 0; i < count; i++)
	{
		double distance = fabs(key_to_double(keys[i]) - center);

		memcpy(&distances[i], &distance, sizeof(distance));
	}
}

static void
rewind_distances(KeyReader *reader)
{
	DistanceReader *distances = (DistanceReader *) reader;

	distances->values->rewind(distances->values);
	distances->rest.count = 0;
}

static bool
next_distances(KeyReader *reader, KeyRun *run)
{
	DistanceReader *distances = (DistanceReader *) reader;

	if (!next_block(distances->values, &distances->rest, run))
		return false;
	prefetch_block(distances->rest);
	keys_to_distances(run->keys, run->count, distances->center, distances->block);
	run->keys = distances->block;
	return true;
}

static void
sample_distances(KeyReader *reader, Key *out, size_t size)
{
	DistanceReader *distances = (DistanceReader *) reader;

	reader_sample(distances->values, out, size);
	keys_to_distances(out, size, distances->center, out);
}

KeyReader *
distance_reader_init(DistanceReader *distances, KeyReader *values, double center)
{
	distances->reader = (KeyReader){.count = values->count,
									.format = KEY_FLOAT64,
									.rewind = rewind_distances,
									.next = next_distances,
									.sample = sample_distances};
	distances->values = values;
	distances->center = center;
	rewind_distances(&distances->reader);
	return &distances->reader;
}

/* Of the keys that tie with an end, the range has as many as those between leave room for. */
bool
sum_rank_range(const SelectEnv *env, KeyReader *reader, RankRange range, ExactSum *sum)
{
	Key between[BLOCK_KEYS + FILTER_SLACK];
	uint64_t up_to_low = 0;
	uint64_t inside = 0;
	KeyRun rest = {0};
	KeyRun block;

	for (reader->rewind(reader); next_block(reader, &rest, &block);)
	{
		size_t count = 0;

		env->check_cancel();
		if (range.low + 1 < range.high)
			count = env->kernels->filter(block.keys, block.count, range.low + 1, range.high - 1,
										 between, &up_to_low);
		else
			env->kernels->filter(block.keys, block.count, range.high, range.high, between,
								 &up_to_low);
		exact_sum_add_keys(sum, between, count);
		inside += count;
	}
	if (up_to_low < range.first || up_to_low + inside >= range.last)
		return false;
	exact_sum_add_times(sum, key_to_double(range.low), up_to_low - range.first + 1);
	exact_sum_add_times(sum, key_to_double(range.high), range.last - up_to_low - inside);
	return true;
}

static VECTORIZED void
widen_extremes(Extremes *extremes, const Key *keys, size_t count, Key low, Key high)
{
	Extremes found = *extremes;

	for (size_t i = 0; i < count; i++)
	{
		Key key = keys[i];
		Key outside = -(Key) ((key < low) | (key > high));
		Key or_greatest = (key & ~outside) | (KEY_MAX & outside);
		Key or_least = (key & ~outside) | (KEY_MIN & outside);

		found.least = key < found.least ? key : found.least;
		found.greatest = key > found.greatest ? key : found.greatest;
		found.within += 1 + (uint64_t) outside;
		found.least_within = or_greatest < found.least_within ? or_greatest : found.least_within;
		found.greatest_within = or_least > found.greatest_within ? or_least : found.greatest_within;
	}
	*extremes = found;
}

Extremes
find_extremes(const SelectEnv *env, KeyReader *reader, Key low, Key high)
{
	Extremes extremes = {KEY_MAX, KEY_MIN, 0, KEY_MAX, KEY_MIN};
	KeyRun rest = {0};
	KeyRun block;

	for (reader->rewind(reader); next_block(reader, &rest, &block);)
	{
		env->check_cancel();
		prefetch_block(rest);
		widen_extremes(&extremes, block.keys, block.count, low, high);
	}
	return extremes;
}
