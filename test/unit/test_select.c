/*
 * test_select.c
 *	  The selector and the CPU passes, against a full sort.
 */
#include <math.h>
#include <stdlib.h>

#include "check.h"
#include "properties.h"
#include "select/cpu_source.h"
#include "select/quickselect.h"
#include "select/dispatch.h"

/* 16 guard steps, a step before each, and a sampled pass after every step. */
#define PASS_BOUND(count) (2 * (32 + (uint64_t) log2((double) (count)) + 2))

typedef struct Input
{
	const char *name;
	Key *keys;
	Key *sorted;
	ArrayReader array;
	CpuSource cpu;
} Input;

static void
make_input(Input *input, size_t shape, KeyFormat format, size_t count)
{
	input->name = shape_name(shape);
	input->keys = shape_keys(shape, count, format, count);
	input->sorted = sorted_copy(input->keys, count);
	array_reader_init(&input->array, input->keys, count, format);
}

static void
free_input(Input *input)
{
	free(input->keys);
	free(input->sorted);
}

static SelectStats
check_input(const SelectEnv *env, Input *input, uint64_t budget, size_t nranks)
{
	Source *source = cpu_source_init(&input->cpu, env, &input->array.reader, budget);
	SelectStats stats = check_selection(env, source, input->sorted, nranks, input->name);

	cpu_source_release(&input->cpu);
	return stats;
}

static void
test_keys_sort_as_values(void)
{
	const double values[] = {-INFINITY, -3e38, -1,	 -1e-45,   -0.0, 0.0,
							 1e-45,		1,	   3e38, INFINITY, NAN};

	for (size_t i = 1; i < LENGTH(values); i++)
	{
		double before = values[i - 1];

		CHECK(key_from_double(before) < key_from_double(values[i]), "%g", before);
		CHECK(key_from_float((float) before) < key_from_float((float) values[i]), "%g", before);
		CHECK(key_to_double(key_from_double(before)) == before, "%g", before);
		CHECK(key_to_float(key_from_float((float) before)) == (float) before, "%g", before);
	}
	CHECK(key_from_double(-NAN) == key_from_double(NAN), "double NaN");
	CHECK(key_from_float(-NAN) == key_from_float(NAN), "float NaN");
}

static void
test_passes(const SelectEnv *env)
{
	const size_t max_cuts[] = {2, 9, 60, PASS_MAX_CUTS};
	Random random = {1};
	Input input;

	for (size_t round = 0; round < shape_count * 32; round++)
	{
		make_input(&input, round % shape_count, (KeyFormat) (random_bits(&random) % 4),
				   1 + random_bits(&random) % 3000);
		cpu_source_init(&input.cpu, env, &input.array.reader, 1 << 20);
		check_random_pass(&input.cpu.source, input.keys, max_cuts[round % 4], &random);
		cpu_source_release(&input.cpu);
		free_input(&input);
	}
}

static void
test_every_shape(const SelectEnv *env)
{
	const size_t count = 70001;
	Input input;

	for (size_t shape = 0; shape < shape_count; shape++)
	{
		SelectStats stats;

		make_input(&input, shape, KEY_FLOAT64, count);
		stats = check_input(env, &input, cpu_source_budget(count), 1);
		CHECK(stats.passes == 1 && stats.sampled_passes == 1 && stats.survivors < count / 6,
			  "%s: %zu passes", input.name, (size_t) stats.passes);
		check_input(env, &input, cpu_source_budget(count), 5);
		stats = check_input(env, &input, 2 * count, 99);
		CHECK(stats.passes <= 4, "%s: %zu passes", input.name, (size_t) stats.passes);
		check_input(env, &input, count, 5000);
		free_input(&input);
	}
}

static void
test_sizes_around_thresholds(const SelectEnv *env)
{
	const size_t thresholds[] = {20, 128, env->small_input, 64 * env->small_input};
	Input input;

	for (size_t i = 0; i < LENGTH(thresholds); i++)
		for (size_t count = thresholds[i] - 19; count <= thresholds[i] + 19; count++)
		{
			make_input(&input, count % shape_count, (KeyFormat) (count % 4), count);
			check_input(env, &input, cpu_source_budget(count), 1);
			check_input(env, &input, cpu_source_budget(count), FEW_RANKS + count % 2);
			free_input(&input);
		}
}

static void
test_arrays_around_thresholds(const SelectEnv *defaults)
{
	SelectEnv env = *defaults;
	Input input;

	env.small_input = 1;
	for (size_t nranks = 1; nranks <= FEW_RANKS + 1; nranks++)
		for (size_t shape = 0; shape < shape_count; shape++)
		{
			size_t count = 32 * nranks * nranks * nranks + shape - shape_count / 4;
			uint64_t ranks[FEW_RANKS + 1];
			Key answers[FEW_RANKS + 1];

			make_input(&input, shape, KEY_FLOAT64, count);
			for (size_t i = 0; i < nranks; i++)
				ranks[i] = (i + 1) * count / (nranks + 1);
			select_in_array(&env, input.keys, count, KEY_FLOAT64, ranks, nranks, answers);
			for (size_t i = 0; i < nranks; i++)
				CHECK(answers[i] == input.sorted[ranks[i] - 1], "%s, %zu keys", input.name, count);
			free_input(&input);
		}
}

static size_t keys_in_grids;

static void
find_and_count_cells(const Zone *zones, const Key *keys, size_t count, uint32_t *cells)
{
	keys_in_grids += count;
	portable_kernels.find_cells(zones, keys, count, cells);
}

/* Setting up a grid takes longer than selecting among a few thousand survivors. */
static void
test_few_ranks_need_no_grid(const SelectEnv *defaults)
{
	CpuKernels counting = *defaults->kernels;
	SelectEnv env = *defaults;
	Input input;

	counting.find_cells = find_and_count_cells;
	env.kernels = &counting;
	for (size_t count = 10000; count <= 270000; count *= 3)
	{
		make_input(&input, shape_named("normal"), KEY_FLOAT64, count);
		keys_in_grids = 0;
		check_input(&env, &input, cpu_source_budget(count), 1);
		check_input(&env, &input, 8 * count, 3);
		CHECK(keys_in_grids == 0, "a grid for %zu keys", count);
		check_input(&env, &input, count, 99);
		CHECK(keys_in_grids >= count, "no grid for 99 ranks of %zu keys", count);
		free_input(&input);
	}
}

static void
test_random_settings(const SelectEnv *defaults)
{
	Random random = {2};
	Input input;

	for (size_t round = 0; round < 1500; round++)
	{
		SelectEnv env = *defaults;

		env.small_input = random_bits(&random) % 64;
		env.max_sample = random_bits(&random) % 4 ? random_bits(&random) % 300 : 0;
		make_input(&input, round % shape_count, (KeyFormat) (random_bits(&random) % 4),
				   1 + random_bits(&random) % 4000);
		check_input(&env, &input, random_bits(&random) % 8000,
					1 + random_bits(&random) % (round % 8 ? 4 : 400));
		free_input(&input);
	}
}

static void
test_cutting_planes_alone(const SelectEnv *defaults)
{
	const size_t count = 200000;
	SelectEnv env = *defaults;
	Input input;

	env.max_sample = 0;
	for (size_t shape = 0; shape < shape_count; shape++)
	{
		SelectStats stats;

		make_input(&input, shape, KEY_FLOAT64, count);
		stats = check_input(&env, &input, count / 64 * 12, 1);
		CHECK(stats.sampled_passes == 0 && stats.passes <= 20, "%s: %zu passes", input.name,
			  (size_t) stats.passes);
		if (shape < PAPER_SHAPES)
			CHECK(stats.cutting_steps >= 2, "%s: too few steps", input.name);
		if (shape == shape_named("all exponents"))
			CHECK(stats.guard_steps > 0, "the guard did not act");
		free_input(&input);
	}
}

static bool
sample_of_zeros(Source *source, Key *out, size_t *size)
{
	memset(out, 0, *size * sizeof(Key));
	return true;
}

static bool
fetch_zeros(Source *source, Key *out)
{
	memset(out, 0, ((CpuSource *) source)->kept * sizeof(Key));
	return true;
}

static void
test_samples_that_miss(const SelectEnv *env)
{
	const size_t count = 100000;
	Input input;

	for (size_t shape = 0; shape < shape_count; shape++)
	{
		Source *source;
		SelectStats stats;

		make_input(&input, shape, KEY_FLOAT64, count);
		source = cpu_source_init(&input.cpu, env, &input.array.reader, count);
		source->sample = sample_of_zeros;
		stats = check_selection(env, source, input.sorted, 1, input.name);
		CHECK(stats.passes <= 4, "%s: %zu passes", input.name, (size_t) stats.passes);
		if (shape == shape_named("uniform"))
			CHECK(stats.passes > 1 && stats.cutting_steps > 0, "the sample did not miss");

		source->fetch = fetch_zeros;
		stats = check_selection(env, source, input.sorted, 1, input.name);
		CHECK(stats.passes <= PASS_BOUND(count), "%s: %zu passes", input.name,
			  (size_t) stats.passes);
		cpu_source_release(&input.cpu);
		free_input(&input);
	}
}

static void
test_quickselect_is_linear(const SelectEnv *env)
{
	const size_t count = 200000;
	const uint64_t rank = count / 2;
	Input input;

	for (size_t shape = 0; shape < shape_count; shape++)
	{
		Key answer;
		uint64_t work;

		make_input(&input, shape, KEY_FLOAT64, count);
		work = quickselect(env, input.keys, count, &rank, 1, &answer);
		CHECK(answer == input.sorted[rank - 1] && work <= 8 * count, "%s: %zu keys partitioned",
			  input.name, (size_t) work);
		sort_keys(env, input.keys, count);
		CHECK(memcmp(input.keys, input.sorted, count * sizeof(Key)) == 0, "%s", input.name);
		free_input(&input);
	}
}

static void
test_budget_and_cancel(const SelectEnv *env)
{
	const size_t count = 3000000;
	const size_t constant = 600000;
	Input input;

	make_input(&input, shape_named("normal"), KEY_FLOAT64, count);
	for (size_t nranks = 1; nranks < 1000; nranks *= 9)
	{
		size_t peak;

		take_peak_bytes();
		cancel_checks = 0;
		check_input(env, &input, cpu_source_budget(count), nranks);
		peak = take_peak_bytes();
		CHECK(peak <= count + constant, "%zu bytes for %zu ranks", peak, nranks);
		CHECK(cancel_checks >= count / 300000, "%zu checks", (size_t) cancel_checks);
	}
	free_input(&input);
}

static void
test_contradictory_counts(const SelectEnv *env)
{
	const uint64_t rank = 2500;
	SelectStats stats = {0};
	Input input;
	Key answer;

	make_input(&input, 0, KEY_FLOAT64, 5000);
	cpu_source_init(&input.cpu, env, &input.array.reader, 1 << 20)->count++;
	CHECK(!select_ranks(env, &input.cpu.source, &rank, 1, &answer, &stats), "a lost key");
	cpu_source_release(&input.cpu);
	free_input(&input);
}

int
main(void)
{
	SelectEnv env = malloc_env();

	test_keys_sort_as_values();
	test_sizes_around_thresholds(&env);
	test_arrays_around_thresholds(&env);
	test_few_ranks_need_no_grid(&env);
	test_cutting_planes_alone(&env);
	test_samples_that_miss(&env);
	test_quickselect_is_linear(&env);
	test_budget_and_cancel(&env);
	test_contradictory_counts(&env);
	for (const CpuKernels *const *kernels = all_cpu_kernels; *kernels != NULL; kernels++)
	{
		env.kernels = *kernels;
		printf("%s kernels: %s\n", env.kernels->name,
			   env.kernels->supported() ? "testing" : "not on this processor");
		if (!env.kernels->supported())
			continue;
		test_passes(&env);
		test_every_shape(&env);
		test_random_settings(&env);
	}
	return check_summary("select");
}
