/*
 * key_coder.c
 *	  Codes for a key that has none, as long as its values are few and short.
 *
 * Values are told apart by their bits, so those that are merely equal get different codes.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "agg/key_coder.h"
#include "select/vectorized.h"
#include "value/bytes.h"

#define NULL_CODE 0
#define MIN_SLOT_BITS 7
#define RUN_SAMPLES 8

/* So sparse that a second probe, and the branch that it takes, is rare. */
#define SLOTS_PER_CODE 8

typedef enum Shape
{
	SHAPE_WORD,
	SHAPE_DECIMAL,
	SHAPE_FIXED,
	SHAPE_VARLENA
} Shape;

/* A Fingerprint.  The length is 0 in an empty slot, and only there. */
typedef struct CoderSlot
{
	uint64 first;
	uint64 second;
	uint32 length;
	uint32 code;
} CoderSlot;

Size
key_coder_bytes(const KeyCoder *coder)
{
	return coder->slots != NULL ? sizeof(CoderSlot) << coder->slot_bits : 0;
}

void
key_coder_clear(KeyCoder *coder)
{
	if (coder->slots != NULL)
		pfree(coder->slots);
	*coder = (KeyCoder){0};
}

static pg_attribute_always_inline Size
home_of(CoderSlot value, int slot_bits)
{
	return (value.first + value.second * UINT64CONST(0xD6E8FEB86659FD93) +
			(value.length - 1) * UINT64CONST(0xBF58476D1CE4E5B9)) *
			   UINT64CONST(0x9E3779B97F4A7C15) >>
		   (64 - slot_bits);
}

static pg_attribute_always_inline bool
holds(const CoderSlot *slot, CoderSlot value)
{
	return ((slot->first ^ value.first) | (slot->second ^ value.second) |
			(slot->length ^ value.length)) == 0;
}

static inline CoderSlot *
slot_for(const KeyCoder *coder, CoderSlot value)
{
	Size index = home_of(value, coder->slot_bits);

	while (coder->slots[index].length != 0 && !holds(&coder->slots[index], value))
		index = (index + 1) & (((Size) 1 << coder->slot_bits) - 1);
	return &coder->slots[index];
}

static bool
grow(KeyCoder *coder, MemoryContext context, Size max_bytes)
{
	KeyCoder old = *coder;
	int slot_bits = Max(old.slot_bits + 1, MIN_SLOT_BITS);

	if (sizeof(CoderSlot) << slot_bits > max_bytes)
		return false;
	coder->slots = MemoryContextAllocZero(context, sizeof(CoderSlot) << slot_bits);
	coder->slot_bits = slot_bits;
	if (old.slots == NULL)
	{
		coder->count = NULL_CODE + 1;
		coder->identity = new_code_identity();
		return true;
	}
	for (Size i = 0; i < (Size) 1 << old.slot_bits; i++)
		if (old.slots[i].length != 0)
			*slot_for(coder, old.slots[i]) = old.slots[i];
	pfree(old.slots);
	return true;
}

/* Returns NULL_CODE if there is no room. */
static pg_noinline uint32
find_or_add(KeyCoder *coder, uint64 first, uint64 second, uint32 length, MemoryContext context,
			Size max_bytes)
{
	CoderSlot value = {first, second, length, coder->count};
	const CoderSlot *slot = slot_for(coder, value);

	if (slot->length != 0)
		return slot->code;
	if (coder->count * SLOTS_PER_CODE > 1U << coder->slot_bits && !grow(coder, context, max_bytes))
		return NULL_CODE;
	*slot_for(coder, value) = value;
	return coder->count++;
}

static pg_attribute_always_inline bool
read_value(Shape shape, const Vector *vector, Size row, CoderSlot *value)
{
	Datum datum = vector->values[row];
	Fingerprint print;
	Bytes bytes;

	if (shape == SHAPE_WORD)
	{
		*value = (CoderSlot){datum, 0, 1};
		return true;
	}
	if (shape == SHAPE_DECIMAL)
	{
		*value = (CoderSlot){(uint64) vector->units[row], (uint64) (vector->units[row] >> 64),
							 vector->scales[row] + 1};
		return !is_wide(vector, row);
	}
	if (shape == SHAPE_VARLENA && is_toasted(datum))
		return false;
	bytes =
		shape == SHAPE_FIXED ? (Bytes){DatumGetPointer(datum), vector->length} : bytes_of(datum);
	if (bytes.length > SHORT_BYTES)
		return false;
	print = fingerprint_of(bytes);
	*value = (CoderSlot){print.first, print.second, (uint32) print.length + 1};
	return true;
}

static pg_attribute_always_inline bool
code_rows(Shape shape, KeyCoder *coder, const Vector *shared, Rows rows, uint32 *restrict codes,
		  MemoryContext context, Size max_bytes)
{
	Vector vector = *shared;
	const CoderSlot *slots = coder->slots;
	int slot_bits = coder->slot_bits;

	foreach_row (row, rows)
	{
		const CoderSlot *slot;
		CoderSlot value;

		if (unlikely(!read_value(shape, &vector, row, &value)))
			return false;
		slot = &slots[home_of(value, slot_bits)];
		codes[row] = slot->code;
		if (likely(holds(slot, value)))
			continue;
		codes[row] =
			find_or_add(coder, value.first, value.second, value.length, context, max_bytes);
		if (codes[row] == NULL_CODE)
			return false;
		slots = coder->slots;
		slot_bits = coder->slot_bits;
	}
	return true;
}

static pg_attribute_always_inline bool
are_same(const Vector *vector, bool is_numeric, Size a, Size b)
{
	return is_numeric ? vector->units[a] == vector->units[b] &&
							vector->scales[a] == vector->scales[b] && !is_wide(vector, a)
					  : vector->values[a] == vector->values[b];
}

bool
comes_in_runs(const Vector *vector, Rows rows)
{
	int same = 0;

	for (int i = 0; i < RUN_SAMPLES && rows.count > 2 * RUN_SAMPLES; i++)
	{
		const uint16 *pair = rows.index + i * rows.count / RUN_SAMPLES;

		same += are_same(vector, vector->scales != NULL, pair[0], pair[1]);
	}
	return same >= RUN_SAMPLES * 3 / 4;
}

/* Lists the place among the rows at which each run starts, and then their count. */
static pg_attribute_always_inline Rows
list_runs(const Vector *shared, bool is_numeric, Rows rows, uint16 *places, uint16 *firsts)
{
	Vector vector = *shared;
	int count = 0;

	for (int i = 0; i < rows.count; count++)
	{
		Size first = rows.index[i];

		places[count] = i++;
		firsts[count] = first;
		while (i < rows.count && are_same(&vector, is_numeric, first, rows.index[i]))
			i++;
	}
	places[count] = rows.count;
	return (Rows){firsts, count};
}

static VECTORIZED void
spread_over_runs(Rows rows, const uint16 *places, Rows firsts, uint32 *codes)
{
	for (int run = 0; run < firsts.count; run++)
	{
		uint32 code = codes[firsts.index[run]];
		int last = rows.index[places[run + 1] - 1];

		for (int row = firsts.index[run]; row <= last; row++)
			codes[row] = code;
	}
}

Codes
key_coder_apply(KeyCoder *coder, const Vector *vector, Rows rows, uint32 *buffer,
				MemoryContext context, Size max_bytes)
{
	uint16 present_rows[BATCH_ROWS];
	uint16 places[BATCH_ROWS + 1];
	uint16 firsts[BATCH_ROWS];
	Rows present = rows_not_null(vector, rows, present_rows);
	bool has_runs = present.count == rows.count && comes_in_runs(vector, rows);
	bool done;

	if (coder->slots == NULL && !grow(coder, context, max_bytes))
		return (Codes){0};
	if (vector->any_null)
		memset(buffer, NULL_CODE, BATCH_ROWS * sizeof(uint32));
	if (!has_runs)
		rows = present;
	else if (vector->scales != NULL)
		rows = list_runs(vector, true, present, places, firsts);
	else
		rows = list_runs(vector, false, present, places, firsts);
	if (vector->by_value)
		done = code_rows(SHAPE_WORD, coder, vector, rows, buffer, context, max_bytes);
	else if (vector->scales != NULL)
		done = code_rows(SHAPE_DECIMAL, coder, vector, rows, buffer, context, max_bytes);
	else if (vector->length == -1)
		done = code_rows(SHAPE_VARLENA, coder, vector, rows, buffer, context, max_bytes);
	else
		done = vector->length > 0 &&
			   code_rows(SHAPE_FIXED, coder, vector, rows, buffer, context, max_bytes);
	if (done && has_runs)
		spread_over_runs(present, places, rows, buffer);
	return done ? (Codes){buffer, coder->count, coder->identity} : (Codes){0};
}
