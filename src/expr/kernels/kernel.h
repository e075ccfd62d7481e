/*
 * kernel.h
 *	  Loops that stand in for PostgreSQL's own functions.
 *
 * A kernel sees only rows without a NULL argument.  It raises no error: a row that
 * it is not sure of goes to the real function, which decides.
 */
#ifndef CPSELECT_KERNEL_H
#define CPSELECT_KERNEL_H

#include "expr/vector.h"

#define KERNEL_MAX_ARGS 4

typedef struct Operands
{
	Vector args[KERNEL_MAX_ARGS];
	Vector result; /* its nulls are false for the rows at hand */
	int variant;
	Arena *arena;
	struct KernelCall *call;

	/* Zeros at first.  It lasts as long as the constant arguments do. */
	void *state;
} Operands;

typedef struct KernelCall
{
	Operands operands;
	int nargs;
	Rows rows;
	uint16 *unsure;
	int nunsure;
	bool any_null; /* a kernel that gives a NULL sets this */

	/* Returns the state, and whether it has just been made. */
	void *(*get_state)(struct KernelCall *call, Size bytes, bool *is_new);

	/* Has the real function put its result for a row into the vector. */
	void (*ask)(struct KernelCall *call, Size row);
} KernelCall;

typedef void KernelFunction(KernelCall *call);

typedef struct Kernel
{
	Oid function;
	KernelFunction *run; /* NULL where remembering the result for each text is all there is to do */
	int variant;
	uint8 constant_args; /* a bit for each argument that must be constant for the scan */
	bool needs_bytewise_collation;
} Kernel;

/* The variant of a comparison: the outcomes for which it is true. */
#define WHEN_LESS 1
#define WHEN_EQUAL 2
#define WHEN_GREATER 4
#define OUTCOMES 7

static inline bool
set_outcome(const Operands *in, Size row, int order)
{
	in->result.values[row] = in->variant >> (order + 1) & 1;
	return true;
}

#define ORDER_OF(a, b) (((a) > (b)) - ((a) < (b)))

typedef enum Operation
{
	ADD,
	SUBTRACT,
	MULTIPLY,
	DIVIDE,
	MODULO,
	NEGATE,
	ABSOLUTE_VALUE
} Operation;

static inline int64
integer_arg(const Operands *in, int position, Size row)
{
	return (int64) in->args[position].values[row];
}

/* Returns false if the result's type is too narrow. */
static inline bool
set_integer(const Operands *in, Size row, int64 value)
{
	int unused = 64 - 8 * in->result.length;

	in->result.values[row] = (Datum) value;
	return (int64) ((uint64) value << unused) >> unused == value;
}

static inline bool
set_decimal(const Operands *in, Size row, Decimal value)
{
	vector_set_decimal(&in->result, row, value);
	return true;
}

/* The operands are copied so that the compiler can keep them in registers. */
static pg_attribute_always_inline void
compute_rows(KernelCall *call, bool (*compute)(const Operands *, Size))
{
	Operands operands = call->operands;
	Rows rows = call->rows;

	foreach_row (row, rows)
		if (unlikely(!compute(&operands, row)))
			call->unsure[call->nunsure++] = row;
}

/* Opens a kernel whose body computes one row, and returns whether it is sure of it. */
#define ROW_KERNEL(name)                                                                           \
	static pg_attribute_always_inline bool name##_row(const Operands *in, Size row);               \
	void name(KernelCall *call)                                                                    \
	{                                                                                              \
		compute_rows(call, name##_row);                                                            \
	}                                                                                              \
	static pg_attribute_always_inline bool name##_row(const Operands *in, Size row)

/*
 * Runs a statement for each row, and if that lets the loop be vectorized, for those between too.
 * It must suit any bits, so a row that is not asked for gets what it had, or what no one reads.
 */
#define for_rows_and_between(row, rows, ...)                                                       \
	do                                                                                             \
	{                                                                                              \
		int row##_first;                                                                           \
		int row##_end;                                                                             \
                                                                                                   \
		if (rows_fill_their_span(rows, &row##_first, &row##_end))                                  \
			for (int row = row##_first; row < row##_end; row++)                                    \
				__VA_ARGS__;                                                                       \
		else                                                                                       \
			foreach_row (row, rows)                                                                \
				__VA_ARGS__;                                                                       \
	} while (0)

static inline void
decline_rows(KernelCall *call)
{
	memcpy(call->unsure + call->nunsure, call->rows.index, call->rows.count * sizeof(uint16));
	call->nunsure += call->rows.count;
}

/* integer.c */
extern KernelFunction compare_integers, compare_enums, integer_arithmetic, integer_sign,
	convert_integer, integer_to_boolean;

/* float.c */
extern KernelFunction compare_floats, float_arithmetic, float_sign, round_float, convert_float,
	integer_to_float, float_to_integer;

/* numeric.c */
extern KernelFunction compare_numerics, numeric_arithmetic, numeric_sign_of, round_numeric,
	fit_numeric, floor_quotient, integer_to_numeric, float_to_numeric, numeric_to_integer,
	numeric_to_float;

/* bucket.c */
extern KernelFunction bucket_of_float, bucket_of_numeric, bucket_by_thresholds;

/* time.c.  A variant has the kinds of the times, two bits each. */
typedef enum TimeKind
{
	KIND_DATE,
	KIND_TIMESTAMP,
	KIND_TIMESTAMPTZ,
	KIND_TIME
} TimeKind;

#define KINDS(first, second) ((first) << 4 | (second) << 6)
#define FIRST_KIND(variant) ((TimeKind) ((variant) >> 4 & 3))
#define SECOND_KIND(variant) ((TimeKind) ((variant) >> 6 & 3))

extern KernelFunction compare_times, convert_time, shift_time, shift_date, subtract_dates,
	truncate_time, bin_time, extract_from_time, epoch_to_time;

/* format_time.c */
extern KernelFunction format_time;

/* interval.c */
extern KernelFunction compare_intervals, subtract_timestamps, interval_arithmetic, scale_interval,
	extract_from_interval;

/* text.c.  Those that parse stand for an input function, and take text. */
extern KernelFunction compare_texts, compare_uuids, match_like, parse_number, parse_boolean;

/* jsonb.c */
extern KernelFunction jsonb_field_as_text, jsonb_field_as_jsonb, jsonb_has_field, jsonb_to_scalar;

#endif
