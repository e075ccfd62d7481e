/*
 * group_keys.c
 *	  Hashing, comparing and storing the values that tell groups apart.
 */
#include "postgres.h"

#include "utils/fmgrprotos.h"
#include "utils/memutils.h"
#include "utils/uuid.h"

#include "agg/group_keys.h"
#include "value/bytes.h"

#define NULL_HASH UINT64CONST(0x5851F42D4C957F2D)

void
group_key_init(GroupKey *key, const SortGroupClause *clause, Oid collation, MemoryContext scratch)
{
	Oid left_hash;
	Oid right_hash;

	if (!get_op_hash_functions(clause->eqop, &left_hash, &right_hash))
		elog(ERROR, "could not find a hash function for operator %u", clause->eqop);
	key->equality = equality_of(clause->eqop, collation);
	key->collation = collation;
	key->scratch = scratch;
	fmgr_info(get_opcode(clause->eqop), &key->equal);
	fmgr_info(left_hash, &key->hash);
}

/* -0 must equal 0 here, and adding 0 makes it so. */
static inline uint64
float_word(const Vector *vector, Datum value)
{
	return key_from_double(
		(vector->length == sizeof(float8) ? DatumGetFloat8(value) : DatumGetFloat4(value)) + 0.0);
}

static inline uint64
hash_decimal(Decimal value)
{
	value = decimal_trim(value);
	return (uint64) value.units + scramble((uint64) (value.units >> 64) * 64 + value.scale);
}

/* A wide numeric may equal a Decimal, and then lose its zeros to become one. */
static pg_noinline uint64
hash_slowly(GroupKey *key, const Vector *vector, Size row)
{
	Datum value = vector_datum(vector, row);
	Decimal decimal;
	uint64 hash;

	CHECK_FOR_INTERRUPTS();
	if (key->equality == EQUAL_TEXTS)
		hash = bytes_hash(bytes_of(PointerGetDatum(PG_DETOAST_DATUM(value))));
	else if (key->equality == EQUAL_NUMERICS &&
			 decimal_from_numeric(DirectFunctionCall1(numeric_trim_scale, value), &decimal))
		hash = hash_decimal(decimal);
	else
		hash = DatumGetUInt32(FunctionCall1Coll(&key->hash, key->collation, value));
	MemoryContextReset(key->scratch);
	return hash;
}

static pg_attribute_always_inline uint64
hash_value(Equality equality, GroupKey *key, const Vector *vector, Size row)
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
											  : hash_slowly(key, vector, row);
		case EQUAL_NUMERICS:
			return !is_wide(vector, row) && fits_int64(vector->units[row])
					   ? hash_decimal(vector_decimal(vector, row))
					   : hash_slowly(key, vector, row);
		default:
			return hash_slowly(key, vector, row);
	}
}

static pg_attribute_always_inline void
hash_all(Equality equality, GroupKey *key, const Vector *shared, Rows rows, bool is_first,
		 uint64 *hashes)
{
	Vector vector = *shared;

	foreach_row (row, rows)
		hashes[row] =
			scramble((is_first ? 0 : hashes[row]) ^
					 (vector.nulls[row] ? NULL_HASH : hash_value(equality, key, &vector, row)));
}

/* Has the compiler make one loop for each kind. */
#define FOR_EQUALITY(equality, function, ...)                                                      \
	switch (equality)                                                                              \
	{                                                                                              \
		case EQUAL_WORDS:                                                                          \
			function(EQUAL_WORDS, __VA_ARGS__);                                                    \
			break;                                                                                 \
		case EQUAL_TEXTS:                                                                          \
			function(EQUAL_TEXTS, __VA_ARGS__);                                                    \
			break;                                                                                 \
		case EQUAL_UUIDS:                                                                          \
			function(EQUAL_UUIDS, __VA_ARGS__);                                                    \
			break;                                                                                 \
		default:                                                                                   \
			function(equality, __VA_ARGS__);                                                       \
	}

void
hash_key(GroupKey *key, const Vector *vector, Rows rows, bool is_first, uint64 *hashes)
{
	FOR_EQUALITY(key->equality, hash_all, key, vector, rows, is_first, hashes)
}

static pg_noinline bool
matches_slowly(GroupKey *key, const StoredKey *stored, const Vector *vector, Size row)
{
	bool matches;

	CHECK_FOR_INTERRUPTS();
	matches = DatumGetBool(FunctionCall2Coll(&key->equal, key->collation, stored_value(stored),
											 vector_datum(vector, row)));
	MemoryContextReset(key->scratch);
	return matches;
}

static pg_attribute_always_inline bool
matches_as(Equality equality, GroupKey *key, const StoredKey *stored, const Vector *vector,
		   Size row)
{
	Datum value = vector->values[row];

	if (unlikely(stored->isnull | vector->nulls[row]))
		return stored->isnull == vector->nulls[row];
	switch (equality)
	{
		case EQUAL_WORDS:
			return stored->value == value;
		case EQUAL_FLOATS:
			return float_word(vector, stored->value) == float_word(vector, value);
		case EQUAL_UUIDS:
			return memcmp(DatumGetPointer(stored->value), DatumGetPointer(value), UUID_LEN) == 0;
		case EQUAL_TEXTS:
			return likely(!is_toasted(value))
					   ? bytes_equal(bytes_of(stored->value), bytes_of(value))
					   : matches_slowly(key, stored, vector, row);
		case EQUAL_NUMERICS:
			return stored->scale != WIDE_NUMERIC && !is_wide(vector, row)
					   ? decimal_compare((Decimal){(int64) stored->value, stored->scale},
										 vector_decimal(vector, row)) == 0
					   : matches_slowly(key, stored, vector, row);
		default:
			return matches_slowly(key, stored, vector, row);
	}
}

static pg_attribute_always_inline void
verify_all(Equality equality, GroupKey *key, int position, const Vector *shared, Rows rows,
		   char **groups)
{
	Vector vector = *shared;

	foreach_row (row, rows)
		if (groups[row] != NULL &&
			unlikely(
				!matches_as(equality, key, (StoredKey *) groups[row] + position, &vector, row)))
			groups[row] = NULL;
}

void
verify_key(GroupKey *key, int position, const Vector *vector, Rows rows, char **groups)
{
	FOR_EQUALITY(key->equality, verify_all, key, position, vector, rows, groups)
}

bool
key_matches(GroupKey *key, const StoredKey *stored, const Vector *vector, Size row)
{
	return matches_as(key->equality, key, stored, vector, row);
}

StoredKey
store_key(const Vector *vector, Size row, Arena *arena, MemoryContext scratch)
{
	Datum value;

	if (vector->nulls[row] || vector->by_value)
		return (StoredKey){vector->values[row], vector->nulls[row]};
	if (vector->scales != NULL && !is_wide(vector, row) && fits_int64(vector->units[row]))
		return (StoredKey){(Datum) vector->units[row], false, true, vector->scales[row]};
	value = vector_datum(vector, row);
	if (vector->length == -1 && is_toasted(value))
		value = PointerGetDatum(PG_DETOAST_DATUM(value));
	value = arena_copy(arena, value, vector->length);
	MemoryContextReset(scratch);
	return (StoredKey){value, false, vector->scales != NULL, WIDE_NUMERIC};
}
