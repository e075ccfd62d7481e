/*
 * numeric.c
 *	  Kernels for numerics that are Decimals.
 */
#include "postgres.h"

#include "expr/kernels/numbers.h"

/* A modifier has the precision above the scale, which takes 11 bits with its sign. */
#define MODIFIER_SCALE_BITS 11

static pg_attribute_always_inline bool
decimal_arg(const Operands *in, int position, Size row, Decimal *value)
{
	*value = vector_decimal(&in->args[position], row);
	return !is_wide(&in->args[position], row);
}

ROW_KERNEL(compare_numerics)
{
	Decimal a;
	Decimal b;

	return decimal_arg(in, 0, row, &a) && decimal_arg(in, 1, row, &b) &&
		   set_outcome(in, row, decimal_compare(a, b));
}

ROW_KERNEL(numeric_arithmetic)
{
	Decimal a;
	Decimal b;
	Decimal result;

	if (!decimal_arg(in, 0, row, &a) || !decimal_arg(in, 1, row, &b))
		return false;
	switch (in->variant)
	{
		case ADD:
			return decimal_add(a, b, &result) && set_decimal(in, row, result);
		case SUBTRACT:
			return decimal_add(a, (Decimal){-b.units, b.scale}, &result) &&
				   set_decimal(in, row, result);
		case MULTIPLY:
			return decimal_multiply(a, b, &result) && set_decimal(in, row, result);
		case DIVIDE:
			return decimal_divide(a, b, &result) && set_decimal(in, row, result);
		default:
			return b.units != 0 && decimals_align(&a, &b) &&
				   set_decimal(in, row, (Decimal){a.units % b.units, a.scale});
	}
}

ROW_KERNEL(numeric_sign_of)
{
	Decimal a;

	return decimal_arg(in, 0, row, &a) &&
		   set_decimal(
			   in, row,
			   (Decimal){in->variant == NEGATE ? -a.units : decimal_magnitude(a.units), a.scale});
}

ROW_KERNEL(round_numeric)
{
	int scale = in->args[1].values != NULL ? (int) integer_arg(in, 1, row) : 0;
	Decimal a;

	return decimal_arg(in, 0, row, &a) && decimal_round(&a, scale, in->variant) &&
		   set_decimal(in, row, a);
}

ROW_KERNEL(fit_numeric)
{
	int64 modifier = integer_arg(in, 1, row) - VARHDRSZ;
	int precision = (int) (modifier >> 16);
	int scale = (int) (modifier & ((1 << MODIFIER_SCALE_BITS) - 1));
	Decimal a;

	return modifier >= 0 && scale <= DECIMAL_MAX_SCALE && decimal_arg(in, 0, row, &a) &&
		   decimal_round(&a, scale, ROUND_NEAREST) &&
		   decimal_magnitude(a.units) < powers_of_ten[Min(precision, DECIMAL_DIGITS)] &&
		   set_decimal(in, row, a);
}

/*
 * floor(a / b), where a and b as integers have at most 16 digits.  A quotient that is
 * not whole is then further from a whole one than its 17 digits are rounded by.
 */
ROW_KERNEL(floor_quotient)
{
	Decimal a;
	Decimal b;
	int64 quotient;

	if (!decimal_arg(in, 0, row, &a) || !decimal_arg(in, 1, row, &b) || !decimals_align(&a, &b) ||
		decimal_magnitude(a.units) >= powers_of_ten[16] || b.units <= 0 ||
		b.units >= powers_of_ten[16])
		return false;
	quotient = (int64) a.units / (int64) b.units;
	return set_decimal(in, row,
					   (Decimal){quotient - (quotient * (int64) b.units > (int64) a.units), 0});
}

ROW_KERNEL(integer_to_numeric)
{
	return set_decimal(in, row, (Decimal){integer_arg(in, 0, row), 0});
}

/* The variant is the number of significant digits. */
ROW_KERNEL(float_to_numeric)
{
	Decimal a;

	return decimal_from_double(vector_float(&in->args[0], row), in->variant, &a) &&
		   set_decimal(in, row, a);
}

ROW_KERNEL(numeric_to_integer)
{
	Decimal a;

	return decimal_arg(in, 0, row, &a) && set_integer_from_decimal(in, row, a);
}

ROW_KERNEL(numeric_to_float)
{
	Decimal a;

	return decimal_arg(in, 0, row, &a) && set_float_from_decimal(in, row, a);
}
