/*
 * kernel_table.c
 *	  Which kernel stands for which function.
 */
#include "postgres.h"

#include <float.h>

#include "utils/fmgroids.h"

#include "expr/kernels/kernel_table.h"
#include "expr/kernels/numbers.h"
#include "value/value_type.h"

#define FIRST_ARG 1
#define SECOND_ARG 2
#define THIRD_ARG 4

/* clang-format off */
#define EQUALITIES(prefix, suffix, kernel, variant) \
	{prefix##EQ##suffix, kernel, (variant) | WHEN_EQUAL}, \
	{prefix##NE##suffix, kernel, (variant) | WHEN_LESS | WHEN_GREATER}
#define INEQUALITIES(prefix, suffix, kernel, variant) \
	{prefix##LT##suffix, kernel, (variant) | WHEN_LESS}, \
	{prefix##LE##suffix, kernel, (variant) | WHEN_LESS | WHEN_EQUAL}, \
	{prefix##GT##suffix, kernel, (variant) | WHEN_GREATER}, \
	{prefix##GE##suffix, kernel, (variant) | WHEN_GREATER | WHEN_EQUAL}
#define COMPARISONS(prefix, suffix, kernel, variant) \
	EQUALITIES(prefix, suffix, kernel, variant), INEQUALITIES(prefix, suffix, kernel, variant)
#define ARITHMETIC(prefix, kernel) \
	{prefix##PL, kernel, ADD}, {prefix##MI, kernel, SUBTRACT}, \
	{prefix##MUL, kernel, MULTIPLY}, {prefix##DIV, kernel, DIVIDE}
#define SIGNS(type, kernel) \
	{F_##type##UM, kernel, NEGATE}, {F_##type##ABS, kernel, ABSOLUTE_VALUE}, \
	{F_ABS_##type, kernel, ABSOLUTE_VALUE}
#define ROUNDINGS(type, kernel) \
	{F_ROUND_##type, kernel, ROUND_NEAREST}, {F_TRUNC_##type, kernel, ROUND_TO_ZERO}, \
	{F_FLOOR_##type, kernel, ROUND_DOWN}, {F_CEIL_##type, kernel, ROUND_UP}, \
	{F_CEILING_##type, kernel, ROUND_UP}
#define ACROSS_KINDS(from, to) \
	COMPARISONS(F_##from##_, _##to, compare_times, KINDS(KIND_##from, KIND_##to)), \
	{F_##to##_##from, convert_time, KINDS(KIND_##from, KIND_##to)}
/* clang-format on */

/* A cast's function is named for its result, and then its argument. */
static const Kernel kernels[] = {
	/* Integers, booleans and enums */
	COMPARISONS(F_INT2, , compare_integers, 0),
	ARITHMETIC(F_INT2, integer_arithmetic),
	COMPARISONS(F_INT4, , compare_integers, 0),
	ARITHMETIC(F_INT4, integer_arithmetic),
	COMPARISONS(F_INT8, , compare_integers, 0),
	ARITHMETIC(F_INT8, integer_arithmetic),
	COMPARISONS(F_INT24, , compare_integers, 0),
	ARITHMETIC(F_INT24, integer_arithmetic),
	COMPARISONS(F_INT42, , compare_integers, 0),
	ARITHMETIC(F_INT42, integer_arithmetic),
	COMPARISONS(F_INT28, , compare_integers, 0),
	ARITHMETIC(F_INT28, integer_arithmetic),
	COMPARISONS(F_INT82, , compare_integers, 0),
	ARITHMETIC(F_INT82, integer_arithmetic),
	COMPARISONS(F_INT48, , compare_integers, 0),
	ARITHMETIC(F_INT48, integer_arithmetic),
	COMPARISONS(F_INT84, , compare_integers, 0),
	ARITHMETIC(F_INT84, integer_arithmetic),
	{F_INT2MOD, integer_arithmetic, MODULO},
	{F_MOD_INT2_INT2, integer_arithmetic, MODULO},
	SIGNS(INT2, integer_sign),
	{F_INT2_INT4, convert_integer},
	{F_INT2_INT8, convert_integer},
	{F_INT4MOD, integer_arithmetic, MODULO},
	{F_MOD_INT4_INT4, integer_arithmetic, MODULO},
	SIGNS(INT4, integer_sign),
	{F_INT4_INT2, convert_integer},
	{F_INT4_INT8, convert_integer},
	{F_INT8MOD, integer_arithmetic, MODULO},
	{F_MOD_INT8_INT8, integer_arithmetic, MODULO},
	SIGNS(INT8, integer_sign),
	{F_INT8_INT2, convert_integer},
	{F_INT8_INT4, convert_integer},
	{F_INT4_BOOL, convert_integer},
	{F_BOOL_INT4, integer_to_boolean},
	COMPARISONS(F_BOOL, , compare_integers, 0),
	COMPARISONS(F_CASH_, , compare_integers, 0),
	EQUALITIES(F_ENUM_, , compare_integers, 0),
	INEQUALITIES(F_ENUM_, , compare_enums, 0),

	/* Floats */
	COMPARISONS(F_FLOAT4, , compare_floats, 0),
	ARITHMETIC(F_FLOAT4, float_arithmetic),
	COMPARISONS(F_FLOAT8, , compare_floats, 0),
	ARITHMETIC(F_FLOAT8, float_arithmetic),
	COMPARISONS(F_FLOAT48, , compare_floats, 0),
	ARITHMETIC(F_FLOAT48, float_arithmetic),
	COMPARISONS(F_FLOAT84, , compare_floats, 0),
	ARITHMETIC(F_FLOAT84, float_arithmetic),
	SIGNS(FLOAT4, float_sign),
	{F_FLOAT4_INT2, integer_to_float},
	{F_INT2_FLOAT4, float_to_integer},
	{F_FLOAT4_INT4, integer_to_float},
	{F_INT4_FLOAT4, float_to_integer},
	{F_FLOAT4_INT8, integer_to_float},
	{F_INT8_FLOAT4, float_to_integer},
	SIGNS(FLOAT8, float_sign),
	{F_FLOAT8_INT2, integer_to_float},
	{F_INT2_FLOAT8, float_to_integer},
	{F_FLOAT8_INT4, integer_to_float},
	{F_INT4_FLOAT8, float_to_integer},
	{F_FLOAT8_INT8, integer_to_float},
	{F_INT8_FLOAT8, float_to_integer},
	{F_FLOAT4_FLOAT8, convert_float},
	{F_FLOAT8_FLOAT4, convert_float},
	ROUNDINGS(FLOAT8, round_float),

	/* Numerics */
	COMPARISONS(F_NUMERIC_, , compare_numerics, 0),
	{F_NUMERIC_ADD, numeric_arithmetic, ADD},
	{F_NUMERIC_SUB, numeric_arithmetic, SUBTRACT},
	{F_NUMERIC_MUL, numeric_arithmetic, MULTIPLY},
	{F_NUMERIC_DIV, numeric_arithmetic, DIVIDE},
	{F_NUMERIC_MOD, numeric_arithmetic, MODULO},
	{F_MOD_NUMERIC_NUMERIC, numeric_arithmetic, MODULO},
	{F_NUMERIC_UMINUS, numeric_sign_of, NEGATE},
	{F_NUMERIC_ABS, numeric_sign_of, ABSOLUTE_VALUE},
	{F_ABS_NUMERIC, numeric_sign_of, ABSOLUTE_VALUE},
	ROUNDINGS(NUMERIC, round_numeric),
	{F_ROUND_NUMERIC_INT4, round_numeric, ROUND_NEAREST},
	{F_TRUNC_NUMERIC_INT4, round_numeric, ROUND_TO_ZERO},
	{F_NUMERIC_NUMERIC_INT4, fit_numeric},
	{F_FLOOR_QUOTIENT, floor_quotient},
	{F_NUMERIC_INT2, integer_to_numeric},
	{F_INT2_NUMERIC, numeric_to_integer},
	{F_NUMERIC_INT4, integer_to_numeric},
	{F_INT4_NUMERIC, numeric_to_integer},
	{F_NUMERIC_INT8, integer_to_numeric},
	{F_INT8_NUMERIC, numeric_to_integer},
	{F_NUMERIC_FLOAT4, float_to_numeric, FLT_DIG},
	{F_NUMERIC_FLOAT8, float_to_numeric, DBL_DIG},
	{F_FLOAT4_NUMERIC, numeric_to_float},
	{F_FLOAT8_NUMERIC, numeric_to_float},

	/* Histograms */
	{F_WIDTH_BUCKET_FLOAT8_FLOAT8_FLOAT8_INT4, bucket_of_float},
	{F_WIDTH_BUCKET_NUMERIC_NUMERIC_NUMERIC_INT4, bucket_of_numeric},
	{F_WIDTH_BUCKET_ANYCOMPATIBLE_ANYCOMPATIBLEARRAY, bucket_by_thresholds, 0, SECOND_ARG},

	/* Dates and times */
	COMPARISONS(F_DATE_, , compare_integers, 0),
	COMPARISONS(F_TIMESTAMP_, , compare_integers, 0),
	COMPARISONS(F_TIMESTAMPTZ_, , compare_integers, 0),
	COMPARISONS(F_TIME_, , compare_integers, 0),
	ACROSS_KINDS(DATE, TIMESTAMP),
	ACROSS_KINDS(DATE, TIMESTAMPTZ),
	ACROSS_KINDS(TIMESTAMP, DATE),
	ACROSS_KINDS(TIMESTAMP, TIMESTAMPTZ),
	ACROSS_KINDS(TIMESTAMPTZ, DATE),
	ACROSS_KINDS(TIMESTAMPTZ, TIMESTAMP),
	{F_TIME_TIMESTAMP, convert_time, KINDS(KIND_TIMESTAMP, KIND_TIME)},
	{F_TIMEZONE_TEXT_TIMESTAMP, convert_time, KINDS(KIND_TIMESTAMP, KIND_TIMESTAMPTZ), FIRST_ARG},
	{F_DATE_TRUNC_TEXT_TIMESTAMP, truncate_time, KINDS(KIND_TIMESTAMP, 0), FIRST_ARG},
	{F_DATE_PART_TEXT_TIMESTAMP, extract_from_time, KINDS(KIND_TIMESTAMP, 0), FIRST_ARG},
	{F_DATE_BIN_INTERVAL_TIMESTAMP_TIMESTAMP, bin_time, 0, FIRST_ARG},
	{F_TIMESTAMP_MI, subtract_timestamps},
	{F_TIME_TIMESTAMPTZ, convert_time, KINDS(KIND_TIMESTAMPTZ, KIND_TIME)},
	{F_TIMEZONE_TEXT_TIMESTAMPTZ, convert_time, KINDS(KIND_TIMESTAMPTZ, KIND_TIMESTAMP), FIRST_ARG},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ, truncate_time, KINDS(KIND_TIMESTAMPTZ, 0), FIRST_ARG},
	{F_DATE_PART_TEXT_TIMESTAMPTZ, extract_from_time, KINDS(KIND_TIMESTAMPTZ, 0), FIRST_ARG},
	{F_DATE_BIN_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ, bin_time, 0, FIRST_ARG},
	{F_TIMESTAMPTZ_MI, subtract_timestamps},
	{F_EXTRACT_TEXT_DATE, extract_from_time, KINDS(KIND_DATE, 0), FIRST_ARG},
	{F_DATE_PL_INTERVAL, shift_time, KINDS(KIND_DATE, 0) | ADD},
	{F_DATE_MI_INTERVAL, shift_time, KINDS(KIND_DATE, 0) | SUBTRACT},
	{F_EXTRACT_TEXT_TIMESTAMP, extract_from_time, KINDS(KIND_TIMESTAMP, 0), FIRST_ARG},
	{F_TIMESTAMP_PL_INTERVAL, shift_time, KINDS(KIND_TIMESTAMP, 0) | ADD},
	{F_TIMESTAMP_MI_INTERVAL, shift_time, KINDS(KIND_TIMESTAMP, 0) | SUBTRACT},
	{F_EXTRACT_TEXT_TIMESTAMPTZ, extract_from_time, KINDS(KIND_TIMESTAMPTZ, 0), FIRST_ARG},
	{F_TIMESTAMPTZ_PL_INTERVAL, shift_time, KINDS(KIND_TIMESTAMPTZ, 0) | ADD},
	{F_TIMESTAMPTZ_MI_INTERVAL, shift_time, KINDS(KIND_TIMESTAMPTZ, 0) | SUBTRACT},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT, truncate_time, KINDS(KIND_TIMESTAMPTZ, 0),
	 FIRST_ARG | THIRD_ARG},
	{F_DATE_PLI, shift_date, ADD},
	{F_DATE_MII, shift_date, SUBTRACT},
	{F_DATE_MI, subtract_dates},
	{F_TO_TIMESTAMP_FLOAT8, epoch_to_time},
	{F_TO_CHAR_TIMESTAMP_TEXT, format_time, KINDS(KIND_TIMESTAMP, 0), SECOND_ARG},
	{F_TO_CHAR_TIMESTAMPTZ_TEXT, format_time, KINDS(KIND_TIMESTAMPTZ, 0), SECOND_ARG},

	/* Intervals */
	COMPARISONS(F_INTERVAL_, , compare_intervals, 0),
	{F_INTERVAL_PL, interval_arithmetic, ADD},
	{F_INTERVAL_MI, interval_arithmetic, SUBTRACT},
	{F_INTERVAL_UM, interval_arithmetic, NEGATE},
	{F_INTERVAL_MUL, scale_interval, MULTIPLY},
	{F_MUL_D_INTERVAL, scale_interval, MULTIPLY},
	{F_INTERVAL_DIV, scale_interval, DIVIDE},
	{F_EXTRACT_TEXT_INTERVAL, extract_from_interval, 0, FIRST_ARG},
	{F_DATE_PART_TEXT_INTERVAL, extract_from_interval, 0, FIRST_ARG},

	/* Text and uuids */
	{F_TEXTEQ, compare_texts, WHEN_EQUAL, 0, true},
	{F_TEXTNE, compare_texts, WHEN_LESS | WHEN_GREATER, 0, true},
	{F_TEXTLIKE, match_like, WHEN_EQUAL, SECOND_ARG, true},
	{F_TEXTNLIKE, match_like, WHEN_GREATER, SECOND_ARG, true},
	{F_BPCHARLIKE, match_like, WHEN_EQUAL, SECOND_ARG, true},
	{F_BPCHARNLIKE, match_like, WHEN_GREATER, SECOND_ARG, true},
	{F_TEXTICLIKE, NULL, 0, SECOND_ARG},
	{F_TEXTICNLIKE, NULL, 0, SECOND_ARG},
	{F_BPCHAREQ, NULL, 0, SECOND_ARG},
	{F_BPCHARNE, NULL, 0, SECOND_ARG},
	COMPARISONS(F_UUID_, , compare_uuids, 0),
	{F_INT2IN, parse_number, AS_INTEGER},
	{F_INT4IN, parse_number, AS_INTEGER},
	{F_INT8IN, parse_number, AS_INTEGER},
	{F_FLOAT4IN, parse_number, AS_FLOAT},
	{F_FLOAT8IN, parse_number, AS_FLOAT},
	{F_NUMERIC_IN, parse_number, AS_NUMERIC},
	{F_BOOLIN, parse_boolean},

	/* jsonb */
	{F_JSONB_OBJECT_FIELD_TEXT, jsonb_field_as_text},
	{F_JSONB_OBJECT_FIELD, jsonb_field_as_jsonb},
	{F_JSONB_EXISTS, jsonb_has_field},
	{F_INT2_JSONB, jsonb_to_scalar, AS_INTEGER},
	{F_INT4_JSONB, jsonb_to_scalar, AS_INTEGER},
	{F_INT8_JSONB, jsonb_to_scalar, AS_INTEGER},
	{F_FLOAT4_JSONB, jsonb_to_scalar, AS_FLOAT},
	{F_FLOAT8_JSONB, jsonb_to_scalar, AS_FLOAT},
	{F_NUMERIC_JSONB, jsonb_to_scalar, AS_NUMERIC},
	{F_BOOL_JSONB, jsonb_to_scalar, AS_BOOLEAN},
};

const Kernel *
find_kernel(Oid function, Oid collation)
{
	for (const Kernel *kernel = kernels; kernel < kernels + lengthof(kernels); kernel++)
		if (kernel->function == function)
			return !kernel->needs_bytewise_collation || is_bytewise_collation(collation) ? kernel
																						 : NULL;
	return NULL;
}
