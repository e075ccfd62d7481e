/*
 * group_cache.c
 *	  An array that has the group for each combination of the keys' codes.
 *
 * The codes are the digits of a cell's number.  A cell is filled from the hash table when a row
 * first needs it, so equality is the table's business alone.  When the cells run out, the
 * cache starts over, which suits a key that moves with time.  If that does not pay, it rests,
 * each time for longer.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "agg/group_cache.h"
#include "agg/key_coder.h"
#include "select/vectorized.h"

/* Each grouping set and each feed has its own vectors, and gets its own cache. */
#define MAX_CACHES 8

#define MAX_CELLS 65536
#define MAX_CODER_BYTES ((Size) 256 * 1024)
#define MIN_ROWS_PER_MISS 4
#define MAX_REST 1024

typedef struct Digit
{
	const Vector *vector; /* only to tell whose cache this is */
	KeyCoder coder;
	bool has_too_many_codes; /* so the coder is used, which may find fewer values */
	Codes codes;
	uint64 identity; /* that the cells were laid out for */
	uint32 radix;
} Digit;

struct GroupCache
{
	char **cells;
	uint64 ncells; /* in the layout, whether or not they have been made */

	/* Since it last started over */
	uint64 rows;
	uint64 misses;

	uint32 rest; /* in batches */
	uint32 next_rest;
	const uint32 *cell_of_row;
	Digit digits[FLEXIBLE_ARRAY_MEMBER];
};

struct GroupCaches
{
	MemoryContext context;
	int nkeys;
	Size max_cells;
	Size max_coder_bytes;
	GroupCache *items[MAX_CACHES];
	uint32 made;

	/* On first need */
	uint32 *codes;
	uint32 *cell_of_row;
};

GroupCaches *
group_caches_create(MemoryContext context, int nkeys, Size max_bytes)
{
	GroupCaches *caches = MemoryContextAlloc(context, sizeof(GroupCaches));
	Size each = max_bytes / MAX_CACHES / 2;

	*caches = (GroupCaches){context, nkeys, Min(each / sizeof(char *), MAX_CELLS),
							Min(each / nkeys, MAX_CODER_BYTES)};
	return caches;
}

Size
group_caches_bytes(const GroupCaches *caches)
{
	Size bytes = 0;

	for (int i = 0; caches != NULL && i < MAX_CACHES && caches->items[i] != NULL; i++)
	{
		const GroupCache *cache = caches->items[i];

		bytes += cache->cells != NULL ? cache->ncells * sizeof(char *) : 0;
		for (int key = 0; key < caches->nkeys; key++)
			bytes += key_coder_bytes(&cache->digits[key].coder);
	}
	return bytes;
}

static void
drop_cells(GroupCache *cache)
{
	if (cache->cells != NULL)
		pfree(cache->cells);
	cache->cells = NULL;
}

static void
start_over(const GroupCaches *caches, GroupCache *cache)
{
	bool has_paid = cache->rows > cache->misses * MIN_ROWS_PER_MISS;

	drop_cells(cache);
	for (Digit *digit = cache->digits; digit < cache->digits + caches->nkeys; digit++)
	{
		key_coder_clear(&digit->coder);
		digit->identity = digit->radix = 0;
	}
	cache->rest = has_paid ? 0 : cache->next_rest;
	cache->next_rest = Min(2 * cache->rest + 1, MAX_REST);
	cache->rows = cache->misses = 0;
}

/* Only the identities of codes say what a cell means, so any cache would be right. */
static GroupCache *
choose_cache(GroupCaches *caches, Vector **keys)
{
	Size bytes = sizeof(GroupCache) + caches->nkeys * sizeof(Digit);
	GroupCache **place;

	for (int i = 0; i < MAX_CACHES && caches->items[i] != NULL; i++)
	{
		int same = 0;

		while (same < caches->nkeys && caches->items[i]->digits[same].vector == keys[same])
			same++;
		if (same == caches->nkeys)
			return caches->items[i];
	}
	place = &caches->items[caches->made++ % MAX_CACHES];
	if (*place != NULL)
		start_over(caches, *place);
	else
		*place = MemoryContextAlloc(caches->context, bytes);
	memset(*place, 0, bytes);
	for (int i = 0; i < caches->nkeys; i++)
		(*place)->digits[i].vector = keys[i];

	/* With more sets than caches, none would last. */
	(*place)->rest = caches->made > MAX_CACHES;
	return *place;
}

/* Keys that are functions of one column, or columns of one joined row, have the same codes. */
static bool
repeats_earlier_digit(const GroupCache *cache, const Digit *digit)
{
	for (const Digit *earlier = cache->digits; earlier < digit; earlier++)
		if (earlier->codes.of_row == digit->codes.of_row)
			return true;
	return false;
}

static bool
take_codes(GroupCaches *caches, GroupCache *cache, Vector **keys, Rows rows)
{
	for (int i = 0; i < caches->nkeys; i++)
	{
		Digit *digit = &cache->digits[i];

		digit->codes = keys[i]->codes;
		if (digit->codes.count > 0 && !digit->has_too_many_codes)
		{
			if (repeats_earlier_digit(cache, digit))
				digit->codes.count = 1;
			continue;
		}

		/* The coder would do just what the hash table does. */
		if (caches->nkeys == 1 && keys[0]->by_value && !comes_in_runs(keys[0], rows))
			return false;
		if (caches->codes == NULL)
			caches->codes =
				MemoryContextAlloc(caches->context, sizeof(uint32) * caches->nkeys * BATCH_ROWS);
		digit->codes =
			key_coder_apply(&digit->coder, keys[i], rows, caches->codes + (Size) i * BATCH_ROWS,
							caches->context, caches->max_coder_bytes);
		if (digit->codes.count == 0)
			return false;
	}
	return true;
}

/* Returns false if there would be too many cells. */
static bool
lay_out_cells(const GroupCaches *caches, GroupCache *cache)
{
	Digit *widest = NULL;
	uint64 ncells = 1;

	for (Digit *digit = cache->digits; digit < cache->digits + caches->nkeys; digit++)
	{
		Codes codes = digit->codes;

		if (digit->identity != codes.identity || codes.count > digit->radix)
		{
			drop_cells(cache);
			digit->radix = Min(codes.count, MAX_CELLS + 1);
			digit->radix += digit->identity == codes.identity ? digit->radix / 2 : 0;
			digit->identity = codes.identity;
		}
		ncells = Min(ncells * digit->radix, MAX_CELLS + 1);
		if (widest == NULL || digit->radix > widest->radix)
			widest = digit;
	}
	cache->ncells = ncells;
	if (ncells > caches->max_cells && widest != NULL)
		widest->has_too_many_codes |= widest->coder.count == 0;
	return ncells <= caches->max_cells;
}

static VECTORIZED void
append_digit(const uint32 *before, uint32 radix, const uint32 *restrict codes, Rows rows,
			 uint32 *numbers)
{
	int first;
	int end;

	if (rows_fill_their_span(rows, &first, &end))
		for (int row = first; row < end; row++)
			numbers[row] = before[row] * radix + codes[row];
	else
		foreach_row (row, rows)
			numbers[row] = before[row] * radix + codes[row];
}

static const uint32 *
number_cells(GroupCaches *caches, const GroupCache *cache, Rows rows)
{
	const uint32 *numbers = cache->digits[0].codes.of_row;

	for (const Digit *digit = cache->digits + 1; digit < cache->digits + caches->nkeys; digit++)
	{
		if (digit->radix == 1)
			continue;
		if (caches->cell_of_row == NULL)
			caches->cell_of_row = MemoryContextAlloc(caches->context, sizeof(uint32) * BATCH_ROWS);
		append_digit(numbers, digit->radix, digit->codes.of_row, rows, caches->cell_of_row);
		numbers = caches->cell_of_row;
	}
	return numbers;
}

GroupCache *
group_cache_for(GroupCaches *caches, Vector **keys, Rows rows)
{
	GroupCache *cache = choose_cache(caches, keys);

	if (cache->rest > 0)
	{
		cache->rest--;
		return NULL;
	}
	if (!take_codes(caches, cache, keys, rows) || !lay_out_cells(caches, cache))
	{
		start_over(caches, cache);
		return NULL;
	}
	cache->rows += rows.count;
	if (cache->cells == NULL && cache->rows < cache->ncells / 8)
	{
		cache->misses += rows.count;
		return NULL;
	}
	if (cache->cells == NULL)
		cache->cells = MemoryContextAllocZero(caches->context, cache->ncells * sizeof(char *));
	cache->cell_of_row = number_cells(caches, cache, rows);
	return cache;
}

bool
group_cache_find(const GroupCache *cache, Rows rows, char **restrict groups)
{
	const uint32 *cell_of_row = cache->cell_of_row;
	char *const *cells = cache->cells;
	int missing = 0;

	for_rows_at_once(row, rows, {
		Assert(cell_of_row[row] < cache->ncells);
		groups[row] = cells[cell_of_row[row]];
		missing += groups[row] == NULL;
	});
	return missing == 0;
}

Rows
group_cache_misses(GroupCache *cache, Rows rows, uint16 *buffer)
{
	const uint32 *cell_of_row = cache->cell_of_row;
	char **cells = cache->cells;
	int count = 0;

	foreach_row (row, rows)
		if (cells[cell_of_row[row]] == NULL)
		{
			/* Any pointer will do to mark it. */
			cells[cell_of_row[row]] = (char *) cache;
			buffer[count++] = row;
		}
	cache->misses += count;
	return (Rows){buffer, count};
}

void
group_cache_add(GroupCache *cache, Rows rows, char *const *groups)
{
	foreach_row (row, rows)
		cache->cells[cache->cell_of_row[row]] = groups[row];
}
