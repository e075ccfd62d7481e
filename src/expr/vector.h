/*
 * vector.h
 *	  The values of one expression for the rows of a batch.
 */
#ifndef CPSELECT_VECTOR_H
#define CPSELECT_VECTOR_H

#include "access/htup_details.h"

#include "expr/arena.h"
#include "value/decimal.h"

#define BATCH_ROWS Max(1024, 2 * (int) MaxHeapTuplesPerPage)

/* Some of the rows of a batch, in ascending order.  A vector is only defined for those. */
typedef struct Rows
{
	const uint16 *index;
	int count;
} Rows;

#define foreach_row(row, rows)                                                                     \
	for (Size row##_at = 0, row;                                                                   \
		 row##_at < (Size) (rows).count && ((row) = (rows).index[row##_at], true); row##_at++)

/* For a body of a few instructions, and no `break`. */
#define foreach_row_unrolled(row, rows)                                                            \
	_Pragma(                                                                                       \
		"GCC unroll 4") for (int row##_at = 0, row##_count = (rows).count; row##_at < row##_count; \
							 row##_at++) for (Size row = (rows).index[row##_at], row##_once = 1;   \
											  row##_once; row##_once = 0)

extern Rows row_range(int first, int end);

/* Whether they are all the rows from 0 to their count, so that a loop needs no index. */
static inline bool
rows_are_dense(Rows rows)
{
	return rows.count == 0 || rows.index[rows.count - 1] == rows.count - 1;
}

/* From the first of them to the last.  A vectorized loop over that may beat one over the rows. */
static inline bool
rows_fill_their_span(Rows rows, int *first, int *end)
{
	*first = rows.index[0];
	*end = rows.index[rows.count - 1] + 1;
	return 4 * rows.count >= *end - *first;
}

/* Runs a statement for each row, in a loop that the compiler can vectorize if they are dense. */
/* clang-format off */
#define for_rows_at_once(row, rows, ...) \
	do \
	{ \
		int row##_end = (rows).count; \
\
		if (rows_are_dense(rows)) \
			_Pragma("GCC unroll 4") for (int row = 0; row < row##_end; row++) { __VA_ARGS__; } \
		else \
			foreach_row_unrolled (row, rows) { __VA_ARGS__; } \
	} while (0)
/* clang-format on */

/*
 * Small numbers that stand for a vector's values.  Under one identity, rows with the same code
 * have the identical value or are both NULL, in whichever batch.  Two codes may stand for one
 * value, and a code may stand for a value that no live row has.
 */
typedef struct Codes
{
	const uint32 *of_row;
	uint32 count; /* above every code; it may grow.  0 if this batch has no codes. */
	uint64 identity;
} Codes;

/* Never 0, and never the same in a process. */
extern uint64 new_code_identity(void);

/* In place of a scale: the numeric is no Decimal, and is in `values`. */
#define WIDE_NUMERIC PG_UINT8_MAX

/*
 * Equal values that are passed by value are equal words: those narrower than a
 * Datum are sign-extended.  One passed by reference may be toasted, is never an
 * expanded object, and lasts as long as the batch.
 */
typedef struct Vector
{
	Datum *values;
	bool *nulls;
	bool any_null; /* if false, every one of nulls is, in use or not */
	bool by_value;
	bool is_boolean;
	int16 length;

	/* Only for numerics, which have a Datum in `values` only if has_datums or if they are wide */
	int128 *units;
	uint8 *scales;
	bool has_datums;

	Codes codes; /* in addition to the values */
} Vector;

extern Vector *vector_create(Oid type);

static inline void
vector_clear_nulls(Vector *vector)
{
	if (vector->any_null)
		memset(vector->nulls, 0, BATCH_ROWS);
	vector->any_null = false;
}

static inline void
vector_set_null(Vector *vector, Size row)
{
	vector->nulls[row] = vector->any_null = true;
}

static inline Decimal
vector_decimal(const Vector *vector, Size row)
{
	return (Decimal){vector->units[row], vector->scales[row]};
}

static inline bool
is_wide(const Vector *vector, Size row)
{
	return unlikely(vector->scales[row] == WIDE_NUMERIC);
}

static inline void
vector_set_decimal(const Vector *vector, Size row, Decimal value)
{
	vector->units[row] = value.units;
	vector->scales[row] = (uint8) value.scale;
}

/* Gives a row whose Datum is there its Decimal.  Returns false if it is wide. */
static inline bool
vector_decode_numeric(const Vector *vector, Size row)
{
	Decimal value;

	if (unlikely(!decimal_from_numeric(vector->values[row], &value)))
		value = (Decimal){0, WIDE_NUMERIC};
	vector_set_decimal(vector, row, value);
	return value.scale != WIDE_NUMERIC;
}

/*
 * For a feed that has put there Datums within heap tuples.  It does nothing unless they
 * are numerics.
 */
extern void vector_decode_numerics(Vector *vector, Rows rows);

/* Of a row that is not NULL.  A numeric may be made, in the current context. */
static inline Datum
vector_datum(const Vector *vector, Size row)
{
	return vector->scales == NULL || vector->has_datums || is_wide(vector, row)
			   ? vector->values[row]
			   : decimal_to_numeric(vector_decimal(vector, row));
}

/* Likewise, of any row. */
static inline NullableDatum
vector_get(const Vector *vector, Size row)
{
	return (NullableDatum){vector->nulls[row] ? (Datum) 0 : vector_datum(vector, row),
						   vector->nulls[row]};
}

/* Of a float4 or a float8. */
static inline double
vector_float(const Vector *vector, Size row)
{
	return vector->length == sizeof(float8) ? DatumGetFloat8(vector->values[row])
											: DatumGetFloat4(vector->values[row]);
}

/*
 * Takes a value from outside.  With an arena, one passed by reference is copied
 * there, but for a numeric that is a Decimal.
 */
static inline void
vector_set(Vector *vector, Size row, Datum value, bool isnull, Arena *arena)
{
	vector->nulls[row] = isnull;
	vector->any_null |= isnull;
	vector->values[row] = value;
	if (isnull || (vector->scales != NULL && vector_decode_numeric(vector, row)))
		return;
	if (vector->is_boolean)
		vector->values[row] = DatumGetBool(value);
	else if (vector->by_value)
		vector->values[row] =
			(Datum) ((int64) (value << (64 - 8 * vector->length)) >> (64 - 8 * vector->length));
	else if (arena != NULL)
		vector->values[row] = arena_copy(arena, value, vector->length);
}

/* Gives the rows the value that the vector has for row 0. */
extern void vector_spread(Vector *vector, Rows rows);

/* The codes are not copied. */
extern void vector_copy(Vector *to, const Vector *from, Rows rows);

/* The rows that are NULL in one become so in the other. */
extern void vector_add_nulls(Vector *to, const Vector *from, Rows rows);

/* These list their result in `buffer`, which may be the list of the given rows. */
extern Rows rows_not_null(const Vector *vector, Rows rows, uint16 *buffer);
extern Rows rows_null(const Vector *vector, Rows rows, uint16 *buffer);
extern Rows rows_true(const Vector *vector, Rows rows, uint16 *buffer);

/* Those that are not NULL, and as integers lie inside these inclusive bounds, or else outside. */
extern Rows rows_between(const Vector *vector, int64 low, int64 high, bool inside, Rows rows,
						 uint16 *buffer);

/* Those that are NULL or not the given boolean. */
extern Rows rows_other_than(bool value, const Vector *vector, Rows rows, uint16 *buffer);

#endif
