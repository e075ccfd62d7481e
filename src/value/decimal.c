/*
 * decimal.c
 *	  Numerics as scaled integers.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "value/decimal.h"

#define TIMES_1E18(n) ((int128) (n) *INT64CONST(1000000000000000000))
#define DECIMAL_STORED_DIGITS 11

const int128 powers_of_ten[DECIMAL_DIGITS + 1] = {INT64CONST(1),
												  INT64CONST(10),
												  INT64CONST(100),
												  INT64CONST(1000),
												  INT64CONST(10000),
												  INT64CONST(100000),
												  INT64CONST(1000000),
												  INT64CONST(10000000),
												  INT64CONST(100000000),
												  INT64CONST(1000000000),
												  INT64CONST(10000000000),
												  INT64CONST(100000000000),
												  INT64CONST(1000000000000),
												  INT64CONST(10000000000000),
												  INT64CONST(100000000000000),
												  INT64CONST(1000000000000000),
												  INT64CONST(10000000000000000),
												  INT64CONST(100000000000000000),
												  INT64CONST(1000000000000000000),
												  TIMES_1E18(INT64CONST(10)),
												  TIMES_1E18(INT64CONST(100)),
												  TIMES_1E18(INT64CONST(1000)),
												  TIMES_1E18(INT64CONST(10000)),
												  TIMES_1E18(INT64CONST(100000)),
												  TIMES_1E18(INT64CONST(1000000)),
												  TIMES_1E18(INT64CONST(10000000)),
												  TIMES_1E18(INT64CONST(100000000)),
												  TIMES_1E18(INT64CONST(1000000000)),
												  TIMES_1E18(INT64CONST(10000000000)),
												  TIMES_1E18(INT64CONST(100000000000)),
												  TIMES_1E18(INT64CONST(1000000000000)),
												  TIMES_1E18(INT64CONST(10000000000000)),
												  TIMES_1E18(INT64CONST(100000000000000)),
												  TIMES_1E18(INT64CONST(1000000000000000)),
												  TIMES_1E18(INT64CONST(10000000000000000)),
												  TIMES_1E18(INT64CONST(100000000000000000)),
												  TIMES_1E18(INT64CONST(1000000000000000000)),
												  TIMES_1E18(TIMES_1E18(10))};

const double exact_powers_of_ten[] = {1e0,	1e1,  1e2,	1e3,  1e4,	1e5,  1e6,	1e7,
									  1e8,	1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
									  1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* Dividing 128 bits is a call, and several times slower. */
static inline int128
divide(int128 magnitude, int128 divisor)
{
	return (magnitude | divisor) >> 64 == 0 ? (uint64) magnitude / (uint64) divisor
											: magnitude / divisor;
}

bool
decimal_from_long_numeric(Datum numeric, Decimal *value)
{
	const struct varlena *packed = (const struct varlena *) DatumGetPointer(numeric);
	int128 units = 0;
	Stored stored;
	int excess;

	if (VARATT_IS_EXTERNAL(packed) || VARATT_IS_COMPRESSED(packed) ||
		(read_uint16(VARDATA_ANY(packed), 0) & FORM_MASK) == FORM_SPECIAL)
		return false;
	stored = read_stored(VARDATA_ANY(packed), VARSIZE_ANY_EXHDR(packed));
	excess =
		stored.ndigits > 0 ? BASE_DIGITS * (stored.ndigits - 1 - stored.weight) - stored.scale : 0;
	if (stored.scale > DECIMAL_MAX_SCALE || excess >= BASE_DIGITS ||
		BASE_DIGITS * stored.ndigits - Min(excess, 0) > DECIMAL_DIGITS)
		return false;
	for (int i = 0; i < stored.ndigits; i++)
		units = units * BASE + read_uint16(stored.digits, i);
	units = excess > 0 ? divide(units, powers_of_ten[excess]) : units * powers_of_ten[-excess];
	*value = (Decimal){stored.negative ? -units : units, stored.scale};
	return true;
}

static inline int
take_last_digits(int128 *magnitude, int base)
{
	int128 rest = fits_int64(*magnitude) ? (int64) *magnitude / base : *magnitude / base;
	int digits = (int) (*magnitude - rest * base);

	*magnitude = rest;
	return digits;
}

Datum
decimal_to_numeric(Decimal value)
{
	uint16 digits[DECIMAL_STORED_DIGITS];
	int128 rest = decimal_magnitude(value.units);
	int padding = -value.scale & (BASE_DIGITS - 1);
	int first = DECIMAL_STORED_DIGITS;
	int end = DECIMAL_STORED_DIGITS;
	int weight = 0;
	struct varlena *result;
	uint16 *words;

	if (rest != 0)
	{
		digits[--first] = take_last_digits(&rest, (int) small_power_of_ten(BASE_DIGITS - padding)) *
						  small_power_of_ten(padding);
		while (rest != 0)
			digits[--first] = take_last_digits(&rest, BASE);
		weight = end - first - 1 - (value.scale + padding) / BASE_DIGITS;
		while (end > first && digits[end - 1] == 0)
			end--;
	}
	result = palloc(VARHDRSZ + (1 + end - first) * sizeof(uint16));
	SET_VARSIZE(result, VARHDRSZ + (1 + end - first) * sizeof(uint16));
	words = (uint16 *) VARDATA(result);
	words[0] = (uint16) (FORM_SHORT | (value.units < 0 ? SHORT_NEGATIVE : 0) |
						 value.scale << SHORT_SCALE_SHIFT | (weight & SHORT_WEIGHT_MASK));
	memcpy(words + 1, digits + first, (end - first) * sizeof(uint16));
	return PointerGetDatum(result);
}

/* The first stored digit that the value would have, and its power of BASE. */
static int
first_stored_digit(Decimal value, int *weight)
{
	int128 magnitude = decimal_magnitude(value.units);
	int digits = fits_int64(magnitude) ? count_digits((uint64) magnitude) : 19;
	int below;

	*weight = 0;
	if (magnitude == 0)
		return 0;
	while (magnitude >= powers_of_ten[digits])
		digits++;
	*weight = (digits - value.scale - 1) >> 2;
	below = value.scale + BASE_DIGITS * *weight;
	return (int) (below >= 0 ? divide(magnitude, powers_of_ten[below])
							 : magnitude * powers_of_ten[-below]);
}

bool
long_decimal_divide(Decimal a, Decimal b, Decimal *quotient)
{
	int weights[2];
	bool smaller = first_stored_digit(a, &weights[0]) <= first_stored_digit(b, &weights[1]);
	int scale = scale_of_quotient(weights[0] - weights[1], smaller, a.scale, b.scale);
	int128 divisor = decimal_magnitude(b.units);
	int128 units;

	if (divisor == 0 || !decimal_widen(&a, scale + b.scale))
		return false;
	units = divide(decimal_magnitude(a.units) + divisor / 2, divisor);
	*quotient = (Decimal){(a.units < 0) != (b.units < 0) ? -units : units, scale};
	return true;
}

bool
decimal_round(Decimal *value, int scale, Rounding rounding)
{
	bool negative = value->units < 0;
	int128 step;
	int128 units;

	if (scale >= value->scale)
		return scale <= DECIMAL_MAX_SCALE && decimal_widen(value, scale);
	if (scale <= value->scale - DECIMAL_DIGITS)
		return false;
	step = powers_of_ten[value->scale - scale];
	units = decimal_magnitude(value->units);
	if (rounding == ROUND_NEAREST)
		units += step / 2;
	else if (rounding == (negative ? ROUND_DOWN : ROUND_UP))
		units += step - 1;
	units = divide(units, step) * powers_of_ten[Max(-scale, 0)];
	if (units >= powers_of_ten[DECIMAL_DIGITS])
		return false;
	*value = (Decimal){negative ? -units : units, Max(scale, 0)};
	return true;
}

static inline int
highest_bit(uint128 value)
{
	return value >> 64 != 0 ? 64 + pg_leftmost_one_pos64((uint64) (value >> 64))
							: pg_leftmost_one_pos64((uint64) value | 1);
}

/*
 * Divides by the power of five, shifted so that the quotient has 56 or 57 bits.  A remainder
 * sets the last of them, so that the one rounding to a double goes the right way.
 */
bool
long_decimal_to_double(Decimal value, double *result)
{
	uint128 magnitude = decimal_magnitude(value.units);
	uint128 fives;
	int64 quotient;
	int shift;

	if (value.scale > 30)
		return false;
	fives = powers_of_ten[value.scale] >> value.scale;
	shift = 56 + highest_bit(fives) - highest_bit(magnitude);
	magnitude <<= Max(shift, 0);
	fives <<= Max(-shift, 0);
	quotient = (int64) (magnitude / fives);
	quotient |= (uint64) quotient * fives != magnitude;

	/* The factor is 2 to the power of -shift - scale, which ldexp() would take longer over. */
	*result = (double) (value.units < 0 ? -quotient : quotient) *
			  DatumGetFloat8((Datum) (DBL_MAX_EXP - 1 - shift - value.scale) << (DBL_MANT_DIG - 1));
	return true;
}

/* The value is an integer over a power of two, so all of this is exact.  Ties go to even. */
bool
decimal_from_double(double value, int digits, Decimal *result)
{
	int exponent;
	int128 mantissa;
	int128 units;
	int shift;
	int scale;

	*result = (Decimal){0};
	if (!(fabs(value) >= 1e-7 && fabs(value) < exact_powers_of_ten[digits]))
		return value == 0;
	mantissa = (int64) (frexp(fabs(value), &exponent) * 0x1p53);
	shift = 53 - exponent;
	scale = digits - count_digits((uint64) fabs(value));
	while ((mantissa * powers_of_ten[scale]) >> shift < powers_of_ten[digits - 1])
		scale++;
	units = mantissa * powers_of_ten[scale];
	units = (units + ((int128) 1 << (shift - 1)) - 1 + (units >> shift & 1)) >> shift;
	*result = decimal_trim((Decimal){value < 0 ? -units : units, scale});
	return true;
}

int
decimal_print(Decimal value, char *text)
{
	char reversed[DECIMAL_TEXT_BYTES];
	int128 rest = decimal_magnitude(value.units);
	int digits = 0;
	int length = 0;

	while (rest != 0 || digits <= value.scale)
		reversed[digits++] = (char) ('0' + take_last_digits(&rest, 10));
	if (value.units < 0)
		text[length++] = '-';
	while (digits > 0)
	{
		if (digits == value.scale)
			text[length++] = '.';
		text[length++] = reversed[--digits];
	}
	return length;
}

bool
decimal_parse(const char *text, Size length, Decimal *value)
{
	bool negative = length > 0 && text[0] == '-';
	int64 units = 0;
	Size point = 0;

	if (length <= (Size) negative || length > 18)
		return false;
	for (Size i = negative; i < length; i++)
	{
		if (text[i] >= '0' && text[i] <= '9')
			units = units * 10 + (text[i] - '0');
		else if (text[i] == '.' && point == 0 && i > (Size) negative && i < length - 1)
			point = i;
		else
			return false;
	}
	*value = (Decimal){negative ? -units : units, point > 0 ? (int) (length - 1 - point) : 0};

	/* As a float, -0 is another value. */
	return units != 0 || !negative;
}
