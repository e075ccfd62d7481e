/*
 * numeric_key.h
 *	  Keys for numeric values of up to 16 significant digits.
 */
#ifndef CPSELECT_NUMERIC_KEY_H
#define CPSELECT_NUMERIC_KEY_H

#include "select/key.h"
#include "value/decimal.h"

#define KEY_PRECISION 16
#define KEY_SCALES 32
#define KEY_MIN_EXPONENT (-13) /* a value is below 10^exponent, and at least a tenth of that */
#define KEY_MAX_EXPONENT 18
#define KEY_LEAST_MANTISSA UINT64CONST(1000000000000000)
#define KEY_MANTISSAS (9 * KEY_LEAST_MANTISSA)

extern bool numeric_to_key(Datum value, Key *key);
extern Datum numeric_from_key(Key key);

/* Whether any value has this key, as numeric_from_key requires. */
extern bool is_numeric_key(Key key);

/* The key that numeric_to_key gives, but false may also mean that it would take longer. */
static inline bool
decimal_to_key(Decimal value, Key *key)
{
	int64 sign = (int64) value.units >> 63;
	uint64 units = ((uint64) value.units ^ sign) - sign;
	int digits = count_digits(units);
	uint32 exponent = digits - value.scale - KEY_MIN_EXPONENT;
	Key magnitude;

	if (unlikely(!fits_int64(value.units) || value.scale >= KEY_SCALES ||
				 exponent > KEY_MAX_EXPONENT - KEY_MIN_EXPONENT))
		return false;
	for (; unlikely(digits > KEY_PRECISION); digits--, units /= 10)
		if (units % 10 != 0)
			return false;
	magnitude = (Key) (exponent * KEY_MANTISSAS +
					   units * small_power_of_ten(KEY_PRECISION - digits) - KEY_LEAST_MANTISSA + 1);
	*key = (units != 0 ? (magnitude ^ sign) - sign : 0) * KEY_SCALES + value.scale;
	return true;
}

#endif
