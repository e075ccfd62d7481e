/*
 * word_map.c
 *	  A map from words to numbers above 0: an array if the words lie close, else a hash table.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "host/dense.h"
#include "join/word_map.h"

/* Up to so many places a word, an array is no larger than a hash table may be. */
#define PLACES_PER_WORD 16
#define FREE_PLACES 4096

/* A table that stays in the cache is kept emptier, since a collision costs a missed branch. */
#define ROOMY_SLOTS ((Size) 16 * 1024)

/* Places or slots, for a word in a range */
#define MAX_SEARCHED ((Size) 16 * 1024)

WordMap
word_map_plan(Size count, int64 low, int64 high)
{
	uint64 span = (uint64) high - (uint64) low;

	Assert(low <= high);
	if (span < (uint64) count * PLACES_PER_WORD + FREE_PLACES)
		return (WordMap){low, high, .size = span + 2};
	return (WordMap){low, high,
					 .size = pg_nextpower2_64(Max(2 * Max(count, 1), Min(8 * count, ROOMY_SLOTS)))};
}

static bool
is_array(const WordMap *map)
{
	return (uint64) map->high - (uint64) map->low == map->size - 2;
}

Size
word_map_bytes(const WordMap *map)
{
	return map->size * (is_array(map) ? sizeof(uint32) : sizeof(WordSlot));
}

void
word_map_allocate(WordMap *map, MemoryContext context)
{
	void *memory = memset(allocate_dense(context, word_map_bytes(map)), 0, word_map_bytes(map));

	if (is_array(map))
		map->numbers = memory;
	else
		map->slots = memory;
}

void
word_map_find(const WordMap *shared, const uint64 *words, Rows rows, uint32 *restrict numbers)
{
	WordMap map = *shared;
	Size homes[BATCH_ROWS];

	if (map.numbers != NULL)
	{
		foreach_row_unrolled (row, rows)
			numbers[row] = map.numbers[Min(words[row] - map.low, map.size - 1)];
		return;
	}
	foreach_row (row, rows)
	{
		homes[row] = word_map_home(&map, words[row]);
		__builtin_prefetch(&map.slots[homes[row]]);
	}
	foreach_row (row, rows)
		numbers[row] = word_map_probe(&map, words[row], homes[row])->number;
}

Rows
rows_found(const uint32 *numbers, Rows rows, uint16 *buffer)
{
	Size kept = 0;

	foreach_row_unrolled (row, rows)
	{
		buffer[kept] = row;
		kept += numbers[row] != 0;
	}
	return (Rows){buffer, (int) kept};
}

bool
word_map_any_between(const WordMap *map, int64 low, int64 high)
{
	low = Max(low, map->low);
	high = Min(high, map->high);
	if (low > high)
		return false;
	if (map->numbers != NULL)
	{
		Size place = (uint64) low - map->low;
		Size last = (uint64) high - map->low;
		Size limit = Min(last + 1, place + MAX_SEARCHED);

		while (place < limit && map->numbers[place] == 0)
			place++;
		return place <= last;
	}
	for (Size i = 0; i < Min(map->size, MAX_SEARCHED); i++)
		if (map->slots[i].number != 0 && (int64) map->slots[i].word >= low &&
			(int64) map->slots[i].word <= high)
			return true;
	return map->size > MAX_SEARCHED;
}
