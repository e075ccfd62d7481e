/*
 * rows.c
 *	  Residuals and trimmed sums on the CPU.
 *
 * Vectors are four wide and sums keep four lanes on every instruction set, so a
 * fit does not depend on the processor.
 */
#include "robust/rows.h"

#include "select/cpu_source.h"
#include "select/quickselect.h"
#include "select/vectorized.h"

#define BLOCK_ROWS ((size_t) 256)

typedef double Doubles __attribute__((vector_size(8 * ROW_PADDING), aligned(8), may_alias));
typedef Key Keys __attribute__((vector_size(8 * ROW_PADDING), aligned(8), may_alias));

Table
table_create(const SelectEnv *env, size_t count, size_t npredictors)
{
	Table table = {NULL, count, (count + ROW_PADDING - 1) / ROW_PADDING * ROW_PADDING, npredictors};

	table.values = ENV_ARRAY(env, double, table.stride *(npredictors + 1));
	for (size_t column = 0; column <= npredictors; column++)
		memset(table_column(&table, column) + count, 0, (table.stride - count) * sizeof(double));
	return table;
}

/* Two vectors at once share the work of the loop over the predictors. */
static VECTORIZED uint64_t
count_within(const Table *table, const double *fit, double bound)
{
	const double *response = table_column(table, table->npredictors);
	const size_t step = 2 * sizeof(Doubles) / sizeof(double);
	Keys counts = {0};
	size_t row = 0;

	for (; row + step <= table->count; row += step)
	{
		Doubles first = ((const Doubles *) (response + row))[0] - fit[0];
		Doubles second = ((const Doubles *) (response + row))[1] - fit[0];

		for (size_t j = 0; j < table->npredictors; j++)
		{
			first -= fit[j + 1] * ((const Doubles *) (table_column(table, j) + row))[0];
			second -= fit[j + 1] * ((const Doubles *) (table_column(table, j) + row))[1];
		}
		counts -= (first * first < bound) + (second * second < bound);
	}
	for (; row < table->count; row++)
	{
		double residual = response[row] - fit[0];

		for (size_t j = 0; j < table->npredictors; j++)
			residual -= fit[j + 1] * table_column(table, j)[row];
		counts[0] += residual * residual < bound;
	}
	return (uint64_t) (counts[0] + counts[1] + counts[2] + counts[3]);
}

uint64_t
table_count_within(const Table *table, const double *fit, double bound)
{
	return count_within(table, fit, bound);
}

/* The bits of a square are its key already, once a NaN has lost its sign. */
static VECTORIZED void
compute_residuals(const Table *table, const double *fit, double *residuals, Key *keys)
{
	for (size_t row = 0; row < table->stride; row += ROW_PADDING)
	{
		Doubles residual =
			*(const Doubles *) (table_column(table, table->npredictors) + row) - fit[0];

		for (size_t j = 0; j < table->npredictors; j++)
			residual -= fit[j + 1] * *(const Doubles *) (table_column(table, j) + row);
		*(Doubles *) (residuals + row) = residual;
		*(Keys *) (keys + row) = (Keys) (residual * residual) & KEY_MAX;
	}
	for (size_t row = table->count; row < table->stride; row++)
		keys[row] = KEY_MAX;
}

Key *
cpu_rows_squares(CpuRows *cpu, const double *fit)
{
	cpu->env->check_cancel();
	compute_residuals(cpu->table, fit, cpu->residuals, cpu->keys);
	return cpu->keys;
}

static void
select_square(CpuRows *cpu, uint64_t rank, Key *square)
{
	Rows *rows = &cpu->rows;
	ArrayReader array;
	CpuSource source;

	if (rows->count <= MOMENT_ORDER(1) * BLOCK_ROWS)
	{
		memcpy(cpu->scratch, cpu->keys, rows->count * sizeof(Key));
		quickselect(cpu->env, (Key *) cpu->scratch, rows->count, &rank, 1, square);
		rows->stats.passes++;
		rows->stats.survivors += rows->count;
		return;
	}
	cpu_source_init(&source, cpu->env,
					array_reader_init(&array, cpu->keys, rows->count, KEY_FLOAT64),
					cpu_source_budget(rows->count));
	select_ranks(cpu->env, &source.source, &rank, 1, square, &rows->stats);
	cpu_source_release(&source);
}

/* Copies z for a block of rows, with zeros for those that are trimmed. */
static VECTORIZED void
mask_block(const CpuRows *cpu, size_t first, size_t count, Key threshold)
{
	size_t order = MOMENT_ORDER(cpu->rows.npredictors);
	const Doubles ones = {1, 1, 1, 1};
	Keys masks[BLOCK_ROWS / ROW_PADDING];

	for (size_t i = 0; i < count / ROW_PADDING; i++)
	{
		masks[i] = ((const Keys *) (cpu->keys + first))[i] <= threshold;
		((Keys *) cpu->scratch)[i] = (Keys) ones & masks[i];
	}
	for (size_t j = 1; j < order; j++)
	{
		const double *column = j == order - 1 ? cpu->residuals : table_column(cpu->table, j - 1);

		for (size_t i = 0; i < count / ROW_PADDING; i++)
			((Keys *) (cpu->scratch + j * BLOCK_ROWS))[i] =
				((const Keys *) (column + first))[i] & masks[i];
	}
}

static VECTORIZED void
add_block_products(const double *block, size_t count, size_t order, double *sums)
{
	for (size_t a = 0; a < order; a++)
		for (size_t b = 0; b <= a; b += 2)
		{
			const Doubles *left = (const Doubles *) (block + a * BLOCK_ROWS);
			const Doubles *right = (const Doubles *) (block + b * BLOCK_ROWS);
			const Doubles *next = b < a ? right + BLOCK_ROWS / ROW_PADDING : right;
			Doubles first = {0};
			Doubles second = {0};

			/* Two sums at once, since each addition waits for the one before. */
			for (size_t i = 0; i < count / ROW_PADDING; i++)
			{
				first += left[i] * right[i];
				second += left[i] * next[i];
			}
			sums[a * order + b] += (first[0] + first[1]) + (first[2] + first[3]);
			if (b < a)
				sums[a * order + b + 1] += (second[0] + second[1]) + (second[2] + second[3]);
		}
}

/* For the latest residuals. */
static void
sum_moments(CpuRows *cpu, Key threshold, double *sums)
{
	size_t order = MOMENT_ORDER(cpu->rows.npredictors);

	memset(sums, 0, order * order * sizeof(double));
	for (size_t first = 0; first < cpu->table->stride; first += BLOCK_ROWS)
	{
		size_t count = min_u64(BLOCK_ROWS, cpu->table->stride - first);

		cpu->env->check_cancel();
		mask_block(cpu, first, count, threshold);
		add_block_products(cpu->scratch, count, order, sums);
	}
}

static void
sum_sharing_ties(CpuRows *cpu, uint64_t rank, Key threshold, double *moments)
{
	size_t order = MOMENT_ORDER(cpu->rows.npredictors);
	double below[MAX_MOMENTS];
	double share;

	sum_moments(cpu, threshold, moments);
	if (moments[0] == (double) rank)
		return;
	sum_moments(cpu, threshold - 1, below);
	share = ((double) rank - below[0]) / (moments[0] - below[0]);
	for (size_t i = 0; i < order * order; i++)
		moments[i] = below[i] + share * (moments[i] - below[i]);
}

static bool
cpu_trim(Rows *rows, uint64_t rank, Trim *trims, size_t count)
{
	CpuRows *cpu = (CpuRows *) rows;

	for (Trim *trim = trims; trim < trims + count; trim++)
	{
		cpu_rows_squares(cpu, trim->fit);
		select_square(cpu, rank, &trim->threshold);
		if (trim->moments != NULL)
			sum_sharing_ties(cpu, rank, trim->threshold, trim->moments);
	}
	return true;
}

static bool
cpu_moments(Rows *rows, const double *fit, Key threshold, double *sums)
{
	cpu_rows_squares((CpuRows *) rows, fit);
	sum_moments((CpuRows *) rows, threshold, sums);
	return true;
}

Rows *
cpu_rows_init(CpuRows *cpu, const SelectEnv *env, const Table *table)
{
	*cpu = (CpuRows){
		.rows = {table->count, table->npredictors, {0}, cpu_trim, cpu_moments},
		.env = env,
		.table = table,
		.residuals = ENV_ARRAY(env, double, table->stride),
		.keys = ENV_ARRAY(env, Key, table->stride),
		.scratch = ENV_ARRAY(env, double, MOMENT_ORDER(table->npredictors + 1) * BLOCK_ROWS),
	};
	return &cpu->rows;
}

void
cpu_rows_release(CpuRows *cpu)
{
	cpu->env->release(cpu->scratch);
	cpu->env->release(cpu->keys);
	cpu->env->release(cpu->residuals);
}
