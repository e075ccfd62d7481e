/*
 * decimal.h
 *	  Numerics as scaled integers.
 *
 * The scale is the numeric's display scale, so 1.0 and 1.00 stay apart.  Each
 * operation gives exactly what numeric.c gives, or returns false.
 */
#ifndef CPSELECT_DECIMAL_H
#define CPSELECT_DECIMAL_H

#include "port/pg_bitutils.h"

#include "host/compat.h"
#include "value/numeric_form.h"

/* Units stay below 10 to this power, so that a sum of two cannot overflow. */
#define DECIMAL_DIGITS 37
#define DECIMAL_LIMIT                                                                              \
	((int128) INT64CONST(1000000000000000000) * INT64CONST(1000000000000000000) * 10)
#define DECIMAL_MAX_SCALE SHORT_SCALE_MASK

/* A sign, the digits or a zero and the scale's, and a point */
#define DECIMAL_TEXT_BYTES (DECIMAL_MAX_SCALE + 3)

typedef struct Decimal
{
	int128 units;
	int scale;
} Decimal;

extern const int128 powers_of_ten[DECIMAL_DIGITS + 1];

static inline uint64
small_power_of_ten(int exponent)
{
	return (uint64) powers_of_ten[exponent];
}

static inline int128
decimal_magnitude(int128 units)
{
	return units < 0 ? -units : units;
}

static inline bool
fits_int64(int128 units)
{
	return units == (int64) units;
}

/* Whether the magnitude is below the limit, which is positive. */
static inline bool
is_within(int128 units, int128 limit)
{
	return (uint128) (units + (limit - 1)) < (uint128) (2 * limit - 1);
}

/* 1233 / 4096 is log10(2). */
static inline int
count_digits(uint64 magnitude)
{
	int guess = (pg_leftmost_one_pos64(magnitude | 1) + 1) * 1233 >> 12;

	return guess + (magnitude >= small_power_of_ten(guess));
}

extern bool decimal_from_long_numeric(Datum numeric, Decimal *value);

/* It never detoasts. */
static inline bool
decimal_from_numeric(Datum numeric, Decimal *value)
{
	static const uint32 reciprocals[BASE_DIGITS] = {1 << 26, 6710887, 671089, 67109};
	const char *packed = DatumGetPointer(numeric);
	uint64 units = 0;
	Stored stored;
	int excess;

	if (unlikely(!VARATT_IS_1B(packed) || VARATT_IS_1B_E(packed) ||
				 (read_uint16(VARDATA_1B(packed), 0) & FORM_MASK) != FORM_SHORT))
		return decimal_from_long_numeric(numeric, value);
	stored = read_stored(VARDATA_1B(packed), VARSIZE_1B(packed) - VARHDRSZ_SHORT);

	/* The last stored digit most often has zeros that lie beyond the scale. */
	excess = BASE_DIGITS * (stored.ndigits - 1 - stored.weight) - stored.scale;
	if (unlikely(stored.ndigits == 0 || excess >= BASE_DIGITS ||
				 BASE_DIGITS * stored.ndigits - excess > 18))
		return decimal_from_long_numeric(numeric, value);
	for (int i = 0; i < stored.ndigits - 1; i++)
		units = units * BASE + read_uint16(stored.digits, i);
	units =
		units * small_power_of_ten(BASE_DIGITS - Max(excess, 0)) +
		((uint64) read_uint16(stored.digits, stored.ndigits - 1) * reciprocals[Max(excess, 0)] >>
		 26);
	units *= small_power_of_ten(Max(-excess, 0));
	*value = (Decimal){stored.negative ? -(int64) units : (int64) units, stored.scale};
	return true;
}

/* In the current context.  Any units will do. */
extern Datum decimal_to_numeric(Decimal value);

/* Raises the scale. */
static inline bool
decimal_widen(Decimal *value, int scale)
{
	int shift = scale - value->scale;

	if (likely(fits_int64(value->units) && shift < 18 && scale <= DECIMAL_MAX_SCALE))
	{
		*value =
			(Decimal){(int128) (int64) value->units * (int64) small_power_of_ten(shift), scale};
		return true;
	}
	if (shift > DECIMAL_DIGITS || scale > DECIMAL_MAX_SCALE ||
		decimal_magnitude(value->units) >= powers_of_ten[DECIMAL_DIGITS - shift])
		return false;
	*value = (Decimal){value->units * powers_of_ten[shift], scale};
	return true;
}

/* Gives both the greater scale. */
static inline bool
decimals_align(Decimal *a, Decimal *b)
{
	if (a->scale == b->scale)
		return true;
	return a->scale < b->scale ? decimal_widen(a, b->scale) : decimal_widen(b, a->scale);
}

static inline int
decimal_compare(Decimal a, Decimal b)
{
	/* The one that cannot be widened is the larger in magnitude, or else it is 0. */
	if (unlikely(!decimals_align(&a, &b)))
	{
		int128 coarse = a.scale < b.scale ? a.units : -b.units;

		if (coarse != 0)
			return coarse > 0 ? 1 : -1;
	}
	return (a.units > b.units) - (a.units < b.units);
}

static inline bool
decimal_add(Decimal a, Decimal b, Decimal *sum)
{
	if (!decimals_align(&a, &b) || !is_within(a.units + b.units, DECIMAL_LIMIT))
		return false;
	*sum = (Decimal){a.units + b.units, a.scale};
	return true;
}

static inline bool
decimal_multiply(Decimal a, Decimal b, Decimal *product)
{
	*product = (Decimal){(int128) (int64) a.units * (int64) b.units, a.scale + b.scale};
	return fits_int64(a.units) && fits_int64(b.units) && product->scale <= DECIMAL_MAX_SCALE &&
		   is_within(product->units, DECIMAL_LIMIT);
}

/* numeric.c gives a quotient at least so many significant digits. */
#define QUOTIENT_DIGITS 16

/* The scale is that of select_div_scale. */
static inline int
scale_of_quotient(int weight_difference, bool first_digit_is_smaller, int a_scale, int b_scale)
{
	return Max(QUOTIENT_DIGITS - BASE_DIGITS * (weight_difference - first_digit_is_smaller),
			   Max(a_scale, b_scale));
}

/* The first stored digit that a value would have, and unless it is 0, its power of BASE. */
static pg_attribute_always_inline uint64
first_digit_of_small(uint64 magnitude, int scale, int *weight)
{
	int below;

	*weight = (count_digits(magnitude) - scale - 1) >> 2;
	below = scale + BASE_DIGITS * *weight;
	return magnitude * small_power_of_ten(Max(-below, 0)) / small_power_of_ten(Max(below, 0));
}

extern bool long_decimal_divide(Decimal a, Decimal b, Decimal *quotient);

static pg_attribute_always_inline bool
decimal_divide(Decimal a, Decimal b, Decimal *quotient)
{
	if (likely(is_within(a.units, PG_INT64_MAX) && is_within(b.units, PG_INT64_MAX) &&
			   b.units != 0 && a.scale <= DECIMAL_MAX_SCALE))
	{
		uint64 dividend = llabs((int64) a.units);
		uint64 divisor = llabs((int64) b.units);
		int weights[2];
		bool smaller = first_digit_of_small(dividend, a.scale, &weights[0]) <=
					   first_digit_of_small(divisor, b.scale, &weights[1]);
		int scale = scale_of_quotient((dividend != 0 ? weights[0] : 0) - weights[1], smaller,
									  a.scale, b.scale);
		int shift = scale + b.scale - a.scale;

		if (likely(count_digits(dividend) + shift < DECIMAL_DIGITS &&
				   scale + b.scale <= DECIMAL_MAX_SCALE))
		{
			int128 units = ((uint128) powers_of_ten[shift] * dividend + divisor / 2) / divisor;

			*quotient = (Decimal){((int64) a.units ^ (int64) b.units) < 0 ? -units : units, scale};
			return true;
		}
	}
	return long_decimal_divide(a, b, quotient);
}

typedef enum Rounding
{
	ROUND_NEAREST,
	ROUND_TO_ZERO,
	ROUND_DOWN,
	ROUND_UP
} Rounding;

/* To any scale; a negative one is shown as 0. */
extern bool decimal_round(Decimal *value, int scale, Rounding rounding);

/* Drops the zeros at the end of the fraction, so that equal values become identical. */
static inline Decimal
decimal_trim(Decimal value)
{
	while (value.scale > 0 &&
		   (fits_int64(value.units) ? (int64) value.units % 10 : value.units % 10) == 0)
		value = (Decimal){fits_int64(value.units) ? (int64) value.units / 10 : value.units / 10,
						  value.scale - 1};
	return value;
}

extern const double exact_powers_of_ten[23];
extern bool long_decimal_to_double(Decimal value, double *result);

/* One division of exact operands is rounded correctly, as strtod is. */
static inline bool
decimal_to_double(Decimal value, double *result)
{
	if (unlikely(!is_within(value.units, INT64CONST(1) << 53) ||
				 value.scale >= (int) lengthof(exact_powers_of_ten)))
		return long_decimal_to_double(value, result);
	*result = (double) (int64) value.units / exact_powers_of_ten[value.scale];
	return true;
}

/* Rounded to so many significant digits, at most 15, as printf's %g does. */
extern bool decimal_from_double(double value, int digits, Decimal *result);

/* As numeric_out, with no terminator.  Returns the length. */
extern int decimal_print(Decimal value, char *text);

/* Takes only an optional minus, digits, and a point with more digits. */
extern bool decimal_parse(const char *text, Size length, Decimal *value);

#endif
