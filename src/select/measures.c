/*
 * measures.c
 *	  What the robust statistics need of float8 and bigint keys, besides their ranks.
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
compute_distances(const Key *keys, size_t count, Center center, Key *distances)
{
	if (center.format == KEY_INT64)
	{
		for (size_t i = 0; i < count; i++)
			distances[i] = integer_distance(center.low, center.high, keys[i]);
		return;
	}
	for (size_t i = 0; i < count; i++)
	{
		double distance = fabs(key_to_double(keys[i]) - center.value);

		memcpy(&distances[i], &distance, sizeof(distance));
	}
}

void
keys_to_distances(const Key *keys, size_t count, Center center, Key *distances)
{
	compute_distances(keys, count, center, distances);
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
distance_reader_init(DistanceReader *distances, KeyReader *values, Center center)
{
	distances->reader = (KeyReader){.count = values->count,
									.format = center.format,
									.rewind = rewind_distances,
									.next = next_distances,
									.sample = sample_distances};
	distances->values = values;
	distances->center = center;
	rewind_distances(&distances->reader);
	return &distances->reader;
}

static void
add_key_times(ExactSum *sum, KeyFormat format, Key key, uint64_t times)
{
	if (format == KEY_INT64)
	{
		exact_sum_add_times(sum, upper_half(key), times);
		exact_sum_add_times(sum, lower_half(key), times);
	}
	else
		exact_sum_add_times(sum, key_to_double(key), times);
}

/* The halves of a block add up to fewer bits than a double has. */
static VECTORIZED void
add_integers(ExactSum *sum, const Key *keys, size_t count)
{
	int64_t upper = 0;
	int64_t lower = 0;

	for (size_t i = 0; i < count; i++)
	{
		upper += keys[i] >> 32;
		lower += keys[i] & UINT32_MAX;
	}
	exact_sum_add(sum, (double) upper * 0x1p32);
	exact_sum_add(sum, (double) lower);
}

void
sum_between(const SelectEnv *env, KeyReader *reader, RankRange range, RangeSum *sum)
{
	Key between[BLOCK_KEYS + FILTER_SLACK];
	KeyRun rest = {0};
	KeyRun block;

	for (reader->rewind(reader); next_block(reader, &rest, &block);)
	{
		size_t count = 0;

		env->check_cancel();
		if (range.low + 1 < range.high)
			count = env->kernels->filter(block.keys, block.count, range.low + 1, range.high - 1,
										 between, &sum->up_to_low);
		else
			env->kernels->filter(block.keys, block.count, range.high, range.high, between,
								 &sum->up_to_low);
		if (reader->format == KEY_INT64)
			add_integers(&sum->sum, between, count);
		else
			exact_sum_add_keys(&sum->sum, between, count);
		sum->inside += count;
	}
}

void
range_sum_merge(RangeSum *sum, const RangeSum *other)
{
	exact_sum_merge(&sum->sum, &other->sum);
	sum->inside += other->inside;
	sum->up_to_low += other->up_to_low;
}

/* Of the keys that tie with an end, the range has as many as those between leave room for. */
bool
range_sum_add_ends(RangeSum *sum, KeyFormat format, RankRange range)
{
	if (sum->up_to_low < range.first || sum->up_to_low + sum->inside >= range.last)
		return false;
	add_key_times(&sum->sum, format, range.low, sum->up_to_low - range.first + 1);
	add_key_times(&sum->sum, format, range.high, range.last - sum->up_to_low - sum->inside);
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

static void
widen(Key *least, Key *greatest, Key other_least, Key other_greatest)
{
	*least = other_least < *least ? other_least : *least;
	*greatest = other_greatest > *greatest ? other_greatest : *greatest;
}

void
extremes_merge(Extremes *extremes, const Extremes *other)
{
	widen(&extremes->least, &extremes->greatest, other->least, other->greatest);
	widen(&extremes->least_within, &extremes->greatest_within, other->least_within,
		  other->greatest_within);
	extremes->within += other->within;
}

Extremes
find_extremes(const SelectEnv *env, KeyReader *reader, Key low, Key high)
{
	Extremes extremes = NO_EXTREMES;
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
