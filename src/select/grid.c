/*
 * grid.c
 *	  Counting against many cuts at a constant cost for each key.
 *
 * A binary search for every key would cost more than sorting does.  So the top
 * bits of a key pick a zone, which for a double is its sign and exponent, and
 * each zone is ruled into equal cells over the cuts that it holds.  Most cells
 * lie wholly within one interval and need only a counter.  The keys of the
 * other, marked cells are set aside and compared with the cuts.
 */
#include "select/grid.h"

#include "select/flags.h"

#define CELL_BUDGET 60000
#define CELL_MARKED 1U
#define CELL_KEY 2U
#define BATCH 8
#define FLUSH_AFTER (1U << 30)

struct Grid
{
	const CpuKernels *kernels;
	Pass *pass;
	KeyFormat format;
	size_t ncells;
	uint32_t unflushed;
	uint32_t *tallies;	  /* for each cell: CELL_MARKED, plus CELL_KEY for each key */
	uint16_t *cuts_below; /* for each cell, and one more: the cuts in earlier cells */
	Zone zones[ZONES];

	/* For each key of a block */
	uint32_t cells[BLOCK_KEYS];
	uint8_t low_bytes[BLOCK_KEYS + WORD_FLAGS]; /* of its cell's tally */

	/* For each key in a marked cell */
	uint16_t positions[BLOCK_KEYS];
	uint16_t slots[BLOCK_KEYS];
};

/* Rules a zone so that one spare cell lies on each side of its cuts. */
static void
rule_zone(Zone *zone, Key first_cut, Key last_cut, size_t cells)
{
	uint64_t span = key_distance(first_cut, last_cut);
	uint64_t step;

	while ((span >> zone->shift) >= cells)
		zone->shift++;
	step = UINT64_C(1) << zone->shift;
	zone->base = key_distance(KEY_MIN, first_cut) >= step ? first_cut - (Key) step : KEY_MIN;
	zone->last_step = (uint16_t) ((key_distance(zone->base, last_cut) >> zone->shift) + 1);
}

static void
rule_zones(Grid *grid)
{
	const Pass *pass = grid->pass;
	size_t cells_per_cut = CELL_BUDGET / (pass->ncuts + 1);
	size_t cut = 0;

	for (size_t z = 0; z < ZONES; z++)
	{
		Zone *zone = &grid->zones[z];
		size_t first = cut;

		while (cut < pass->ncuts && zone_of(pass->cuts[cut]) == z)
			cut++;
		if (cut > first)
			rule_zone(zone, pass->cuts[first], pass->cuts[cut - 1], (cut - first) * cells_per_cut);
		zone->first_cell = (uint32_t) grid->ncells;
		grid->ncells += zone->last_step + 1U;
	}
}

static void
mark_cells(Grid *grid)
{
	const Pass *pass = grid->pass;
	size_t cell = 0;

	for (size_t cut = 0; cut <= pass->ncuts; cut++)
	{
		bool is_last = cut == pass->ncuts;
		size_t end = is_last ? grid->ncells : cell_of(grid->zones, pass->cuts[cut]) + 1;
		uint32_t mark = pass->actions[cut] != 0 ? CELL_MARKED : 0;

		for (; cell < end; cell++)
		{
			grid->cuts_below[cell] = (uint16_t) cut;
			grid->tallies[cell] = mark;
		}
		if (!is_last)
			grid->tallies[end - 1] = CELL_MARKED;
	}
	grid->cuts_below[grid->ncells] = (uint16_t) pass->ncuts;
}

Grid *
grid_create(const SelectEnv *env, Pass *pass, KeyFormat format)
{
	Grid *grid = env_zeroed(env, sizeof(Grid));

	grid->kernels = env->kernels;
	grid->pass = pass;
	grid->format = format;
	rule_zones(grid);
	grid->tallies = ENV_ARRAY(env, uint32_t, grid->ncells);
	grid->cuts_below = ENV_ARRAY(env, uint16_t, grid->ncells + 1);
	mark_cells(grid);
	return grid;
}

static void
flush_tallies(Grid *grid)
{
	for (size_t cell = 0; cell < grid->ncells; cell++)
	{
		if (!(grid->tallies[cell] & CELL_MARKED))
			grid->pass->counts[INTERVAL_SLOT((size_t) grid->cuts_below[cell])] +=
				grid->tallies[cell] / CELL_KEY;
		grid->tallies[cell] &= CELL_MARKED;
	}
	grid->unflushed = 0;
}

/*
 * The steps below are loops of their own because each ends in a store whose
 * address depends on the key.  Fused, every load would wait for that address on
 * processors that do not speculate past stores, as under many hypervisors.
 */

/* Lists the positions of the keys in marked cells, and returns how many they are. */
static size_t
tally_cells(Grid *grid, size_t count)
{
	uint32_t *tallies = grid->tallies;
	volatile uint8_t *low_bytes = grid->low_bytes; /* or GCC slowly merges the stores */
	size_t i = 0;

	for (; i + BATCH <= count; i += BATCH)
	{
		uint32_t cells[BATCH];

#pragma GCC unroll 8
		for (size_t j = 0; j < BATCH; j++)
			cells[j] = grid->cells[i + j];
#pragma GCC unroll 8
		for (size_t j = 0; j < BATCH; j++)
			low_bytes[i + j] = (uint8_t) (tallies[cells[j]] += CELL_KEY);
	}
	for (; i < count; i++)
		low_bytes[i] = (uint8_t) (tallies[grid->cells[i]] += CELL_KEY);

	memset(grid->low_bytes + count, 0, WORD_FLAGS);
	return list_flagged(grid->low_bytes, count, grid->positions);
}

static void
find_slots(Grid *grid, const Key *keys, size_t marked)
{
	const Key *cuts = grid->pass->cuts;
	size_t last_cut = grid->pass->ncuts - 1;

	for (size_t i = 0; i < marked; i++)
	{
		Key key = keys[grid->positions[i]];
		size_t cell = grid->cells[grid->positions[i]];
		size_t interval = min_u64(grid->cuts_below[cell], last_cut);
		size_t candidates = grid->cuts_below[cell + 1] - interval;

		if (candidates > 1)
			interval += key_lower_bound(cuts + interval, candidates, key);
		else
			interval += cuts[interval] < key;
		grid->slots[i] =
			(uint16_t) (INTERVAL_SLOT(interval) + (cuts[min_u64(interval, last_cut)] == key));
	}
}

static size_t
count_slots(Grid *grid, const Key *keys, size_t marked, Key *kept)
{
	const Pass pass = *grid->pass;
	size_t nkept = 0;

	for (size_t i = 0; i < marked; i++)
	{
		Key key = keys[grid->positions[i]];
		size_t slot = grid->slots[i];
		uint8_t action = pass.actions[slot / 2] & (uint8_t) (slot % 2 - 1);

		pass.counts[slot]++;
		if (action & INTERVAL_SUM)
			pass.sums[slot / 2] += key_value(grid->format, key);
		kept[nkept] = key;
		nkept += action & INTERVAL_KEEP;
	}
	return nkept;
}

size_t
grid_feed(Grid *grid, const Key *keys, size_t count, Key *kept)
{
	size_t marked;

	if (grid->unflushed >= FLUSH_AFTER)
		flush_tallies(grid);
	grid->unflushed += (uint32_t) count;

	grid->kernels->find_cells(grid->zones, keys, count, grid->cells);
	marked = tally_cells(grid, count);
	find_slots(grid, keys, marked);
	return count_slots(grid, keys, marked, kept);
}

void
grid_finish(const SelectEnv *env, Grid *grid)
{
	flush_tallies(grid);
	env->release(grid->cuts_below);
	env->release(grid->tallies);
	env->release(grid);
}
