/*
 * vector.c
 *	  The values of one expression for the rows of a batch.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/lsyscache.h"

#include "expr/vector.h"

Rows
row_range(int first, int end)
{
	static uint16 numbers[BATCH_ROWS];

	if (unlikely(numbers[1] == 0))
		for (int row = 0; row < BATCH_ROWS; row++)
			numbers[row] = row;
	return (Rows){numbers + first, end - first};
}

Vector *
vector_create(Oid type)
{
	Vector *vector = palloc0(sizeof(Vector));

	type = getBaseType(type);
	get_typlenbyval(type, &vector->length, &vector->by_value);
	vector->is_boolean = type == BOOLOID;
	vector->values = palloc0(BATCH_ROWS * sizeof(Datum));
	vector->nulls = palloc0(BATCH_ROWS);
	if (type == NUMERICOID)
	{
		vector->units = palloc0(BATCH_ROWS * sizeof(int128));
		vector->scales = palloc0(BATCH_ROWS);
	}
	return vector;
}

void
vector_decode_numerics(Vector *vector, Rows rows)
{
	Vector local = *vector;
	uint16 buffer[BATCH_ROWS];

	if (vector->scales == NULL)
		return;
	vector->has_datums = true;
	rows = rows_not_null(vector, rows, buffer);
	foreach_row (row, rows)
		vector_decode_numeric(&local, row);
}

void
vector_spread(Vector *vector, Rows rows)
{
	Vector local = *vector;
	Datum value = local.values[0];
	bool isnull = local.nulls[0];

	foreach_row (row, rows)
	{
		local.values[row] = value;
		local.nulls[row] = isnull;
	}
	if (local.scales != NULL)
		foreach_row (row, rows)
			vector_set_decimal(&local, row, vector_decimal(&local, 0));
}

void
vector_copy(Vector *to, const Vector *from, Rows rows)
{
	Vector target = *to;
	Vector source = *from;

	foreach_row (row, rows)
		target.values[row] = source.values[row];
	if (target.scales != NULL)
		foreach_row (row, rows)
			vector_set_decimal(&target, row, vector_decimal(&source, row));
	if (source.any_null || target.any_null)
		foreach_row (row, rows)
			target.nulls[row] = source.nulls[row];
	to->any_null |= source.any_null;
}

static inline Rows
rows_where_null_is(bool wanted, const bool *nulls, Rows rows, uint16 *buffer)
{
	int kept = 0;

	foreach_row (row, rows)
	{
		buffer[kept] = row;
		kept += nulls[row] == wanted;
	}
	return (Rows){buffer, kept};
}

Rows
rows_not_null(const Vector *vector, Rows rows, uint16 *buffer)
{
	return vector->any_null ? rows_where_null_is(false, vector->nulls, rows, buffer) : rows;
}

Rows
rows_null(const Vector *vector, Rows rows, uint16 *buffer)
{
	return vector->any_null ? rows_where_null_is(true, vector->nulls, rows, buffer)
							: (Rows){buffer, 0};
}

Rows
rows_true(const Vector *vector, Rows rows, uint16 *buffer)
{
	const Datum *values = vector->values;
	const bool *nulls = vector->nulls;
	Size kept = 0;

	foreach_row (row, rows)
	{
		buffer[kept] = row;
		kept += values[row] & !nulls[row];
	}
	return (Rows){buffer, (int) kept};
}

Rows
rows_other_than(bool value, const Vector *vector, Rows rows, uint16 *buffer)
{
	const Datum *values = vector->values;
	const bool *nulls = vector->nulls;
	int kept = 0;

	foreach_row (row, rows)
	{
		buffer[kept] = row;
		kept += (values[row] != value) | nulls[row];
	}
	return (Rows){buffer, kept};
}
