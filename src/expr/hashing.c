/*
 * hashing.c
 *	  Hashes of a vector's values, which are the same for those that an operator takes as equal.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/fmgrprotos.h"
#include "utils/memutils.h"

#include "expr/hashing.h"
#include "value/bytes.h"

#define NULL_HASH UINT64CONST(0x5851F42D4C957F2D)

void
hasher_init(Hasher *hasher, Oid equals, bool is_left, Oid collation, MemoryContext scratch)
{
	Oid left_hash;
	Oid right_hash;

	if (!get_op_hash_functions(equals, &left_hash, &right_hash))
		elog(ERROR, "could not find a hash function for operator %u", equals);
	hasher->equality = equality_of(equals, collation);
	hasher->collation = collation;
	hasher->scratch = scratch;
	fmgr_info(is_left ? left_hash : right_hash, &hasher->function);
}

static inline uint64
hash_decimal(Decimal value)
{
	value = decimal_trim(value);
	return (uint64) value.units + scramble((uint64) (value.units >> 64) * 64 + value.scale);
}

/* A wide numeric may equal a Decimal, and then lose its zeros to become one. */
static pg_noinline uint64
hash_slowly(Hasher *hasher, const Vector *vector, Size row)
{
	Datum value = vector_datum(vector, row);
	Decimal decimal;
	uint64 hash;

	CHECK_FOR_INTERRUPTS();
	if (hasher->equality == EQUAL_TEXTS)
		hash = bytes_hash(bytes_of(PointerGetDatum(PG_DETOAST_DATUM(value))));
	else if (hasher->equality == EQUAL_NUMERICS &&
			 decimal_from_numeric(DirectFunctionCall1(numeric_trim_scale, value), &decimal))
		hash = hash_decimal(decimal);
	else
		hash = DatumGetUInt32(FunctionCall1Coll(&hasher->function, hasher->collation, value));
	MemoryContextReset(hasher->scratch);
	return hash;
}

static pg_attribute_always_inline uint64
hash_value(Equality equality, Hasher *hasher, const Vector *vector, Size row)
{
	Datum value = vector->values[row];

	switch (equality)
	{
		case EQUAL_WORDS:
			return value;
		case EQUAL_FLOATS:
			return float_word(vector, value);
		case EQUAL_UUIDS:
			return fold_words(0, load_uint64(DatumGetPointer(value)),
							  load_uint64(DatumGetPointer(value) + 8));
		case EQUAL_TEXTS:
			return likely(!is_toasted(value)) ? bytes_hash(bytes_of(value))
											  : hash_slowly(hasher, vector, row);
		case EQUAL_NUMERICS:
			return !is_wide(vector, row) && fits_int64(vector->units[row])
					   ? hash_decimal(vector_decimal(vector, row))
					   : hash_slowly(hasher, vector, row);
		default:
			return hash_slowly(hasher, vector, row);
	}
}

static pg_attribute_always_inline void
hash_all(Equality equality, Hasher *hasher, const Vector *shared, Rows rows, bool is_first,
		 uint64 *hashes)
{
	Vector vector = *shared;

	foreach_row (row, rows)
		hashes[row] =
			scramble((is_first ? 0 : hashes[row]) ^
					 (vector.nulls[row] ? NULL_HASH : hash_value(equality, hasher, &vector, row)));
}

void
hash_rows(Hasher *hasher, const Vector *vector, Rows rows, bool is_first, uint64 *hashes)
{
	FOR_EQUALITY(hasher->equality, hash_all, hasher, vector, rows, is_first, hashes)
}
