/*
 * test_gpu.c
 *	  The GPU source and its kernels, against a full sort.
 *
 * Usage: test_gpu [--several] MODULE.  What needs the panel runs on the interpreter
 * only.  Several devices need a process of their own, since CUB counts them once.
 */
#include <stdlib.h>

#include "check.h"
#include "gpu/gpu_rows.h"
#include "gpu_harness.h"
#include "properties.h"
#include "regressions.h"

static SelectEnv env;
static GpuSession session;
static PtxPanel *panel;

static Source *
open_source(GpuSource *gpu, ArrayReader *array, const Key *keys, size_t count, KeyFormat format)
{
	if (!session_prepare(&session, &env) ||
		!gpu_source_init(gpu, &env, &session, array_reader_init(array, keys, count, format)))
	{
		CHECK(false, "%s", session.fault.reason);
		exit(check_summary("gpu"));
	}
	return &gpu->source;
}

static SelectStats
select_shape(GpuSource *gpu, size_t shape, KeyFormat format, size_t count, size_t nranks)
{
	Key *keys = shape_keys(shape, count, format, count);
	Key *sorted = sorted_copy(keys, count);
	ArrayReader array;
	SelectStats stats = check_selection(&env, open_source(gpu, &array, keys, count, format), sorted,
										nranks, shape_name(shape));

	gpu_source_done(gpu);
	free(sorted);
	free(keys);
	return stats;
}

static void
set_caps(size_t pinned, size_t device)
{
	session.pinned_cap = pinned;
	session.device_cap = device;
}

static void
test_passes(void)
{
	const size_t max_cuts[] = {3, 3, 40, PASS_MAX_CUTS};
	Random random = {3};

	for (size_t round = 0; round < 4 * shape_count; round++)
	{
		size_t count = 1 + random_bits(&random) % (round % 8 < 4 ? 3000 : 20000);
		KeyFormat format = (KeyFormat) (random_bits(&random) % 4);
		Key *keys = shape_keys(round % shape_count, round, format, count);
		ArrayReader array;
		GpuSource gpu;

		open_source(&gpu, &array, keys, count, format);
		check_random_pass(&gpu.source, keys, max_cuts[round % 4], &random);
		check_random_pass(&gpu.source, keys, max_cuts[round % 4], &random);
		gpu_source_done(&gpu);
		free(keys);
	}
}

static void
test_shapes_and_sizes(void)
{
	const size_t sizes[] = {1, 2, 31, 33, 255, 257, 1024, 1025, 2047, 2048, 2049, 8191, 8193};
	GpuSource gpu;

	for (size_t i = 0; i < LENGTH(sizes); i++)
		select_shape(&gpu, i, (KeyFormat) (i % 4), sizes[i], 1 + i % 3);
	for (size_t shape = 0; shape < shape_count; shape++)
	{
		SelectStats stats =
			select_shape(&gpu, shape, shape % 3 ? KEY_FLOAT64 : KEY_FLOAT32, 30011, 1);

		CHECK(stats.passes == 1, "%s: %zu passes", shape_name(shape), (size_t) stats.passes);
	}

	/* So many survivors that CUB sorts them in several tiles, and more ranks than one batch. */
	select_shape(&gpu, shape_named("normal"), KEY_FLOAT64, 15000, 13000);
	select_shape(&gpu, shape_named("normal"), KEY_INT32, 15000, 99);
}

static void
test_cutting_planes_alone(void)
{
	const char *names[] = {"beta", "outliers 1e308", "all exponents", "NaN and infinities"};
	GpuSource gpu;

	env.max_sample = 0;
	set_caps(MIN_PINNED_BYTES, MIN_DEVICE_BYTES);
	for (size_t i = 0; i < LENGTH(names); i++)
	{
		SelectStats stats = select_shape(&gpu, shape_named(names[i]), KEY_FLOAT64, 50000, 1);

		CHECK(stats.cutting_steps + stats.guard_steps > 0 && stats.passes <= 12, "%s", names[i]);
	}
	env.max_sample = DEFAULT_MAX_SAMPLE;
}

static void
test_streaming(void)
{
	GpuSource gpu;

	set_caps(MIN_PINNED_BYTES, MIN_DEVICE_BYTES);
	select_shape(&gpu, shape_named("sorted"), KEY_FLOAT64, 200003, 1);
	CHECK(!gpu.fits, "the keys were not streamed");
	select_shape(&gpu, shape_named("mixture 1"), KEY_FLOAT32, 250001, 9);
	CHECK(!gpu.fits, "the keys were not streamed");
	if (panel != NULL)
		CHECK((size_t) panel->device_bytes <= MIN_DEVICE_BYTES &&
				  (size_t) panel->pinned_bytes <= MIN_PINNED_BYTES,
			  "over a cap");
}

static void
test_regression_rows(size_t count, size_t npredictors)
{
	Table table = linear_table(&env, count, npredictors, OUTLIERS_IN_Y, count);
	int64_t uploaded;
	DeviceRows device;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	CHECK(session_prepare(&session, &env) && device_rows_init(&device, &env, &session, &table),
		  "%s", session.fault.reason);
	uploaded = panel != NULL ? panel->uploaded_bytes : 0;
	check_rows(&device.rows, &table);
	if (panel != NULL)
		CHECK(panel->uploaded_bytes - uploaded < 1024, "the rows went again");
	gpu_source_done(&device.keys);
	env.release(table.values);
}

static void
test_traffic(KeyFormat format)
{
	const size_t count = 1 << 20;
	int64_t bytes = (int64_t) (count * key_width(format));
	PtxPanel before = *panel;
	GpuSource gpu;

	set_caps(64 << 20, 1 << 30);
	select_shape(&gpu, shape_named("normal"), format, count, 1);
	CHECK(panel->uploaded_bytes - before.uploaded_bytes - bytes < 1024,
		  "the input went more than once");
	CHECK(panel->downloaded_bytes - before.downloaded_bytes < 1024, "more than counts came back");
	CHECK(panel->waits - before.waits <= 2, "%d waits", (int) (panel->waits - before.waits));

	before = *panel;
	select_shape(&gpu, shape_named("beta"), format, count / 16, 1);
	CHECK(panel->allocations == before.allocations, "the arena was not reused");
}

static void
test_several_devices(void)
{
	GpuSource gpu;

	panel->devices = 4;
	panel->old_devices = 1;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	select_shape(&gpu, shape_named("sorted"), KEY_INT64, 100000, 3);
	CHECK(gpu.fits && gpu.nparts == 3 && panel->devices_used == 0xE, "%d parts", gpu.nparts);
	test_passes();

	set_caps(MIN_PINNED_BYTES, 2 << 20);
	select_shape(&gpu, shape_named("reversed"), KEY_FLOAT64, 300000, 1);
	CHECK(!gpu.fits && gpu.nparts == 3 && panel->device_bytes <= 2 << 20, "%d parts", gpu.nparts);
}

int
main(int argc, char **argv)
{
	env = malloc_env();
	session = load_session(argv[argc - 1], &panel);
	if (argc == 3)
	{
		test_several_devices();
		return check_summary("gpus");
	}
	test_passes();
	test_shapes_and_sizes();
	test_cutting_planes_alone();
	test_streaming();
	test_regression_rows(3, 1);
	test_regression_rows(300, MAX_PREDICTORS);
	test_regression_rows(20011, 4);
	if (panel != NULL)
	{
		test_traffic(KEY_FLOAT64);
		test_traffic(KEY_INT32);
		CHECK(panel->unmasked_starts == 0, "the driver started with signals open");
	}
	return check_summary("gpu");
}
