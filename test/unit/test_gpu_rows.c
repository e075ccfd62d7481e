/*
 * test_gpu_rows.c
 *	  The rows of a regression on the CUDA module that is named, against those on the CPU.
 */
#include <math.h>
#include <stdlib.h>

#include "check.h"
#include "gpu/gpu_rows.h"
#include "gpu/row_bracket.h"
#include "gpu_harness.h"
#include "regressions.h"
#include "robust/search.h"

static SelectEnv env;
static GpuSession session;
static PtxPanel *panel;

static Rows *
open_rows(DeviceRows *device, const Table *table)
{
	REQUIRE(&session,
			session_prepare(&session, &env) && device_rows_init(device, &env, &session, table));
	return &device->rows;
}

static void
close_rows(DeviceRows *device, Table *table)
{
	gpu_source_done(&device->keys);
	env.release(table->values);
}

/* The i-th fit is the true one of linear_table, with i added to its intercept. */
static void
check_batch(Rows *rows, const Table *table, uint64_t rank, size_t count, bool with_moments)
{
	static double moments[MAX_BATCH + 1][MAX_MOMENTS];
	size_t order = MOMENT_ORDER(table->npredictors);
	double fits[MAX_BATCH][MAX_PARAMETERS];
	Trim trims[MAX_BATCH];
	CpuRows cpu;

	for (size_t i = 0; i < count; i++)
	{
		for (size_t j = 0; j <= table->npredictors; j++)
			fits[i][j] = (double) (j == 0 ? 1 + i : 1 + j);
		trims[i] = (Trim){fits[i], with_moments ? moments[i] : NULL, -1};
	}
	CHECK(rows->trim(rows, rank, trims, count), "%s", session.fault.reason);
	cpu_rows_init(&cpu, &env, table);
	for (size_t i = 0; i < count; i++)
	{
		Trim expected = {fits[i], moments[MAX_BATCH], -1};
		size_t wrong = 0;

		cpu.rows.trim(&cpu.rows, rank, &expected, 1);
		for (size_t k = 0; with_moments && k < order * order; k++)
			wrong += !(fabs(moments[i][k] - expected.moments[k]) <=
					   1e-9 * (fabs(expected.moments[k]) + 1000));
		CHECK(trims[i].threshold == expected.threshold && wrong == 0,
			  "fit %zu, rank %d of %zu rows: %g for %g, and %zu wrong moments", i, (int) rank,
			  table->count, key_to_double(trims[i].threshold), key_to_double(expected.threshold),
			  wrong);
	}
	cpu_rows_release(&cpu);
}

static void
test_shape(size_t count, size_t npredictors, size_t nfits)
{
	Table table = linear_table(&env, count, npredictors, OUTLIERS_IN_Y, count);
	DeviceRows device;
	Rows *rows = open_rows(&device, &table);

	check_batch(rows, &table, count / 2 + 1, nfits, true);
	check_batch(rows, &table, count, 1, true);
	check_batch(rows, &table, 1, nfits, false);
	CHECK(rows->stats.passes == 3, "%d passes over %zu rows", (int) rows->stats.passes, count);
	close_rows(&device, &table);
}

/* A third of the residuals are 0, a third are 5, and a few lie between. */
static void
test_ties(void)
{
	const uint64_t ranks[] = {500, 1000, 1015, 1030, 1031, 1500, 2010};
	Table table = table_create(&env, 3000, 1);
	DeviceRows device;
	Rows *rows;

	for (size_t row = 0; row < table.count; row++)
	{
		double x = table_column(&table, 0)[row] = (double) (row % 7);
		double other = row < 90 ? 1 + (double) row / 32 : 6 + (double) row;

		table_column(&table, 1)[row] = 1 + 2 * x + (row % 3 == 0 ? 0 : row % 3 == 1 ? 5 : other);
	}
	rows = open_rows(&device, &table);
	for (size_t i = 0; i < LENGTH(ranks); i++)
		check_batch(rows, &table, ranks[i], 1, true);
	CHECK(rows->stats.survivors < 500, "the host copied %d rows", (int) rows->stats.survivors);
	check_batch(rows, &table, 1000, MAX_BATCH, true);
	CHECK(rows->stats.passes == rows->stats.sampled_passes, "the host read all the rows");
	close_rows(&device, &table);
}

/* The sampled rows get residuals of another size than the rest. */
static void
test_a_misleading_sample(double size)
{
	Table table = linear_table(&env, 4000, 1, NO_OUTLIERS, 1);
	DeviceRows device;
	Rows *rows;

	for (size_t i = 0; i < row_sample_size(table.count); i++)
	{
		size_t row = sample_position(table.count, row_sample_size(table.count), i);

		table_column(&table, 1)[row] += (size - 1) * residual_of(&table, (double[]){1, 2}, row);
	}
	rows = open_rows(&device, &table);
	check_batch(rows, &table, 2000, 1, true);
	CHECK(rows->stats.passes == 2, "the bracket did not miss");
	close_rows(&device, &table);
}

static void
test_traffic(size_t count, size_t npredictors)
{
	Table table = linear_table(&env, count, npredictors, OUTLIERS_IN_Y, count);
	int64_t bytes = (int64_t) (count * (npredictors + 1) * sizeof(double));
	PtxPanel before = *panel;
	DeviceRows device;
	Rows *rows = open_rows(&device, &table);

	CHECK(panel->uploaded_bytes - before.uploaded_bytes == bytes, "not each row was sent once");

	before = *panel;
	check_batch(rows, &table, count / 2, MAX_BATCH, true);
	printf("A step of %d fits on %zu rows of %zu predictors: %.3f times the rows read, %d waits, "
		   "%d launches.\n",
		   MAX_BATCH, count, npredictors,
		   (double) (panel->read_bytes - before.read_bytes) / (double) bytes,
		   (int) (panel->waits - before.waits), (int) (panel->launches - before.launches));
	CHECK(2 * (panel->read_bytes - before.read_bytes) <= 3 * bytes, "the rows were read again");
	CHECK(panel->waits - before.waits == 1, "more than one wait");
	CHECK(panel->uploaded_bytes == before.uploaded_bytes, "the rows went again");
	close_rows(&device, &table);
}

static const GpuModule *real_module;
static int64_t queued_bytes;
static size_t pieces;
static size_t overlapped_pieces;

static bool
watched_upload(GpuDevice *device, GpuStream stream, void *to, const void *pinned, size_t bytes)
{
	pieces++;
	overlapped_pieces += panel->uploaded_bytes < queued_bytes;
	queued_bytes += (int64_t) bytes;
	return real_module->upload(device, stream, to, pinned, bytes);
}

/* The interpreter copies only what is waited for, so a piece that it has not copied is in flight.
 */
static void
test_the_upload_overlaps(void)
{
	Table table = linear_table(&env, 20001, 1, NO_OUTLIERS, 1);
	GpuModule watched = *session.module;
	DeviceRows device;

	real_module = session.module;
	watched.upload = watched_upload;
	session.module = &watched;
	queued_bytes = panel->uploaded_bytes;
	check_batch(open_rows(&device, &table), &table, 10000, 1, false);
	CHECK(pieces > 3 && overlapped_pieces == pieces - 1, "%zu of %zu pieces overlapped",
		  overlapped_pieces, pieces);
	session.module = real_module;
	close_rows(&device, &table);
}

static void
test_a_whole_fit(void)
{
	Table table = linear_table(&env, 700, 2, OUTLIERS_IN_Y, 7);
	Search search = {&env, &table, ESTIMATOR_LTS, 352};
	Finalists finalists;
	Solution expected;
	Solution found;
	DeviceRows device;
	CpuRows cpu;

	find_finalists(&search, &finalists);
	refine_finalists(&search, cpu_rows_init(&cpu, &env, &table), &finalists, &expected);
	CHECK(refine_finalists(&search, open_rows(&device, &table), &finalists, &found), "a fault");
	CHECK(fabs(found.best.objective / expected.best.objective - 1) < 1e-9 &&
			  fabs(found.scale / expected.scale - 1) < 1e-9,
		  "objective %g and scale %g", found.best.objective, found.scale);
	CHECK(3 * device.rows.stats.passes < cpu.rows.stats.passes, "%d passes for %d fits",
		  (int) device.rows.stats.passes, (int) cpu.rows.stats.passes);
	cpu_rows_release(&cpu);
	release_finalists(&finalists);
	close_rows(&device, &table);
}

int
main(int argc, char **argv)
{
	if (argc != 2)
	{
		fprintf(stderr, "usage: %s MODULE\n", argv[0]);
		return 2;
	}
	env = malloc_env();
	session = load_session(argv[1], &panel);
	session.pinned_cap = MIN_PINNED_BYTES;
	test_shape(3, 1, 2);
	test_shape(128, 0, 3);
	test_shape(1100, 8, 3);
	test_shape(257, 9, MAX_BATCH);
	test_shape(130, MAX_PREDICTORS, MAX_BATCH);
	test_ties();
	test_a_misleading_sample(1e-3);
	test_a_misleading_sample(1e3);
	test_a_whole_fit();
	if (panel != NULL)
	{
		test_the_upload_overlaps();
		test_traffic(9001, 1);
		test_traffic(5003, 4);
	}
	else
		test_shape(3000001, 4, 1);
	return check_summary("gpu rows");
}
