/*
 * numeric.c
 *	  Kernels for numerics that are Decimals.
 */
#include "postgres.h"

#include "common/int.h"

#include "expr/kernels/numbers.h"
#include "select/vectorized.h"

#define MAX_WORD_SCALE 18

/* A modifier has the precision above the scale, which takes 11 bits with its sign. */
#define MODIFIER_SCALE_BITS 11

static pg_attribute_always_inline bool
decimal_arg(const Operands *in, int position, Size row, Decimal *value)
{
	*value = vector_decimal(&in->args[position], row);
	return !is_wide(&in->args[position], row);
}

/* Compilers make slow code of 128 bits, so the commonest kernels first try with words. */
typedef struct Words
{
	int64 a;
	int64 b;
	int scale;
} Words;

static pg_attribute_always_inline bool
word_arg(const Operands *in, int position, Size row, int64 *units, int *scale)
{
	int64 halves[2];

	memcpy(halves, &in->args[position].units[row], sizeof(halves));
	*units = halves[!IS_LITTLE_ENDIAN];
	*scale = in->args[position].scales[row];
	return likely(halves[IS_LITTLE_ENDIAN] == *units >> 63 && *scale <= MAX_WORD_SCALE);
}

/* Both arguments, at the greater scale. */
static pg_attribute_always_inline bool
aligned_words(const Operands *in, Size row, Words *words)
{
	int b_scale;

	if (!word_arg(in, 0, row, &words->a, &words->scale) ||
		!word_arg(in, 1, row, &words->b, &b_scale))
		return false;
	if (words->scale >= b_scale)
		return !pg_mul_s64_overflow(words->b, (int64) small_power_of_ten(words->scale - b_scale),
									&words->b);
	if (pg_mul_s64_overflow(words->a, (int64) small_power_of_ten(b_scale - words->scale),
							&words->a))
		return false;
	words->scale = b_scale;
	return true;
}

/* The rows that the first is not sure of go to the second. */
static pg_attribute_always_inline void
compute_words_first(KernelCall *call, bool (*of_words)(const Operands *, Size),
					bool (*of_decimals)(const Operands *, Size))
{
	compute_rows(call, of_words);
	call->rows = (Rows){call->unsure, call->nunsure};
	call->nunsure = 0;
	compute_rows(call, of_decimals);
}

static pg_attribute_always_inline bool
compare_words(const Operands *in, Size row)
{
	Words words;

	return aligned_words(in, row, &words) && set_outcome(in, row, ORDER_OF(words.a, words.b));
}

static pg_attribute_always_inline bool
compare_decimals(const Operands *in, Size row)
{
	Decimal a;
	Decimal b;

	return decimal_arg(in, 0, row, &a) && decimal_arg(in, 1, row, &b) &&
		   set_outcome(in, row, decimal_compare(a, b));
}

void
compare_numerics(KernelCall *call)
{
	compute_words_first(call, compare_words, compare_decimals);
}

static pg_attribute_always_inline bool
add_words(const Operands *in, Size row)
{
	Words words;
	int64 sum;

	return aligned_words(in, row, &words) &&
		   !(in->variant == ADD ? pg_add_s64_overflow(words.a, words.b, &sum)
								: pg_sub_s64_overflow(words.a, words.b, &sum)) &&
		   set_decimal(in, row, (Decimal){sum, words.scale});
}

static pg_attribute_always_inline bool
multiply_words(const Operands *in, Size row)
{
	Words words;
	int b_scale;

	return word_arg(in, 0, row, &words.a, &words.scale) &&
		   word_arg(in, 1, row, &words.b, &b_scale) &&
		   !pg_mul_s64_overflow(words.a, words.b, &words.a) &&
		   set_decimal(in, row, (Decimal){words.a, words.scale + b_scale});
}

static pg_attribute_always_inline bool
divide_decimals(const Operands *in, Size row)
{
	Decimal a;
	Decimal b;
	Decimal result;

	return decimal_arg(in, 0, row, &a) && decimal_arg(in, 1, row, &b) &&
		   decimal_divide(a, b, &result) && set_decimal(in, row, result);
}

static bool
combine_decimals(const Operands *in, Size row)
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
		default:
			return b.units != 0 && decimals_align(&a, &b) &&
				   set_decimal(in, row, (Decimal){a.units % b.units, a.scale});
	}
}

void
numeric_arithmetic(KernelCall *call)
{
	if (call->operands.variant == MULTIPLY)
		compute_words_first(call, multiply_words, combine_decimals);
	else if (call->operands.variant == DIVIDE)
		compute_rows(call, divide_decimals);
	else if (call->operands.variant == MODULO)
		compute_rows(call, combine_decimals);
	else
		compute_words_first(call, add_words, combine_decimals);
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
	int64 limit = INT64CONST(10000000000000000);
	Words words;
	int64 quotient;

	if (!aligned_words(in, row, &words) || words.a <= -limit || words.a >= limit || words.b <= 0 ||
		words.b >= limit)
		return false;
	quotient = words.a / words.b;
	return set_decimal(in, row, (Decimal){quotient - (quotient * words.b > words.a), 0});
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

/* As decimal_to_double() */
static pg_attribute_always_inline bool
word_to_float8(const Operands *in, Size row)
{
	int64 units;
	int scale;

	if (!word_arg(in, 0, row, &units, &scale) ||
		(uint64) units + (UINT64CONST(1) << 53) > UINT64CONST(1) << 54)
		return false;
	in->result.values[row] = Float8GetDatum((double) units / exact_powers_of_ten[scale]);
	return true;
}

static pg_attribute_always_inline bool
decimal_to_float(const Operands *in, Size row)
{
	Decimal a;

	return decimal_arg(in, 0, row, &a) && set_float_from_decimal(in, row, a);
}

void
numeric_to_float(KernelCall *call)
{
	if (call->operands.result.length == sizeof(float8))
		compute_words_first(call, word_to_float8, decimal_to_float);
	else
		compute_rows(call, decimal_to_float);
}
