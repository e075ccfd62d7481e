/*
 * row_bracket.c
 *	  The host's share of trimming rows that a GPU reads: before its pass, and after.
 *
 * Which rows count depends on the h-th squared residual, which seems to call for one
 * read to select and another to sum.  But a sample brackets it.  The rows below the
 * bracket count in any case, and the device sums them at once.  The few inside it
 * are only marked, and the host, which has them too, selects and sums among those.
 */
#include "gpu/row_bracket.h"

#include <math.h>

#include "select/quickselect.h"

/* With this many times n^(2/3) rows, the sampled and the marked rows together are about fewest. */
#define SAMPLE_FACTOR 2

/* A bracket reaches so many standard deviations each way, and a few ranks more for the tails. */
#define BRACKET_DEVIATIONS 4
#define BRACKET_SLACK 8

/* The rows are far apart, so each value is asked for this many rows ahead. */
#define PREFETCH_ROWS 32

/* Copies the rows that are listed, and releases the list. */
static Table
gather_rows(const SelectEnv *env, const Table *table, size_t *rows, size_t count)
{
	Table gathered = table_create(env, count, table->npredictors);

	for (size_t j = 0; j <= table->npredictors; j++)
	{
		const double *from = table_column(table, j);
		double *to = table_column(&gathered, j);

		env->check_cancel();
		for (size_t i = 0; i < count; i++)
		{
			__builtin_prefetch(from + rows[min_u64(i + PREFETCH_ROWS, count - 1)]);
			to[i] = from[rows[i]];
		}
	}
	env->release(rows);
	return gathered;
}

size_t
row_sample_size(size_t count)
{
	return min_u64(count, (uint64_t) (SAMPLE_FACTOR * pow((double) count, 2.0 / 3)));
}

/* From the squared residuals of `size` rows of `count`. */
static RowBracket
bracket_of(const SelectEnv *env, Key *keys, size_t size, size_t count, uint64_t rank)
{
	double share = (double) rank / (double) count;
	double middle = share * (double) size;
	double reach = BRACKET_DEVIATIONS * sqrt(middle * (1 - share)) + BRACKET_SLACK;
	uint64_t ranks[2] = {(uint64_t) fmax(middle - reach, 1),
						 (uint64_t) fmin(middle + reach, (double) size)};
	uint64_t width = ranks[1] - ranks[0] + 1;
	uint64_t most_marked = 4 * width * (count / max_u64(size, 1) + 1);
	uint64_t inside = 0;
	Key ends[2];

	quickselect(env, keys, size, ranks, 2, ends);
	if (ranks[0] == 1)
		ends[0] = 0;
	if (ranks[1] == size)
		ends[1] = KEY_MAX;
	for (size_t i = 0; i < size; i++)
		inside += keys[i] >= ends[0] && keys[i] <= ends[1];
	if (inside <= width + width / 4)
		return (RowBracket){1, {ends[0] - 1}, 0, ends[1], most_marked};

	/* Many ties with an end, as in an exact fit, are summed on the device too. */
	if (ends[0] == ends[1])
		return (RowBracket){2, {ends[0] - 1, ends[0]}, 1, ends[0], most_marked};
	return (RowBracket){
		4, {ends[0] - 1, ends[0], ends[1] - 1, ends[1]}, 1, ends[1] - 1, most_marked};
}

void
bracket_rows(const SelectEnv *env, const Table *table, uint64_t rank, const Trim *trims,
			 size_t count, RowBracket *brackets)
{
	size_t size = row_sample_size(table->count);
	size_t *rows = ENV_ARRAY(env, size_t, size);
	Table sample;
	CpuRows cpu;

	for (size_t i = 0; i < size; i++)
		rows[i] = sample_position(table->count, size, i);
	sample = gather_rows(env, table, rows, size);
	cpu_rows_init(&cpu, env, &sample);
	for (size_t i = 0; i < count; i++)
		brackets[i] =
			bracket_of(env, cpu_rows_squares(&cpu, trims[i].fit), size, table->count, rank);
	cpu_rows_release(&cpu);
	env->release(sample.values);
}

static void
add_moments(const double *triangle, double weight, size_t npredictors, double *moments)
{
	size_t order = MOMENT_ORDER(npredictors);

	for (size_t a = 0; a < order; a++)
		for (size_t b = 0; b <= a; b++)
			moments[a * order + b] += weight * *triangle++;
}

void
unpack_moments(const double *triangle, size_t npredictors, double *moments)
{
	memset(moments, 0, MOMENT_ORDER(npredictors) * MOMENT_ORDER(npredictors) * sizeof(double));
	add_moments(triangle, 1, npredictors, moments);
}

static void
trim_on_cpu(const SelectEnv *env, const Table *table, uint64_t rank, Trim *trim)
{
	CpuRows cpu;
	Rows *rows = cpu_rows_init(&cpu, env, table);

	rows->trim(rows, rank, trim, 1);
	cpu_rows_release(&cpu);
}

/* Returns false if the rank is not among the marked rows, or they are too many to copy. */
static bool
finish_among_marked(const SelectEnv *env, const Table *table, const RowBracket *bracket,
					const RowTally *tally, uint64_t rank, Trim *trim, SelectStats *stats)
{
	const double *below = tally->sums + bracket->marked_after * tally->entries;
	size_t words = (table->count + 31) / 32;
	size_t count = 0;
	size_t *rows;
	Table marked;

	for (size_t word = 0; word < words; word++)
		count += (size_t) __builtin_popcount(tally->marks[word]);
	if (rank - (uint64_t) below[0] > count || count > bracket->most_marked)
		return false;
	rows = ENV_ARRAY(env, size_t, count);
	count = 0;
	for (size_t word = 0; word < words; word++)
		for (uint32_t bits = tally->marks[word]; bits != 0; bits &= bits - 1)
			rows[count++] = 32 * word + (size_t) __builtin_ctz(bits);
	marked = gather_rows(env, table, rows, count);
	trim_on_cpu(env, &marked, rank - (uint64_t) below[0], trim);
	if (trim->moments != NULL)
		add_moments(below, 1, marked.npredictors, trim->moments);
	env->release(marked.values);
	stats->survivors += count;
	return true;
}

/* The rows that tie share the places that remain. */
static void
finish_among_ties(const double *below, const double *up_to, size_t npredictors, uint64_t rank,
				  double *moments)
{
	double share = ((double) rank - below[0]) / (up_to[0] - below[0]);

	unpack_moments(below, npredictors, moments);
	add_moments(below, -share, npredictors, moments);
	add_moments(up_to, share, npredictors, moments);
}

void
finish_trim(const SelectEnv *env, const Table *table, const RowBracket *bracket,
			const RowTally *tally, uint64_t rank, Trim *trim, SelectStats *stats)
{
	size_t passed = 0; /* cuts that lie below the rank */

	while (passed < bracket->ncuts && tally->sums[passed * tally->entries] < (double) rank)
		passed++;
	if (passed == bracket->marked_after + 1)
	{
		if (finish_among_marked(env, table, bracket, tally, rank, trim, stats))
			return;
	}
	else if (passed > 0 && passed < bracket->ncuts)
	{
		const double *up_to = tally->sums + passed * tally->entries;

		trim->threshold = bracket->cuts[passed];
		if (trim->moments != NULL)
			finish_among_ties(up_to - tally->entries, up_to, table->npredictors, rank,
							  trim->moments);
		return;
	}
	trim_on_cpu(env, table, rank, trim);
	stats->passes++;
}
