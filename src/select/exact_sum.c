/*
 * exact_sum.c
 *	  Sums of doubles with no rounding, and so the same in any order.
 */
#include "select/exact_sum.h"

#include <math.h>

#include "select/vectorized.h"

#define LEAST_EXPONENT (-1074)

/* The unit is put so far below the last bit of a term, for smaller ones to be near too. */
#define UNIT_MARGIN 36

typedef __int128 Wide;
typedef unsigned __int128 Magnitude;

static Wide
near_part(const ExactSum *sum)
{
	Wide near;

	memcpy(&near, sum->near, sizeof(near));
	return near;
}

/* Adds value * 2^place. */
static void
add_to_limbs(uint64_t *limbs, Wide value, int place)
{
	Magnitude magnitude = value < 0 ? -(Magnitude) value : (Magnitude) value;
	Magnitude shifted = magnitude << place % 64;
	uint64_t words[3] = {(uint64_t) shifted, (uint64_t) (shifted >> 64),
						 (uint64_t) (magnitude >> 64 >> (64 - place % 64))};
	Wide carry = 0;

	for (int i = 0; place / 64 + i < SUM_LIMBS && (i < 3 || carry != 0); i++)
	{
		Wide word = i < 3 ? words[i] : 0;

		carry += limbs[place / 64 + i] + (value < 0 ? -word : word);
		limbs[place / 64 + i] = (uint64_t) carry;
		carry >>= 64;
	}
}

static uint64_t *
limbs_of(ExactSum *sum)
{
	if (!sum->has_limbs)
		memset(sum->limbs, 0, sizeof(sum->limbs));
	sum->has_limbs = true;
	return sum->limbs;
}

/* Returns false if value * 2^shift does not fit. */
static bool
shift_left(Wide *value, int shift)
{
	Wide shifted = shift < 128 ? (Wide) ((Magnitude) *value << shift) : 0;

	if (shift >= 128 || shifted >> shift != *value)
		return false;
	*value = shifted;
	return true;
}

/* Adds value * 2^place.  If that does not fit the near part, it becomes the new one. */
static void
add_scaled(ExactSum *sum, Wide value, int place)
{
	int unit = place < sum->unit ? place : sum->unit;
	Wide near = near_part(sum);
	Wide aligned = value;
	Wide total;

	if (value == 0)
		return;
	if (near != 0 && shift_left(&near, sum->unit - unit) && shift_left(&aligned, place - unit) &&
		!__builtin_add_overflow(near, aligned, &total))
	{
		value = total;
		place = unit;
	}
	else if (near != 0)
		add_to_limbs(limbs_of(sum), near_part(sum), sum->unit);
	memcpy(sum->near, &value, sizeof(value));
	sum->unit = place;
}

void
exact_sum_add_times(ExactSum *sum, double term, uint64_t times)
{
	int64_t bits;
	Wide value;
	int place;

	memcpy(&bits, &term, sizeof(bits));
	place = (int) (bits >> 52 & 0x7FF);
	value = (Wide) ((bits & ((INT64_C(1) << 52) - 1)) | (int64_t) (place > 0) << 52) * times;
	place -= place > 0;
	if (times == 1 && place >= UNIT_MARGIN)
	{
		value <<= UNIT_MARGIN;
		place -= UNIT_MARGIN;
	}
	add_scaled(sum, bits < 0 ? -value : value, place);
}

static inline uint64_t
bits_of(double value)
{
	uint64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

/* 1.5 times the least double of an exponent field. */
static double
anchor_at(int64_t exponent)
{
	return key_to_double(exponent << 52 | INT64_C(1) << 51);
}

/*
 * Adding an anchor four times its size rounds a term to a whole number of the anchor's
 * last places, and those numbers are summed as integers.  A second anchor, 52 places
 * lower, does the same for what was rounded off.  Returns false if even that leaves a
 * rest, which takes a term under 2^-50 of the greatest.
 */
static VECTORIZED bool
add_block(ExactSum *sum, const Key *keys, size_t count)
{
	uint64_t coarse = 0;
	uint64_t fine = 0;
	uint64_t rest = 0;
	int32_t exponent = 0;
	double high;
	double low;

	for (size_t i = 0; i < count; i++)
	{
		int32_t top = (int32_t) (keys[i] >> 52);
		int32_t field = top ^ top >> 31;

		exponent = field > exponent ? field : exponent;
	}
	exponent = exponent + 2 > 53 ? exponent + 2 : 53;
	if (exponent > 2045)
		return false;
	high = anchor_at(exponent);
	low = anchor_at(exponent - 52);
	for (size_t i = 0; i < count; i++)
	{
		double term = key_to_double(keys[i]);
		double rounded = term + high;
		double error = term - (rounded - high);
		double error_rounded = error + low;

		coarse += bits_of(rounded);
		fine += bits_of(error_rounded);
		rest |= bits_of(error - (error_rounded - low));
	}
	if (rest << 1 != 0)
		return false;
	add_scaled(sum,
			   (Wide) (int64_t) (coarse - count * bits_of(high)) * (INT64_C(1) << 52) +
				   (int64_t) (fine - count * bits_of(low)),
			   exponent - 53);
	return true;
}

void
exact_sum_add_keys(ExactSum *sum, const Key *keys, size_t count)
{
	if (!add_block(sum, keys, count))
		for (size_t i = 0; i < count; i++)
			exact_sum_add(sum, key_to_double(keys[i]));
}

void
exact_sum_merge(ExactSum *sum, const ExactSum *other)
{
	Magnitude carry = 0;

	add_scaled(sum, near_part(other), other->unit);
	for (int i = 0; other->has_limbs && i < SUM_LIMBS; i++)
	{
		carry += (Magnitude) limbs_of(sum)[i] + other->limbs[i];
		sum->limbs[i] = (uint64_t) carry;
		carry >>= 64;
	}
}

/* A sum to 128 bits: bits * 2^place, and a little more if inexact. */
typedef struct Leading
{
	Magnitude bits;
	int place;
	bool inexact;
	bool negative;
} Leading;

static int
leading_zeros(Magnitude bits)
{
	return bits >> 64 != 0 ? __builtin_clzll((uint64_t) (bits >> 64))
						   : 64 + __builtin_clzll((uint64_t) bits);
}

static Leading
leading_of_limbs(const ExactSum *sum)
{
	uint64_t limbs[SUM_LIMBS];
	Leading leading = {0};
	bool carry = true;
	int top = SUM_LIMBS - 1;

	memcpy(limbs, sum->limbs, sizeof(limbs));
	add_to_limbs(limbs, near_part(sum), sum->unit);
	leading.negative = limbs[top] >> 63;
	for (int i = 0; leading.negative && i < SUM_LIMBS; i++)
	{
		limbs[i] = ~limbs[i] + carry;
		carry &= limbs[i] == 0;
	}
	while (top > 1 && limbs[top] == 0)
		top--;
	leading.bits = (Magnitude) limbs[top] << 64 | limbs[top - 1];
	leading.place = 64 * (top - 1);
	if (top > 1)
	{
		int shift = __builtin_clzll(limbs[top]);
		Magnitude next = (Magnitude) limbs[top - 2] << shift;

		leading.bits = leading.bits << shift | next >> 64;
		leading.place -= shift;
		limbs[top - 2] = (uint64_t) next;
	}
	for (int i = 0; i < top - 1; i++)
		leading.inexact |= limbs[i] != 0;
	return leading;
}

static void
normalize(Leading *leading)
{
	int shift = leading_zeros(leading->bits);

	leading->bits <<= shift;
	leading->place -= shift;
}

double
exact_sum_divide(const ExactSum *sum, uint64_t divisor)
{
	Wide near = near_part(sum);
	Leading leading = {near < 0 ? -(Magnitude) near : (Magnitude) near, sum->unit, false, near < 0};
	uint64_t mantissa = 0;
	int dropped;

	if (sum->has_limbs)
		leading = leading_of_limbs(sum);
	if (leading.bits == 0)
		return 0;
	normalize(&leading);
	if (divisor > 1)
	{
		/* The quotient has 65 bits or more, so all that is unknown lies below the rounding bit. */
		leading.inexact |= leading.bits % divisor != 0;
		leading.bits /= divisor;
		normalize(&leading);
	}

	/* A subnormal result keeps fewer than 53 bits, and must be rounded only once. */
	dropped = -leading.place > 128 - 53 ? -leading.place : 128 - 53;
	if (dropped <= 128)
	{
		Magnitude rest = leading.bits << (128 - dropped);

		mantissa = (uint64_t) (leading.bits >> 1 >> (dropped - 1));
		mantissa += rest >> 127 && (rest << 1 != 0 || leading.inexact || mantissa % 2 == 1);
	}
	return ldexp(leading.negative ? -(double) mantissa : (double) mantissa,
				 leading.place + dropped + LEAST_EXPONENT);
}
