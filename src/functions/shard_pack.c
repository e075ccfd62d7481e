/*
 * shard_pack.c
 *	  Packing the values of a group for a coordinator.
 *
 * Keys that repeat go once each, with their counts.  Others go as they come, in as few bytes as
 * their range needs: sorting them would save a quarter of the bytes, and take longer than all else.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "port/pg_bitutils.h"

#include "distribution/tally.h"
#include "functions/shard_pack.h"
#include "host/backend_env.h"
#include "host/compat.h"
#include "host/settings.h"
#include "select/quickselect.h"
#include "stats/last_run.h"

/* Counting pays from so many values, if each comes so many times on average. */
#define MIN_COUNTED_VALUES 64
#define MIN_REPEATS 4

#define MAX_DISTINCT 65536

/* Up to four slots of the hash table, the sorted key, and that with its count */
#define BYTES_PER_DISTINCT (5 * sizeof(KeyCount) + sizeof(Key))

#define MAX_PACK_BYTES (MaxAllocSize / 2)
#define RUN_KEYS 1024

/* Reads the keys of the wanted part. */
typedef struct PartReader
{
	Values *values;
	PackRequest request;
	ListReader list;
	KeyRun rest;
	Key chosen[RUN_KEYS];
} PartReader;

typedef struct KeyRange
{
	uint64 count;
	Key least;
	Key greatest;
	uint64 differing_bits;
} KeyRange;

/* Writes counted keys that come in order. */
typedef struct CountedWriter
{
	Codec codec;
	uint64 limit;
	Message pack;
	Size capacity;
	uint64 dropped_bytes; /* what went before, if the limit was passed */
	Size npending;
	KeyCount pending[MAX_COUNTED_IN_PIECE];
} CountedWriter;

static inline bool
is_in_part(Key key, PackRequest request)
{
	return (scramble((uint64) key) >> 32) * request.nparts >> 32 == request.part;
}

static uint64
pack_limit(PackRequest request)
{
	return Min(request.max_bytes, Min(work_mem_bytes() / 2, MAX_PACK_BYTES));
}

static void
open_part(PartReader *part)
{
	list_reader_open(&part->list, &part->values->list, part->values->type->format);
	part->rest.count = 0;
}

static bool
next_run(PartReader *part, KeyRun *run)
{
	KeyReader *reader = &part->list.reader;
	Size count;

	CHECK_FOR_INTERRUPTS();
	if (part->request.nparts == 1)
		return reader->next(reader, run);
	if (part->rest.count == 0 && !reader->next(reader, &part->rest))
		return false;
	count = Min(part->rest.count, RUN_KEYS);
	*run = (KeyRun){part->chosen};
	for (Size i = 0; i < count; i++)
	{
		part->chosen[run->count] = part->rest.keys[i];
		run->count += is_in_part(part->rest.keys[i], part->request);
	}
	part->rest.keys += count;
	part->rest.count -= count;
	return true;
}

static inline void
widen(KeyRange *range, Key key)
{
	if (unlikely(range->count++ == 0))
		range->least = range->greatest = key;
	range->differing_bits |= (uint64) (key ^ range->least);
	range->least = Min(range->least, key);
	range->greatest = Max(range->greatest, key);
}

/* As floats, whole numbers end in many bits that are all alike. */
static KeyGrid
grid_of(KeyRange range)
{
	KeyGrid grid = {range.least, 0, 1};

	if (range.differing_bits != 0)
	{
		grid.shift = pg_rightmost_one_pos64(range.differing_bits);
		grid.width +=
			pg_leftmost_one_pos64(key_distance(range.least, range.greatest) >> grid.shift) / 8;
	}
	return grid;
}

static inline KeyCount *
slot_of(KeyCount *slots, int bits, Key key)
{
	uint64 i = scramble((uint64) key) >> (64 - bits);

	while (slots[i].key != key && slots[i].count != 0)
		i = (i + 1) & ((UINT64CONST(1) << bits) - 1);
	return &slots[i];
}

/* Returns the distinct keys in order, or NULL if there are too many. */
static KeyCount *
count_keys(PartReader *part, Size *ndistinct)
{
	Size limit = Min(Min(values_count(part->values) / MIN_REPEATS, MAX_DISTINCT),
					 selection_bytes() / BYTES_PER_DISTINCT);
	int bits = (int) pg_ceil_log2_64(2 * limit);
	KeyCount *slots = palloc0(sizeof(KeyCount) << bits);
	Key *distinct = palloc((limit + 1) * sizeof(Key));
	KeyCount *counted = NULL;
	Size used = 0;
	KeyRun run;

	open_part(part);
	while (used <= limit && next_run(part, &run))
		for (Size i = 0; i < run.count && used <= limit; i++)
		{
			KeyCount *slot = slot_of(slots, bits, run.keys[i]);

			if (unlikely(slot->count++ == 0))
				distinct[used++] = slot->key = run.keys[i];
		}
	list_reader_close(&part->list);
	if (used <= limit)
	{
		sort_keys(backend_env(), distinct, used);
		counted = palloc(used * sizeof(KeyCount));
		for (Size i = 0; i < used; i++)
			counted[i] = *slot_of(slots, bits, distinct[i]);
	}
	pfree(slots);
	pfree(distinct);
	*ndistinct = used;
	return counted;
}

/* The room before it is for the header of a bytea. */
static Message
create_pack(Size bytes)
{
	return (Message){(uint8 *) palloc(VARHDRSZ + bytes) + VARHDRSZ, 0};
}

static Message
copy_as_pack(Message message)
{
	Message pack = create_pack(message.size);

	memcpy(pack.bytes, message.bytes, pack.size = message.size);
	return pack;
}

static Message
too_large(uint64 bytes, uint64 limit)
{
	/* Parts are not quite equal. */
	return copy_as_pack(
		write_number(backend_env(), MESSAGE_TOO_LARGE, (bytes + bytes / 8) / limit + 1));
}

/* The lists make room for a large pack, until the memory of this group's result is reset. */
static void
reserve(Size bytes)
{
	if (bytes > selection_bytes() / 2)
		key_lists_reserve(
			AllocSetContextCreate(CurrentMemoryContext, "cpselect pack", ALLOCSET_SMALL_SIZES),
			bytes);
}

static void
begin_counted(CountedWriter *writer, Codec codec, PackRequest request)
{
	writer->codec = codec;
	writer->limit = pack_limit(request);
	writer->capacity = PIECE_BYTES;
	writer->pack = create_pack(writer->capacity);
	writer->dropped_bytes = writer->npending = 0;
}

static void
write_counted_piece(CountedWriter *writer)
{
	Size needed = TYPEALIGN(PIECE_BYTES, writer->pack.size) + PIECE_BYTES;
	KeyRange range = {0};
	Size taken;

	CHECK_FOR_INTERRUPTS();
	if (needed > writer->limit)
	{
		writer->dropped_bytes += needed - PIECE_BYTES;
		writer->pack.size = 0;
	}
	else if (needed > writer->capacity)
	{
		Size capacity = Min(2 * writer->capacity, writer->limit);

		reserve(capacity - writer->capacity);
		writer->pack.bytes =
			(uint8 *) repalloc(writer->pack.bytes - VARHDRSZ, VARHDRSZ + capacity) + VARHDRSZ;
		writer->capacity = capacity;
	}
	for (Size i = 0; i < writer->npending; i++)
		widen(&range, writer->pending[i].key);
	taken = append_counted(&writer->pack, writer->codec, grid_of(range), writer->pending,
						   writer->npending);
	writer->npending -= taken;
	memmove(writer->pending, writer->pending + taken, writer->npending * sizeof(KeyCount));
}

static inline void
write_counted(CountedWriter *writer, KeyCount counted)
{
	writer->pending[writer->npending++] = counted;
	if (writer->npending == MAX_COUNTED_IN_PIECE)
		write_counted_piece(writer);
}

static Message
end_counted(CountedWriter *writer)
{
	while (writer->npending > 0)
		write_counted_piece(writer);
	return writer->dropped_bytes == 0
			   ? writer->pack
			   : too_large(writer->dropped_bytes + writer->pack.size, writer->limit);
}

static Message
pack_counted(const PartReader *part, const KeyCount *counted, Size ndistinct)
{
	CountedWriter writer;

	begin_counted(&writer, part->values->type->codec, part->request);
	for (Size i = 0; i < ndistinct; i++)
		write_counted(&writer, counted[i]);
	return end_counted(&writer);
}

/* The values are bytes that anyone may have supplied. */
static Distribution *
roll_up(Values *values)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect rollup", ALLOCSET_DEFAULT_SIZES);
	Tally *tally = MemoryContextAllocZero(context, sizeof(Tally));
	Distribution *total;
	ValueScan scan;
	Datum item;

	value_scan_open(&scan, values);
	while (value_scan_next(&scan, &item))
	{
		Distribution *distribution = PG_DETOAST_DATUM_PACKED(item);

		distribution_check(distribution);
		tally_add_distribution(tally, context, distribution);
		if (PointerGetDatum(distribution) != item)
			pfree(distribution);
	}
	value_scan_close(&scan);
	total = tally_finish(tally);
	MemoryContextDelete(context);
	return total;
}

static Message
pack_distributions(Values *values, PackRequest request)
{
	Distribution *total = roll_up(values);
	DistributionReader reader;
	CountedWriter writer;
	int64 count;
	Key key;

	if ((uint64) distribution_count(total) > WIRE_MAX_COUNT)
		return copy_as_pack(write_bare(backend_env(), MESSAGE_NO_KEYS));
	begin_counted(&writer, CODEC_FLOAT64, request);
	distribution_open(&reader, total);
	while (distribution_next(&reader, &key, &count))
		if (is_in_part(key, request))
			write_counted(&writer, (KeyCount){key, count});
	return end_counted(&writer);
}

static KeyRange
range_of_part(PartReader *part)
{
	KeyRange range = {0};
	KeyRun run;

	open_part(part);
	while (next_run(part, &run))
		for (Size i = 0; i < run.count; i++)
			widen(&range, run.keys[i]);
	list_reader_close(&part->list);
	return range;
}

static Message
pack_listed(PartReader *part)
{
	uint64 limit = pack_limit(part->request);
	Codec codec = part->values->type->codec;
	KeyRange range = range_of_part(part);
	KeyGrid grid = grid_of(range);
	Size per_piece = listed_per_piece(grid);
	uint64 bytes = (range.count + per_piece - 1) / per_piece * PIECE_BYTES;
	Key pending[PIECE_BYTES];
	Size npending = 0;
	Message pack;
	KeyRun run;

	if (bytes > limit)
		return too_large(bytes, limit);
	reserve(bytes);
	pack = create_pack(bytes);
	open_part(part);
	while (next_run(part, &run))
		for (Size done = 0, taken; done < run.count; done += taken)
		{
			taken = Min(run.count - done, per_piece - npending);
			memcpy(pending + npending, run.keys + done, taken * sizeof(Key));
			npending += taken;
			if (npending == per_piece)
				npending -= append_listed(&pack, codec, grid, pending, npending);
		}
	list_reader_close(&part->list);
	if (npending > 0)
		append_listed(&pack, codec, grid, pending, npending);
	Assert(pack.size <= bytes);
	return pack;
}

static Message
pack_part(Values *values, PackRequest request)
{
	PartReader part;
	KeyCount *counted = NULL;
	Size ndistinct = 0;

	if (values->type->type == BYTEAOID)
		return pack_distributions(values, request);
	if (values_are_boxed(values))
		return copy_as_pack(write_bare(backend_env(), MESSAGE_NO_KEYS));
	part.values = values;
	part.request = request;
	if (values_count(values) >= MIN_COUNTED_VALUES)
		counted = count_keys(&part, &ndistinct);
	record_run((Run){RAN_ON_CPU, "shard round", values_count(values), 1, 0,
					 key_list_spilled(&values->list) * sizeof(Key)});
	return counted != NULL ? pack_counted(&part, counted, ndistinct) : pack_listed(&part);
}

NullableDatum
pack_values(Values *values, PackRequest request)
{
	Message pack = pack_part(values, request);
	bytea *bytes = (bytea *) (pack.bytes - VARHDRSZ);

	SET_VARSIZE(bytes, VARHDRSZ + pack.size);
	return (NullableDatum){PointerGetDatum(bytes), pack.size == 0};
}
