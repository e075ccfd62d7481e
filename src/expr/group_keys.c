/*
 * group_keys.c
 *	  Hashing, comparing and storing the values that tell groups apart.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/uuid.h"

#include "expr/group_keys.h"
#include "value/bytes.h"

void
group_key_init(GroupKey *key, const SortGroupClause *clause, Oid collation, MemoryContext scratch)
{
	hasher_init(&key->hasher, clause->eqop, true, collation, scratch);
	key->equality = key->hasher.equality;
	fmgr_info(get_opcode(clause->eqop), &key->equal);
}

static pg_noinline bool
matches_slowly(GroupKey *key, const StoredKey *stored, const Vector *vector, Size row)
{
	bool matches;

	CHECK_FOR_INTERRUPTS();
	matches = DatumGetBool(FunctionCall2Coll(&key->equal, key->hasher.collation,
											 stored_value(stored), vector_datum(vector, row)));
	MemoryContextReset(key->hasher.scratch);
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

static inline StoredKey
store_as(bool is_key, const Vector *vector, Size row, Arena *arena, MemoryContext scratch)
{
	Datum value;

	if (vector->nulls[row] || vector->by_value)
		return (StoredKey){vector->values[row], vector->nulls[row]};
	if (vector->scales != NULL && !is_wide(vector, row) && fits_int64(vector->units[row]))
		return (StoredKey){(Datum) vector->units[row], false, true, vector->scales[row]};
	value = vector_datum(vector, row);
	if (is_key && vector->length == -1 && is_toasted(value))
		value = PointerGetDatum(PG_DETOAST_DATUM(value));
	value = arena_copy(arena, value, vector->length);
	MemoryContextReset(scratch);
	return (StoredKey){value, false, vector->scales != NULL, WIDE_NUMERIC};
}

StoredKey
store_key(const Vector *vector, Size row, Arena *arena, MemoryContext scratch)
{
	return store_as(true, vector, row, arena, scratch);
}

StoredKey
store_beside_keys(const Vector *vector, Size row, Arena *arena, MemoryContext scratch)
{
	return store_as(false, vector, row, arena, scratch);
}
