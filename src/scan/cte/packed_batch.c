/*
 * packed_batch.c
 *	  The rows of a batch as one run of bytes, a column after another.
 *
 * A column is a header, a flag for each row if any is NULL, and then one of:
 *	- the values at their own width, for a type that is passed by value;
 *	- units of 64 bits and then scales, for numerics that all fit those;
 *	- the place of each value, and then the values as they are stored, toasted or not.
 */
#include "postgres.h"

#include "utils/datum.h"

#include "expr/evaluator.h"
#include "scan/cte/packed_batch.h"

/* Rows with the same pointer, as from a dictionary or a constant, mostly share one copy. */
#define RECENT_BITS 8

typedef struct ColumnHeader
{
	bool any_null;
	bool is_decimal;
} ColumnHeader;

/* The result is good until the next call. */
static void *
extend(StringInfo buffer, Size bytes)
{
	bytes = MAXALIGN(bytes);
	enlargeStringInfo(buffer, (int) Min(bytes, MaxAllocSize));
	buffer->len += (int) bytes;
	return buffer->data + buffer->len - bytes;
}

#define NARROW(type, to, from, rows)                                                               \
	for (int i = 0; i < (rows).count; i++)                                                         \
	((type *) (to))[i] = (type) (from)[(rows).index[i]]

static void
pack_words(StringInfo buffer, const Vector *vector, Rows rows)
{
	void *restrict packed = extend(buffer, (Size) rows.count * vector->length);
	const Datum *restrict values = vector->values;

	if (vector->length == sizeof(int64))
		NARROW(int64, packed, values, rows);
	else if (vector->length == sizeof(int32))
		NARROW(int32, packed, values, rows);
	else if (vector->length == sizeof(int16))
		NARROW(int16, packed, values, rows);
	else
		NARROW(int8, packed, values, rows);
}

static bool
are_short_decimals(const Vector *vector, Rows rows)
{
	bool all = true;

	foreach_row (row, rows)
		all &= vector->nulls[row] || (!is_wide(vector, row) && fits_int64(vector->units[row]));
	return all;
}

static void
pack_decimals(StringInfo buffer, const Vector *vector, Rows rows)
{
	int64 *units = extend(buffer, rows.count * (sizeof(int64) + sizeof(uint8)));

	NARROW(int64, units, vector->units, rows);
	NARROW(uint8, units + rows.count, vector->scales, rows);
}

/* Gives up once the buffer is past the limit. */
static void
pack_references(StringInfo buffer, const Vector *vector, Rows rows, Size limit)
{
	struct
	{
		Datum value;
		uint32 place;
	} recent[1 << RECENT_BITS] = {{0}};
	int places = buffer->len;

	memset(extend(buffer, rows.count * sizeof(uint32)), 0, rows.count * sizeof(uint32));
	for (int i = 0; i < rows.count && (Size) buffer->len <= limit; i++)
	{
		Datum value;
		uint64 slot;

		if (vector->nulls[rows.index[i]])
			continue;
		value = vector_datum(vector, rows.index[i]);
		slot = value * UINT64CONST(0x9E3779B97F4A7C15) >> (64 - RECENT_BITS);
		if (recent[slot].value != value)
		{
			Size bytes = vector->length == -1 ? VARSIZE_ANY(DatumGetPointer(value))
											  : datumGetSize(value, false, vector->length);

			recent[slot].value = value;
			recent[slot].place = buffer->len;
			memcpy(extend(buffer, bytes), DatumGetPointer(value), bytes);
		}
		((uint32 *) (buffer->data + places))[i] = recent[slot].place;
	}
}

static void
pack_column(StringInfo buffer, const Vector *vector, Rows rows, Size limit)
{
	ColumnHeader header = {vector->any_null,
						   vector->scales != NULL && are_short_decimals(vector, rows)};

	*(ColumnHeader *) extend(buffer, sizeof(header)) = header;
	if (header.any_null)
	{
		bool *nulls = extend(buffer, rows.count);

		NARROW(bool, nulls, vector->nulls, rows);
	}
	if (vector->by_value)
		pack_words(buffer, vector, rows);
	else if (header.is_decimal)
		pack_decimals(buffer, vector, rows);
	else
		pack_references(buffer, vector, rows, limit);
}

const PackedBatch *
pack_batch(StringInfo buffer, Vector **columns, int ncolumns, Rows rows)
{
	Size limit = rows.count > 1 ? batch_budget() : SIZE_MAX;
	PackedBatch *batch;

	Assert(rows.count > 0);
	resetStringInfo(buffer);
	extend(buffer, offsetof(PackedBatch, starts) + ncolumns * sizeof(uint32));
	for (int i = 0; i < ncolumns; i++)
	{
		((PackedBatch *) buffer->data)->starts[i] = buffer->len;
		pack_column(buffer, columns[i], rows, limit);
		if ((Size) buffer->len > limit)
			return pack_batch(buffer, columns, ncolumns, (Rows){rows.index, rows.count / 2});
	}
	batch = (PackedBatch *) buffer->data;
	batch->bytes = buffer->len;
	batch->count = rows.count;
	return batch;
}

#define WIDEN(type, to, from, count)                                                               \
	for (uint32 i = 0; i < (count); i++)                                                           \
	(to)[i] = ((const type *) (from))[i]

static void
unpack_words(const char *restrict packed, uint32 count, const Vector *vector)
{
	int64 *restrict values = (int64 *) vector->values;

	if (vector->length == sizeof(int64))
		WIDEN(int64, values, packed, count);
	else if (vector->length == sizeof(int32))
		WIDEN(int32, values, packed, count);
	else if (vector->length == sizeof(int16))
		WIDEN(int16, values, packed, count);
	else
		WIDEN(int8, values, packed, count); /* NOLINT(bugprone-signed-char-misuse): see Vector */
}

static void
unpack_references(const PackedBatch *batch, const uint32 *places, const Vector *vector)
{
	for (uint32 row = 0; row < batch->count; row++)
		vector->values[row] = PointerGetDatum((const char *) batch + places[row]);
	for (uint32 row = 0; vector->scales != NULL && row < batch->count; row++)
		if (!vector->nulls[row])
			vector_decode_numeric(vector, row);
}

void
unpack_column(const PackedBatch *batch, int column, Vector *vector)
{
	const char *packed = (const char *) batch + batch->starts[column];
	ColumnHeader header = *(const ColumnHeader *) packed;

	packed += MAXALIGN(sizeof(header));
	vector_clear_nulls(vector);
	if (header.any_null)
	{
		vector->any_null = true;
		memcpy(vector->nulls, packed, batch->count);
		packed += MAXALIGN(batch->count);
	}
	vector->has_datums = vector->scales != NULL && !header.is_decimal;
	if (vector->by_value)
		unpack_words(packed, batch->count, vector);
	else if (vector->scales != NULL && header.is_decimal)
	{
		WIDEN(int64, vector->units, packed, batch->count);
		memcpy(vector->scales, packed + batch->count * sizeof(int64), batch->count);
	}
	else
		unpack_references(batch, (const uint32 *) packed, vector);
}
