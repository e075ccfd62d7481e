/*
 * numeric_key.c
 *	  Keys for numeric values of up to 16 significant digits.
 *
 * A key is a decimal float: a sign, one of 32 exponents, 16 digits, and lowest,
 * the display scale.  It needs no common scale, so the keys of different groups,
 * workers and shards compare, and a value comes back just as it was written.
 */
#include "postgres.h"

#include "fmgr.h"

#include "host/compat.h"
#include "value/numeric_form.h"
#include "value/numeric_key.h"

/* Sixteen decimal digits touch five stored ones at most. */
#define KEY_STORED_DIGITS 5

/* The position of a nonzero value among all the magnitudes that have keys, from 1, or else 0. */
static inline uint64
magnitude_of(const Stored *stored)
{
	uint64 mantissa = read_uint16(stored->digits, 0);
	int leading = 1 + (mantissa >= 10) + (mantissa >= 100) + (mantissa >= 1000);
	int exponent = 4 * stored->weight + leading;
	int excess = 4 * (stored->ndigits - 1) + leading - KEY_PRECISION;

	if (excess > 3 || exponent < KEY_MIN_EXPONENT || exponent > KEY_MAX_EXPONENT)
		return 0;
	for (int i = 1; i < stored->ndigits; i++)
		mantissa = mantissa * BASE + read_uint16(stored->digits, i);
	if (excess <= 0)
		mantissa *= small_power_of_ten(-excess);
	else if (mantissa % small_power_of_ten(excess) == 0)
		mantissa /= small_power_of_ten(excess);
	else
		return 0;
	return (uint64) (exponent - KEY_MIN_EXPONENT) * KEY_MANTISSAS + mantissa - KEY_LEAST_MANTISSA +
		   1;
}

bool
numeric_to_key(Datum value, Key *key)
{
	const struct varlena *packed = (const struct varlena *) DatumGetPointer(value);
	Stored stored;
	uint16 header;
	Key magnitude;

	/* Only a long value is compressed or moved out of line, and it would not fit. */
	if (VARATT_IS_EXTERNAL(packed) || VARATT_IS_COMPRESSED(packed))
		return false;
	header = read_uint16(VARDATA_ANY(packed), 0);
	if ((header & FORM_MASK) == FORM_SPECIAL)
	{
		*key = header == SPECIAL_MINUS_INFINITY ? KEY_MIN : KEY_MAX - (header == SPECIAL_INFINITY);
		return true;
	}
	stored = read_stored(VARDATA_ANY(packed), VARSIZE_ANY_EXHDR(packed));
	magnitude = stored.ndigits > 0 ? (Key) magnitude_of(&stored) : 0;
	*key = (stored.negative ? -magnitude : magnitude) * KEY_SCALES + stored.scale;
	return stored.scale < KEY_SCALES && (magnitude != 0 || stored.ndigits == 0);
}

/* Writes the digits of a magnitude, without zeros at either end.  Returns how many. */
static int
write_digits(uint64 magnitude, uint16 *digits, int *weight)
{
	int exponent = (int) ((magnitude - 1) / KEY_MANTISSAS) + KEY_MIN_EXPONENT;
	int padding = exponent & 3; /* zeros that put the decimal point between two stored digits */
	uint64 mantissa =
		((magnitude - 1) % KEY_MANTISSAS + KEY_LEAST_MANTISSA) * small_power_of_ten(padding);
	int ndigits = KEY_STORED_DIGITS - (padding == 0);

	*weight = (exponent - 1) >> 2;
	for (int i = ndigits - 1; i >= 0; i--, mantissa /= BASE)
		digits[i] = (uint16) (mantissa % BASE);
	while (digits[ndigits - 1] == 0)
		ndigits--;
	return ndigits;
}

Datum
numeric_from_key(Key key)
{
	struct varlena *result = palloc(VARHDRSZ + (1 + KEY_STORED_DIGITS) * sizeof(uint16));
	uint16 *words = (uint16 *) VARDATA(result);
	int scale = (int) (key & (KEY_SCALES - 1));
	int ndigits = 0;
	int weight = 0;

	if (key == KEY_MIN)
		words[0] = SPECIAL_MINUS_INFINITY;
	else if (key >= KEY_MAX - 1)
		words[0] = key == KEY_MAX ? SPECIAL_NAN : SPECIAL_INFINITY;
	else
	{
		if (key != scale)
			ndigits = write_digits((uint64) llabs((key - scale) / KEY_SCALES), words + 1, &weight);
		words[0] = (uint16) (FORM_SHORT | (key < 0 ? SHORT_NEGATIVE : 0) |
							 scale << SHORT_SCALE_SHIFT | (weight & SHORT_WEIGHT_MASK));
	}
	SET_VARSIZE(result, VARHDRSZ + (1 + ndigits) * sizeof(uint16));
	return PointerGetDatum(result);
}

bool
is_numeric_key(Key key)
{
	int scale = (int) (key & (KEY_SCALES - 1));
	uint64 position = (uint64) llabs((key - scale) / KEY_SCALES) - 1;
	int exponent = (int) (position / KEY_MANTISSAS) + KEY_MIN_EXPONENT;

	/* The digits that lie beyond the scale must be zeros. */
	int beyond = Max(KEY_PRECISION - exponent - scale, 0);

	return key == scale || key == KEY_MIN || key >= KEY_MAX - 1 ||
		   (exponent <= KEY_MAX_EXPONENT && beyond < KEY_PRECISION &&
			position % KEY_MANTISSAS % small_power_of_ten(beyond) == 0);
}
