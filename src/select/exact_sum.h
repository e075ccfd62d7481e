/*
 * exact_sum.h
 *	  Sums of doubles with no rounding, and so the same in any order.
 */
#ifndef CPSELECT_EXACT_SUM_H
#define CPSELECT_EXACT_SUM_H

#include "select/key.h"

/* Doubles span 2,098 bits.  The rest is for the carries of 2^64 terms, and a sign. */
#define SUM_LIMBS 36

/*
 * The sum is near * 2^unit + limbs, in units of the least subnormal.  A term whose
 * last bit is within 62 places above the unit costs one multiplication, and most
 * sums have no other, so that their limbs are never touched.
 */
typedef struct ExactSum
{
	uint64_t near[2]; /* a 128-bit integer, which palloc would not align */
	int unit;
	bool has_limbs;
	uint64_t limbs[SUM_LIMBS]; /* in two's complement, the lowest first */
} ExactSum;

static inline void
exact_sum_init(ExactSum *sum)
{
	sum->near[0] = sum->near[1] = 0;
	sum->unit = 0;
	sum->has_limbs = false;
}

/* Every term must be finite. */
extern void exact_sum_add_times(ExactSum *sum, double term, uint64_t times);
extern void exact_sum_merge(ExactSum *sum, const ExactSum *other);

/* For at most 2,048 keys of doubles. */
extern void exact_sum_add_keys(ExactSum *sum, const Key *keys, size_t count);

static inline void
exact_sum_add(ExactSum *sum, double term)
{
	int64_t bits;
	int64_t mantissa;
	unsigned shift;
	__int128 near;

	/* No unit is negative, so a subnormal is never near. */
	memcpy(&bits, &term, sizeof(bits));
	memcpy(&near, sum->near, sizeof(near));
	shift = (unsigned) ((bits >> 52 & 0x7FF) - 1 - sum->unit);
	mantissa = (bits & ((INT64_C(1) << 52) - 1)) | INT64_C(1) << 52;
	mantissa = (mantissa ^ bits >> 63) - (bits >> 63);
	if (shift <= 62 &&
		!__builtin_add_overflow(near, (__int128) mantissa * (INT64_C(1) << shift), &near))
		memcpy(sum->near, &near, sizeof(near));
	else
		exact_sum_add_times(sum, term, 1);
}

/* The nearest double to the sum over a divisor of 1 to 2^63.  A tie goes to the even one. */
extern double exact_sum_divide(const ExactSum *sum, uint64_t divisor);

static inline double
exact_sum_round(const ExactSum *sum)
{
	return exact_sum_divide(sum, 1);
}

#endif
