/*
 * test_gpu.c
 *	  The GPU source and its kernels, against a full sort.
 *
 * Usage: test_gpu [--several] MODULE.  What needs the panel runs on the interpreter
 * only.  Several devices need a process of their own, since CUB counts them once.
 * PTX_SEED picks another order of blocks and warps.
 */
#include <stdlib.h>

#include "check.h"
#include "gpu/gpu_rows.h"
#include "gpu/stream.h"
#include "gpu_harness.h"
#include "properties.h"
#include "regressions.h"

static SelectEnv env;
static GpuSession session;
static PtxPanel *panel;

static Source *
open_source(GpuSource *gpu, ArrayReader *array, const Key *keys, size_t count, KeyFormat format)
{
	REQUIRE(&session, session_prepare(&session, &env) &&
						  gpu_source_init(gpu, &env, &session,
										  array_reader_init(array, keys, count, format)));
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
	const size_t max_cuts[] = {2, 4, 9, 40, PASS_MAX_CUTS};
	Random random = {3};

	for (size_t round = 0; round < LENGTH(max_cuts) * shape_count; round++)
	{
		size_t count = 1 + random_bits(&random) % (round % 2 ? 3000 : 20000);
		KeyFormat format = (KeyFormat) (random_bits(&random) % 4);
		Key *keys = shape_keys(round % shape_count, round, format, count);
		ArrayReader array;
		GpuSource gpu;

		open_source(&gpu, &array, keys, count, format);
		check_random_pass(&gpu.source, keys, max_cuts[round / shape_count], &random);
		check_random_pass(&gpu.source, keys, max_cuts[round / shape_count], &random);
		gpu_source_done(&gpu);
		free(keys);
	}
}

static void
test_shapes_and_sizes(void)
{
	const size_t sizes[] = {1, 2, 31, 33, 255, 257, 1024, 1025, 4095, 4096, 4097, 8191, 8193};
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

/* On hardware, enough for every block of the largest GPU to take several tiles. */
static void
test_a_whole_grid(void)
{
	const size_t count = panel != NULL ? 100003 : (1 << 25) + 3;
	const size_t nranks[] = {1, 4, 9};
	Key *keys = shape_keys(shape_named("normal"), 1, KEY_FLOAT64, count);
	Key *sorted = sorted_copy(keys, count);
	Random random = {5};
	GpuSource gpu;
	void *extra;

	set_caps(64 << 20, 1 << 30);
	REQUIRE(&session,
			session_prepare(&session, &env) &&
				gpu_source_init_resident(&gpu, &env, &session, count, KEY_FLOAT64, 0, &extra) &&
				session_upload(&session, &env, gpu.parts[0].unit, gpu.parts[0].keys, keys,
							   count * sizeof(Key)));
	for (size_t i = 0; i < LENGTH(nranks); i++)
	{
		int64_t full_launches = panel != NULL ? panel->full_launches : 0;

		check_random_pass(&gpu.source, keys, 4 * nranks[i], &random);
		CHECK(panel == NULL || panel->full_launches == full_launches + 1, "the grid was not full");
		check_selection(&env, &gpu.source, sorted, nranks[i], "a whole grid");
	}
	gpu_source_done(&gpu);
	free(sorted);
	free(keys);
}

static void
test_keys_sent_ahead(KeyFormat format)
{
	const size_t count = 200003;
	Key *keys = shape_keys(shape_named("normal"), 1, format, count);
	Key *sorted = sorted_copy(keys, count);
	ArrayReader array;
	KeyReader *reader = array_reader_init(&array, keys, count, format);
	PtxPanel before;
	SelectStats stats;
	GpuSource gpu;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	reader->sent_ahead = 1;
	REQUIRE(&session, session_prepare(&session, &env) &&
						  send_as_a_scan_would(&session, &env, reader->sent_ahead, keys, count) &&
						  session_prepare(&session, &env));
	CHECK(stream_count(&session, reader->sent_ahead) == count, "the stream ended");
	before = panel != NULL ? *panel : (PtxPanel){0};
	REQUIRE(&session, gpu_source_init_streamed(&gpu, &env, &session, reader));
	stats = check_selection(&env, &gpu.source, sorted, 1, "sent ahead");
	gpu_source_done(&gpu);
	if (panel != NULL)
	{
		CHECK(panel->uploaded_bytes - before.uploaded_bytes < 1024, "the keys went again");
		CHECK(panel->waits - before.waits <= 3, "%d waits", (int) (panel->waits - before.waits));
		CHECK(stats.passes == 1, "%d passes", (int) stats.passes);
	}

	/* A second stream finds no room, and the first stays whole. */
	set_caps(MIN_PINNED_BYTES, 3 << 20);
	REQUIRE(&session, session_prepare(&session, &env) &&
						  send_as_a_scan_would(&session, &env, 2, keys, count));
	CHECK(stream_count(&session, 2) == 0 && stream_count(&session, 1) == count,
		  "the wrong stream ended");

	/* Keys that were not sent ahead take the room that they need. */
	select_shape(&gpu, shape_named("beta"), KEY_INT64, count, 1);
	CHECK(gpu.fits && session.slab_bytes == 0, "the slabs stayed");
	CHECK(panel == NULL || panel->device_bytes <= 3 << 20, "over the cap");
	free(sorted);
	free(keys);
}

/* The first device is too old, the second is occupied, and the third is full. */
static void
test_several_devices(void)
{
	GpuSource gpu;

	panel->devices = 6;
	panel->old_devices = 1;
	panel->busy_devices = 1 << 1;
	panel->full_devices = 1 << 2;

	set_caps(MIN_PINNED_BYTES, 64 << 20);
	select_shape(&gpu, shape_named("sorted"), KEY_INT64, 20000, 3);
	CHECK(panel->devices_used == 1 << 3 && panel->contexts == 2, "%d contexts",
		  (int) panel->contexts);

	panel->memory = 1200000;
	select_shape(&gpu, shape_named("sorted"), KEY_INT64, 200000, 3);
	CHECK(gpu.fits && gpu.nparts == 3 && panel->devices_used == 7 << 3, "%d parts", gpu.nparts);
	test_passes();

	select_shape(&gpu, shape_named("reversed"), KEY_FLOAT64, 400000, 1);
	CHECK(!gpu.fits && gpu.nparts == 3, "%d parts", gpu.nparts);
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
	test_a_whole_grid();
	test_keys_sent_ahead(KEY_FLOAT64);
	test_keys_sent_ahead(KEY_FLOAT32);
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
