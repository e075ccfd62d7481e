/*
 * tiles.c
 *	  Finds the tiles of a column: where in a segment its values lie.
 *
 * A column with few distinct values gets a tile for each.  Any other is cut into strips of blocks.
 * A strip has one tile for the bulk of its values, and others for those that lie far from it, such
 * as the times of late rows.  How well that is done decides only how much a scan skips.
 */
#include "postgres.h"

#include "index/tiles.h"

#define FEW_VALUES 64
#define VALUE_SLOTS 256
#define SAMPLE_SIZE 32
#define SAMPLE_TAIL 4

static inline void
widen_tile(Tile *tile, int64 mark, int block)
{
	tile->least = Min(tile->least, mark);
	tile->greatest = Max(tile->greatest, mark);
	tile->first_block = Min(tile->first_block, block);
	tile->last_block = Max(tile->last_block, block);
}

static inline Tile
empty_tile(void)
{
	return (Tile){.least = KEY_MAX, .greatest = KEY_MIN, .first_block = RANGE_BLOCKS};
}

static inline double
width_of(const Tile *tile)
{
	return (double) tile->greatest - (double) tile->least;
}

/* Returns -1 if there are more than a few. */
static int
tiles_by_value(TileInput input, Tile *tiles)
{
	uint8 slots[VALUE_SLOTS] = {0}; /* 1 more than the number of a tile */
	const int64 *mark = input.marks;
	int count = 0;

	for (int block = 0; block < RANGE_BLOCKS; block++)
		for (const int64 *end = mark + input.block_values[block]; mark < end; mark++)
		{
			uint8 slot = (uint64) *mark * UINT64CONST(0x9E3779B97F4A7C15) >> 56;

			while (slots[slot] != 0 && tiles[slots[slot] - 1].least != *mark)
				slot++;
			if (slots[slot] == 0)
			{
				if (count == FEW_VALUES)
					return -1;
				tiles[count++] = (Tile){*mark, *mark, block};
				slots[slot] = count;
			}
			tiles[slots[slot] - 1].last_block = block;
		}
	return count;
}

static int
compare_marks(const void *a, const void *b)
{
	return (*(const int64 *) a > *(const int64 *) b) - (*(const int64 *) a < *(const int64 *) b);
}

typedef struct Fences
{
	double low;
	double high;
	double reach;
} Fences;

/* The middle three quarters of a sample, and as much again on each side. */
static Fences
fences_of(const int64 *marks, uint32 count)
{
	int64 sample[SAMPLE_SIZE];
	double low;
	double high;

	for (uint32 i = 0; i < SAMPLE_SIZE; i++)
		sample[i] = marks[sample_position(Max(count, SAMPLE_SIZE), SAMPLE_SIZE, i) % count];
	qsort(sample, SAMPLE_SIZE, sizeof(int64), compare_marks);
	low = (double) sample[SAMPLE_TAIL];
	high = (double) sample[SAMPLE_SIZE - 1 - SAMPLE_TAIL];
	return (Fences){low - (high - low), high + (high - low), high - low};
}

static bool
is_near(const Tile *tile, int64 mark, int block, double reach)
{
	return block <= tile->last_block + 1 && (double) mark >= (double) tile->least - reach &&
		   (double) mark <= (double) tile->greatest + reach;
}

/* The first tile is the bulk's.  Once the others run out, the last two take what is left. */
static int
tiles_of_strip(const int64 *mark, uint32 values, const uint16 *block_values, int first, Tile *tiles)
{
	Fences fences = fences_of(mark, values);
	Tile rest[2] = {empty_tile(), empty_tile()};
	Tile bulk = empty_tile();
	int count = 1;

	for (int block = first; block < first + STRIP_BLOCKS; block++)
		for (const int64 *end = mark + block_values[block]; mark < end; mark++)
			if (likely((double) *mark >= fences.low && (double) *mark <= fences.high))
				widen_tile(&bulk, *mark, block);
			else if (count > 1 && is_near(&tiles[count - 1], *mark, block, fences.reach))
				widen_tile(&tiles[count - 1], *mark, block);
			else if (count < STRIP_TILES - (int) lengthof(rest))
				tiles[count++] = (Tile){*mark, *mark, block, block};
			else
				widen_tile(&rest[(double) *mark > fences.high], *mark, block);
	Assert(bulk.least <= bulk.greatest);
	tiles[0] = bulk;
	for (Size i = 0; i < lengthof(rest); i++)
		if (rest[i].least <= rest[i].greatest)
			tiles[count++] = rest[i];
	return count;
}

/*
 * The tiles are kept if the bulks are narrow beside the span of them all, so that the column is
 * roughly in order.  The long tail of a measurement would only take room, but times have none.
 */
static int
tiles_by_strip(TileInput input, Tile *tiles)
{
	const int64 *marks = input.marks;
	Tile all = empty_tile();
	double widths = 0;
	int strips = 0;
	int count = 0;

	for (int first = 0; first < RANGE_BLOCKS; first += STRIP_BLOCKS)
	{
		Tile *bulk = &tiles[count];
		uint32 values = 0;

		for (int block = first; block < first + STRIP_BLOCKS; block++)
			values += input.block_values[block];
		if (values == 0)
			continue;
		count += tiles_of_strip(marks, values, input.block_values, first, bulk);
		marks += values;
		widen_tile(&all, bulk->least, first);
		widen_tile(&all, bulk->greatest, first);
		widths += width_of(bulk);
		strips++;
	}
	return widths < 0.4 * strips * width_of(&all) || (input.is_time && count > strips) ? count : 0;
}

/* Whether the marks leave no gap, and each is found nearly all over the segment. */
static bool
are_all_everywhere(const Tile *tiles, int count)
{
	Tile all = empty_tile();
	int shortest = RANGE_BLOCKS;

	for (int i = 0; i < count; i++)
	{
		widen_tile(&all, tiles[i].least, tiles[i].first_block);
		widen_tile(&all, tiles[i].least, tiles[i].last_block);
		shortest = Min(shortest, tiles[i].last_block - tiles[i].first_block);
	}
	return key_distance(all.least, all.greatest) < (uint64) count &&
		   8 * shortest >= 7 * (all.last_block - all.first_block);
}

int
find_tiles(TileInput input, Tile *tiles)
{
	int count = tiles_by_value(input, tiles);

	if (count < 0)
		return input.has_order ? tiles_by_strip(input, tiles) : 0;
	return count > 1 && !are_all_everywhere(tiles, count) ? count : 0;
}
