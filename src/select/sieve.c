/*
 * sieve.c
 *	  One pass on the CPU, over keys that arrive a run at a time.
 *
 * Work goes by blocks that stay in the first-level cache.  With few cuts, the
 * vector filter runs over the block once for each span, an interval with its
 * two ends, and once more over what that found, to take out the ties.  With
 * many cuts a grid does the counting.
 */
#include "select/sieve.h"

#include "select/grid.h"

#define BLOCKS_PER_CANCEL_CHECK 256
#define MAX_SPANS 6

typedef struct Span
{
	size_t interval;
	uint64_t below;
	uint64_t at_low;
	uint64_t inside;
	uint64_t at_high;
} Span;

struct Sieve
{
	const SelectEnv *env;
	Pass *pass;
	KeyFormat format;
	Key *survivors;
	uint64_t seen;
	uint64_t blocks;
	uint64_t skip; /* keys to pass over before thinning keeps the next */
	Grid *grid;
	size_t nspans;
	Span spans[MAX_SPANS];
	Key closed[BLOCK_KEYS + FILTER_SLACK];
	Key open[BLOCK_KEYS + FILTER_SLACK];
};

/* Every cut must end a span, and every interval with an action must be one. */
static bool
choose_spans(Sieve *sieve)
{
	const Pass *pass = sieve->pass;
	bool previous_chosen = true;

	for (size_t interval = 0; interval <= pass->ncuts; interval++)
	{
		previous_chosen = pass->actions[interval] != 0 || !previous_chosen;
		if (!previous_chosen)
			continue;
		if (sieve->nspans == MAX_SPANS)
			return false;
		sieve->spans[sieve->nspans++] = (Span){.interval = interval};
	}
	return true;
}

Sieve *
sieve_begin(const SelectEnv *env, Pass *pass, KeyFormat format, Key *survivors)
{
	Sieve *sieve = ENV_ARRAY(env, Sieve, 1);

	memset(sieve, 0, offsetof(Sieve, spans));
	sieve->env = env;
	sieve->pass = pass;
	sieve->format = format;
	sieve->survivors = survivors;
	sieve->skip = pass->thinning / 2;
	if (!choose_spans(sieve))
		sieve->grid = grid_create(env, pass, format);
	return sieve;
}

static void
keep(Sieve *sieve, const Key *keys, size_t count)
{
	Pass *pass = sieve->pass;

	if (pass->thinning == 1)
	{
		uint64_t fitting = min_u64(count, pass->limit - pass_kept(pass));

		if (fitting > 0)
			memcpy(sieve->survivors + pass->survivors, keys, fitting * sizeof(Key));
		pass->survivors += count;
		return;
	}

	/* Random gaps, so that periodic input cannot fall in step with them. */
	for (; sieve->skip < count; pass->survivors++)
	{
		if (pass->survivors < pass->limit)
			sieve->survivors[pass->survivors] = keys[sieve->skip];
		sieve->skip += 1 + scramble(pass->survivors) % (2 * pass->thinning - 1);
	}
	sieve->skip -= count;
}

static inline double
sum_as(KeyFormat format, const Key *keys, size_t count)
{
	double sums[4] = {0};
	size_t i = 0;

	for (; i + 4 <= count; i += 4)
		for (size_t lane = 0; lane < 4; lane++)
			sums[lane] += key_value(format, keys[i + lane]);
	for (; i < count; i++)
		sums[0] += key_value(format, keys[i]);
	return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* Constant formats let the compiler take the test out of the loop. */
static double
sum_values(KeyFormat format, const Key *keys, size_t count)
{
	if (format == KEY_FLOAT64)
		return sum_as(KEY_FLOAT64, keys, count);
	if (format == KEY_FLOAT32)
		return sum_as(KEY_FLOAT32, keys, count);
	return sum_as(KEY_INT64, keys, count);
}

static void
feed_span(Sieve *sieve, Span *span, const Key *keys, size_t count)
{
	const CpuKernels *kernels = sieve->env->kernels;
	Pass *pass = sieve->pass;
	bool has_low = span->interval > 0;
	bool has_high = span->interval < pass->ncuts;
	Key low = has_low ? pass->cuts[span->interval - 1] : KEY_MIN;
	Key high = has_high ? pass->cuts[span->interval] : KEY_MAX;
	size_t closed = kernels->filter(keys, count, low, high, sieve->closed, &span->below);
	uint64_t at_low = 0;
	size_t inside = 0;

	if (key_distance(low, high) >= (uint64_t) has_low + has_high)
		inside = kernels->filter(sieve->closed, closed, low + has_low, high - has_high, sieve->open,
								 &at_low);
	else if (has_low)
		at_low = kernels->filter(sieve->closed, closed, low, low, sieve->open, &at_low);

	span->at_low += at_low;
	span->inside += inside;
	span->at_high += closed - inside - at_low;
	if (pass->actions[span->interval] & INTERVAL_SUM)
		pass->sums[span->interval] += sum_values(sieve->format, sieve->open, inside);
	if (pass->actions[span->interval] & INTERVAL_KEEP)
		keep(sieve, sieve->open, inside);
}

void
sieve_feed(Sieve *sieve, const Key *keys, size_t count)
{
	sieve->seen += count;
	for (size_t done = 0; done < count; done += BLOCK_KEYS)
	{
		size_t block = min_u64(BLOCK_KEYS, count - done);

		if (++sieve->blocks % BLOCKS_PER_CANCEL_CHECK == 0)
			sieve->env->check_cancel();
		if (sieve->grid != NULL)
			keep(sieve, sieve->open, grid_feed(sieve->grid, keys + done, block, sieve->open));
		else
			for (size_t i = 0; i < sieve->nspans; i++)
				feed_span(sieve, &sieve->spans[i], keys + done, block);
	}
}

/* The intervals between spans hold whatever the spans do not account for. */
static void
add_span_counts(Sieve *sieve)
{
	Pass *pass = sieve->pass;
	size_t next_interval = 0;
	uint64_t counted = 0;

	for (const Span *span = sieve->spans; span < sieve->spans + sieve->nspans; span++)
	{
		if (span->interval > next_interval)
		{
			pass->counts[INTERVAL_SLOT(next_interval)] += span->below - counted;
			pass->counts[CUT_SLOT(next_interval)] += span->at_low;
		}
		pass->counts[INTERVAL_SLOT(span->interval)] += span->inside;
		if (span->interval < pass->ncuts)
			pass->counts[CUT_SLOT(span->interval)] += span->at_high;
		counted = span->below + span->at_low + span->inside + span->at_high;
		next_interval = span->interval + 1;
	}
	pass->counts[INTERVAL_SLOT(pass->ncuts)] += sieve->seen - counted;
}

void
sieve_end(Sieve *sieve)
{
	if (sieve->grid != NULL)
		grid_finish(sieve->env, sieve->grid);
	else
		add_span_counts(sieve);
	sieve->env->release(sieve);
}
