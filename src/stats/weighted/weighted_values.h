/*
 * weighted_values.h
 *	  The values of one group that have a positive weight, each with that weight.
 */
#ifndef CPSELECT_WEIGHTED_VALUES_H
#define CPSELECT_WEIGHTED_VALUES_H

#include <float.h>
#include <math.h>

#include "lib/stringinfo.h"

#include "store/list_reader.h"
#include "value/value_type.h"

/* A record of a value that has a key.  That of any other has the value in the key's place. */
typedef struct Pair
{
	Key weight; /* the bits of a double */
	Key key;
} Pair;

#define PAIR_WORDS (sizeof(Pair) / sizeof(Key))

typedef struct BoxedRecords
{
	KeyList list;
	uint64 count;
} BoxedRecords;

/* Like its lists, it must not move. */
typedef struct WeightedValues
{
	KeyList pairs;
	const ValueType *type;
	BoxedRecords *boxed; /* NULL while every value has a key */
} WeightedValues;

static inline void
weighted_init(WeightedValues *values, const ValueType *type)
{
	*values = (WeightedValues){.type = type};
}

/* Empty, in an allocation of the caller's that it takes over and must not outgrow. */
static inline void
weighted_init_over(WeightedValues *values, const ValueType *type, Pair *pairs, Size capacity)
{
	weighted_init(values, type);
	key_list_init(&values->pairs, (Key *) pairs, (uint32) (capacity * PAIR_WORDS));
}

static inline uint64
weighted_count(const WeightedValues *values)
{
	return key_list_count(&values->pairs) / PAIR_WORDS +
		   (values->boxed != NULL ? values->boxed->count : 0);
}

/* In memory and in files, and in files alone. */
extern uint64 weighted_bytes(const WeightedValues *values);
extern uint64 weighted_spilled_bytes(const WeightedValues *values);

extern void report_bad_weight(double weight);

/* Whether a row of this weight counts.  Raises an error if it is no weight. */
static inline bool
weight_counts(double weight)
{
	if (likely(weight > 0 && weight <= DBL_MAX))
		return true;
	if (weight != 0)
		report_bad_weight(weight);
	return false;
}

/* The total weight, rounded.  Raises an error if that overflowed. */
extern double checked_total(double total);

static inline bool
is_whole(double weight)
{
	return weight == floor(weight);
}

extern bool has_only_whole_weights(WeightedValues *values);

/*
 * The least cumulative weight that reaches a fraction of the total.
 *
 * Whole weights follow percentile_disc.  Any other weight may stand for a decimal that has no
 * double.  The weights below and those in all, their two sums, the fraction and the product are
 * then six roundings of up to DBL_EPSILON / 2 each, and the threshold gives way by more than
 * that.  A fraction of 1 needs no such room, since it compares the total with itself.
 */
static inline double
weight_threshold(double fraction, double total, bool all_whole)
{
	return fraction * total * (all_whole || fraction == 1 ? 1 : 1 - 4 * DBL_EPSILON);
}

static inline double
pair_weight(const Pair *pair)
{
	double weight;

	memcpy(&weight, &pair->weight, sizeof(weight));
	return weight;
}

static inline Pair
make_pair(Key key, double weight)
{
	Pair pair = {.key = key};

	memcpy(&pair.weight, &weight, sizeof(weight));
	return pair;
}

static inline void
weighted_add_pair(WeightedValues *values, MemoryContext context, Pair pair)
{
	*(Pair *) key_list_add_record(&values->pairs, context, PAIR_WORDS) = pair;
}

extern void weighted_add(WeightedValues *values, MemoryContext context, Datum value, double weight);
extern void weighted_spill_if_over(WeightedValues *values, Size bytes);
extern void weighted_clear(WeightedValues *values);

/* See handover.h. */
extern void weighted_export(WeightedValues *values, StringInfo message, MemoryContext holder);
extern void weighted_import(WeightedValues *values, MemoryContext context, StringInfo message,
							MemoryContext holder);

/* Reads the values that have keys, a run at a time.  It closes at its end. */
typedef struct PairScan
{
	ListReader reader;
	const Pair *pairs;
	Size count;
} PairScan;

extern void open_pairs(PairScan *scan, WeightedValues *values);
extern bool next_pairs(PairScan *scan);

/* Reads all the values, one at a time. */
typedef struct WeightedScan
{
	WeightedValues *values;
	ListReader reader;
	KeyRun run;
	bool in_boxed;
	void *decoded; /* what the latest key became, if that took memory */

	/* The current row.  A value passed by reference lasts until the next. */
	Datum value;
	double weight;
} WeightedScan;

extern void weighted_scan_open(WeightedScan *scan, WeightedValues *values);
extern bool weighted_scan_next(WeightedScan *scan);
extern void weighted_scan_close(WeightedScan *scan);

#endif
