/*
 * measures.h
 *	  What the robust statistics need of float8 and bigint keys, besides their ranks.
 */
#ifndef CPSELECT_MEASURES_H
#define CPSELECT_MEASURES_H

#include "select/env.h"
#include "select/exact_sum.h"
#include "select/grid.h"
#include "select/reader.h"

/*
 * A median.  That of doubles is a finite value.  That of integers is halfway between the two
 * middle ones, which may be the same.
 */
typedef struct Center
{
	KeyFormat format;
	double value;
	Key low;
	Key high;
} Center;

/*
 * No integer lies between the middle two, so all distances from the median exceed those from the
 * nearer of them by the same amount.  Only one side can reach beyond KEY_MAX, with less than half
 * of the values, so the median distance is never one that was capped.
 */
static inline Key
integer_distance(Key low, Key high, Key key)
{
	uint64_t distance = key <= low ? key_distance(key, low) : key_distance(high, key);

	return distance > KEY_MAX ? KEY_MAX : (Key) distance;
}

/* The two arrays may be the same. */
extern void keys_to_distances(const Key *keys, size_t count, Center center, Key *distances);

/* Reads, for each key of another reader, that of its distance from a center. */
typedef struct DistanceReader
{
	KeyReader reader;
	KeyReader *values;
	Center center;
	KeyRun rest;
	Key block[BLOCK_KEYS];
} DistanceReader;

extern KeyReader *distance_reader_init(DistanceReader *distances, KeyReader *values, Center center);

/* An integer is the sum of these two, and each is exact. */
static inline double
upper_half(Key key)
{
	return (double) (key >> 32) * 0x1p32;
}

static inline double
lower_half(Key key)
{
	return (double) (key & UINT32_MAX);
}

/* The keys from one rank to another.  Those at both ranks are known. */
typedef struct RankRange
{
	uint64_t first;
	uint64_t last;
	Key low;
	Key high;
} RankRange;

/* Of the keys strictly between a range's ends. */
typedef struct RangeSum
{
	ExactSum sum;
	uint64_t inside;
	uint64_t up_to_low;
} RangeSum;

static inline void
range_sum_init(RangeSum *sum)
{
	exact_sum_init(&sum->sum);
	sum->inside = sum->up_to_low = 0;
}

/* One pass, which adds to the sum.  The ends are finite and differ. */
extern void sum_between(const SelectEnv *env, KeyReader *reader, RankRange range, RangeSum *sum);
extern void range_sum_merge(RangeSum *sum, const RangeSum *other);

/* Once all keys have been read.  Returns false if they contradict the range. */
extern bool range_sum_add_ends(RangeSum *sum, KeyFormat format, RankRange range);

/* The least and greatest key, of all and of those within two fences. */
typedef struct Extremes
{
	Key least;
	Key greatest;
	uint64_t within; /* if 0, the next two mean nothing */
	Key least_within;
	Key greatest_within;
} Extremes;

#define NO_EXTREMES ((Extremes){KEY_MAX, KEY_MIN, 0, KEY_MAX, KEY_MIN})

extern void extremes_merge(Extremes *extremes, const Extremes *other);

/* One pass.  A key on a fence is within. */
extern Extremes find_extremes(const SelectEnv *env, KeyReader *reader, Key low, Key high);

#endif
