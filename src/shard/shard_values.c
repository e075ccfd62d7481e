/*
 * shard_values.c
 *	  The values of one group and one input, put together from the pieces of all shards.
 */
#include "postgres.h"

#include "shard/shard_statement.h"
#include "shard/shard_values.h"
#include "stats/ranking.h"

#define COPIES_AT_ONCE 256

#define ST_SORT sort_counted
#define ST_ELEMENT_TYPE KeyCount
#define ST_COMPARE(a, b) (((a)->key > (b)->key) - ((a)->key < (b)->key))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

void
merged_values_init(MergedValues *values, const ValueUse *use, Size bytes)
{
	*values = (MergedValues){use, CurrentMemoryContext,
							 .max_capacity = Min(bytes, MaxAllocSize) / sizeof(KeyCount)};
	values_init(&values->listed, use->type);
}

static void
list_counted(MergedValues *values)
{
	Key copies[COPIES_AT_ONCE];

	for (Size i = 0; i < values->ncounted; i++)
	{
		KeyCount counted = values->counted[i];

		for (Size j = 0; j < Min(counted.count, COPIES_AT_ONCE); j++)
			copies[j] = counted.key;
		for (uint64 done = 0; done < counted.count; done += COPIES_AT_ONCE)
		{
			CHECK_FOR_INTERRUPTS();
			key_list_extend(&values->listed.list, values->context, copies,
							Min(counted.count - done, COPIES_AT_ONCE));
		}
	}
	values->ncounted = 0;
}

static void
add_to_count(MergedValues *values, uint64 count)
{
	if (count > WIRE_MAX_COUNT - values->count)
		report_invalid_reply();
	values->count += count;
}

/* Leaves the counted keys ascending and distinct. */
static void
compact(MergedValues *values)
{
	KeyCount *counted = values->counted;
	Size kept = 0;

	sort_counted(counted, values->ncounted);
	for (Size i = 0; i < values->ncounted; i++)
		if (kept > 0 && counted[kept - 1].key == counted[i].key)
			counted[kept - 1].count += counted[i].count;
		else
			counted[kept++] = counted[i];
	values->ncounted = kept;
}

/* For one more piece.  What takes over half of the most that is allowed goes to the list. */
static void
make_room(MergedValues *values)
{
	if (values->counted == NULL)
	{
		values->capacity = MAX_COUNTED_IN_PIECE;
		values->counted = MemoryContextAlloc(values->context, values->capacity * sizeof(KeyCount));
	}
	else if (2 * values->capacity <= values->max_capacity)
	{
		values->capacity *= 2;
		values->counted = repalloc(values->counted, values->capacity * sizeof(KeyCount));
	}
	else
	{
		compact(values);
		if (2 * values->ncounted + MAX_COUNTED_IN_PIECE > values->capacity)
			list_counted(values);
	}
}

static void
keep_piece(MergedValues *values, const Piece *piece)
{
	if (piece->kind == MESSAGE_LISTED)
	{
		add_to_count(values, piece->size);
		key_list_extend(&values->listed.list, values->context, piece->keys, piece->size);
		return;
	}
	if (values->ncounted + piece->size > values->capacity)
		make_room(values);
	Assert(values->ncounted + piece->size <= values->capacity);
	for (Size i = 0; i < piece->size; i++)
	{
		add_to_count(values, piece->counted[i].count);
		values->counted[values->ncounted++] = piece->counted[i];
	}
}

static void
tally_piece(MergedValues *values, const Piece *piece)
{
	for (Size i = 0; i < piece->size; i++)
	{
		KeyCount item =
			piece->kind == MESSAGE_LISTED ? (KeyCount){piece->keys[i], 1} : piece->counted[i];

		tally_add(&values->tally, values->context, key_to_double(item.key), (int64) item.count);
	}
}

void
merged_values_add(MergedValues *values, Message message)
{
	Piece piece;

	if (!read_piece(message, &piece) || piece.codec != values->use->type->codec)
		report_invalid_reply();
	if (values->use->ranks)
		keep_piece(values, &piece);
	if (values->use->distribution)
		tally_piece(values, &piece);
}

static void
fetch_counted(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *results)
{
	const KeyCount *counted = ((const MergedValues *) ranked->holder)->counted;
	uint64 before = 0;

	for (Size i = 0; i < nranks; i++)
	{
		Assert(ranks[i] <= ranked->count);
		for (; before + counted->count < ranks[i]; counted++)
			before += counted->count;
		results[i] = (Datum) counted->key;
	}
	keys_to_values(ranked->type->codec, results, nranks);
}

Ranked
ranked_merged_values(MergedValues *values)
{
	if (!values->use->summary && values->ncounted > 0 && values_count(&values->listed) == 0)
	{
		compact(values);
		return (Ranked){values->use->type, values->count, values, fetch_counted};
	}
	list_counted(values);
	Assert(values_count(&values->listed) == values->count);
	return ranked_values(&values->listed);
}
