/*
 * streamed.c
 *	  A median of keys that were sent ahead to a GPU, beside the CPU's.
 *
 * Usage: streamed MODULE COUNT.  It prints one line of JSON.  On the interpreter a
 * time is the host's processor time without what the device would do: a free GPU.
 */
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "check.h"
#include "gpu/gpu_source.h"
#include "gpu/stream.h"
#include "gpu_harness.h"
#include "select/cpu_source.h"
#include "select/selector.h"
#include "shapes.h"

#define ROUNDS 3

static SelectEnv env;
static GpuSession session;
static PtxPanel *panel;

static double
now_ms(void)
{
	struct timespec now;

	clock_gettime(panel != NULL ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC, &now);
	return (double) now.tv_sec * 1e3 +
		   (double) (now.tv_nsec - (panel != NULL ? panel->device_ns : 0)) / 1e6;
}

static void
require(bool ok, const char *what)
{
	if (ok)
		return;
	fprintf(stderr, "%s failed: %s\n", what, session.fault.reason);
	exit(1);
}

static Key
median_of(Source *source)
{
	uint64_t rank = (source->count + 1) / 2;
	SelectStats stats = {0};
	Key median = 0;

	require(select_ranks(&env, source, &rank, 1, &median, &stats), "selecting");
	return median;
}

static double
time_cpu(KeyReader *reader, Key *median)
{
	double best = INFINITY;

	for (int round = 0; round < ROUNDS; round++)
	{
		double started = now_ms();
		CpuSource cpu;

		*median = median_of(cpu_source_init(&cpu, &env, reader, cpu_source_budget(reader->count)));
		cpu_source_release(&cpu);
		best = fmin(best, now_ms() - started);
	}
	return best;
}

static void
report_gpu(KeyReader *reader, const Key *keys, Key expected)
{
	double during = INFINITY;
	double after = INFINITY;
	PtxPanel before = {0};

	for (int round = 0; round < (panel != NULL ? 1 : ROUNDS); round++)
	{
		double started = now_ms();
		GpuSource gpu;

		require(send_as_a_scan_would(&session, &env, reader->sent_ahead, keys, reader->count),
				"sending");
		session_refuse(&session, "the keys do not fit on the device");
		require(stream_count(&session, reader->sent_ahead) == reader->count, "sending");
		during = fmin(during, now_ms() - started);

		started = now_ms();
		require(session_prepare(&session, &env), "waiting");
		before = panel != NULL ? *panel : before;
		require(gpu_source_init_streamed(&gpu, &env, &session, reader), "laying out");
		require(median_of(&gpu.source) == expected, "comparing the medians");
		gpu_source_done(&gpu);
		after = fmin(after, now_ms() - started);
		stream_end(&session, reader->sent_ahead);
	}
	printf(", \"during_ms\": %g, \"after_ms\": %g", during, after);
	if (panel != NULL)
		printf(", \"read\": %zu, \"waits\": %zu", (size_t) (panel->read_bytes - before.read_bytes),
			   (size_t) (panel->waits - before.waits));
}

int
main(int argc, char **argv)
{
	GpuDescription device;
	ArrayReader array;
	KeyReader *reader;
	double started;
	size_t count;
	Key median;
	Key *keys;

	if (argc != 3)
		return 2;
	env = malloc_env();
	session = load_session(argv[1], &panel);
	if (panel != NULL)
	{
		panel->memory = INT64_C(16) << 30;
		panel->ignore_races = 1;
	}
	count = strtoull(argv[2], NULL, 10);
	keys = shape_keys(shape_named("normal"), 1, KEY_FLOAT64, count);
	reader = array_reader_init(&array, keys, count, KEY_FLOAT64);
	reader->sent_ahead = 1;

	started = now_ms();
	require(session_prepare(&session, &env), "starting");
	printf("{\"start_ms\": %g", now_ms() - started);
	require(GPU_CALL(&session, describe, 0, &device), "describing");
	printf(", \"memory\": %zu, \"cpu_ms\": %g", (size_t) device.memory, time_cpu(reader, &median));
	report_gpu(reader, keys, median);
	puts("}");
	free(keys);
	return 0;
}
