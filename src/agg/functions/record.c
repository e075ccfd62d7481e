/*
 * record.c
 *	  A row of some vectors as a run of words.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "agg/functions/record.h"
#include "store/key_list.h"
#include "value/bytes.h"

#define FIRST_FLAG 32

/* A numeric is one word, its units above its scale, or one of these marks and what follows. */
#define LONG_DECIMAL 128
#define SHORT_UNITS_BITS 56

static inline Size
header_words(RecordColumns columns)
{
	return (FIRST_FLAG + columns.count + 63) / 64;
}

static inline bool
is_short(int128 units)
{
	return decimal_magnitude(units) < INT64CONST(1) << (SHORT_UNITS_BITS - 1);
}

/* A short header becomes a full one. */
static inline Size
bytes_for(const Vector *vector, Datum value)
{
	if (vector->length == -1 && !is_toasted(value))
		return VARHDRSZ + bytes_of(value).length;
	return att_addlength_pointer(0, vector->length, DatumGetPointer(value));
}

Size
words_for_record(RecordColumns columns, Size row)
{
	Size words = header_words(columns);

	for (int i = 0; i < columns.count; i++)
	{
		const Vector *vector = columns.vectors[i];

		if (vector->nulls[row])
			continue;
		if (vector->by_value)
			words++;
		else if (vector->scales != NULL && !is_wide(vector, row))
			words += is_short(vector->units[row]) ? 1 : 3;
		else
			words += (vector->scales != NULL) + words_for(bytes_for(vector, vector->values[row]));
	}
	return words;
}

static inline Key *
write_reference(const Vector *vector, Datum value, Key *next)
{
	Size bytes = bytes_for(vector, value);

	next[words_for(bytes) - 1] = 0;
	if (vector->length == -1 && !is_toasted(value))
	{
		SET_VARSIZE(next, bytes);
		memcpy(VARDATA(next), bytes_of(value).data, bytes - VARHDRSZ);
	}
	else if (bytes == 16)
		memcpy(next, DatumGetPointer(value), 16);
	else
		memcpy(next, DatumGetPointer(value), bytes);
	return next + words_for(bytes);
}

void
write_record(RecordColumns columns, Size row, Key *record, Size words)
{
	Key *next = record + header_words(columns);

	record[0] = (Key) words;
	for (Key *flags = record + 1; flags < next; flags++)
		*flags = 0;
	for (int i = 0; i < columns.count; i++)
	{
		const Vector *vector = columns.vectors[i];

		if (vector->nulls[row])
			record[(FIRST_FLAG + i) / 64] |= (Key) (UINT64CONST(1) << (FIRST_FLAG + i) % 64);
		else if (vector->by_value)
			*next++ = (Key) vector->values[row];
		else if (vector->scales == NULL)
			next = write_reference(vector, vector->values[row], next);
		else if (is_wide(vector, row))
		{
			*next++ = WIDE_NUMERIC;
			next = write_reference(vector, vector->values[row], next);
		}
		else if (is_short(vector->units[row]))
			*next++ = (Key) vector->units[row] * 256 + vector->scales[row];
		else
		{
			*next++ = LONG_DECIMAL + vector->scales[row];
			memcpy(next, &vector->units[row], sizeof(int128));
			next += 2;
		}
	}
}

static inline const Key *
read_numeric(Vector *vector, Size row, const Key *next)
{
	uint8 mark = (uint8) *next;

	if (likely(mark < LONG_DECIMAL))
	{
		vector_set_decimal(vector, row, (Decimal){*next >> 8, mark});
		return next + 1;
	}
	if (mark == WIDE_NUMERIC)
	{
		vector->scales[row] = WIDE_NUMERIC;
		vector->values[row] = PointerGetDatum(next + 1);
		return next + 1 + words_for(VARSIZE_ANY(next + 1));
	}
	vector->scales[row] = mark - LONG_DECIMAL;
	memcpy(&vector->units[row], next + 1, sizeof(int128));
	return next + 3;
}

void
read_record(RecordColumns columns, Size row, const Key *record)
{
	const Key *next = record + header_words(columns);

	for (int i = 0; i < columns.count; i++)
	{
		Vector *vector = columns.vectors[i];
		bool isnull = (uint64) record[(FIRST_FLAG + i) / 64] >> (FIRST_FLAG + i) % 64 & 1;

		vector->nulls[row] = isnull;
		if (isnull)
			vector->any_null = true;
		else if (vector->by_value)
			vector->values[row] = (Datum) *next++;
		else if (vector->scales != NULL)
			next = read_numeric(vector, row, next);
		else
		{
			vector->values[row] = PointerGetDatum(next);
			next += words_for(att_addlength_pointer(0, vector->length, (const char *) next));
		}
	}
}

RecordColumns
record_columns_create(List *expressions)
{
	RecordColumns columns = {0, palloc(list_length(expressions) * sizeof(Vector *))};
	ListCell *cell;

	foreach (cell, expressions)
		columns.vectors[columns.count++] = vector_create(exprType(lfirst(cell)));
	return columns;
}
