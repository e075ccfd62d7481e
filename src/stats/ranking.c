/*
 * ranking.c
 *	  Finding ranks among a group's values, on the device that suits.
 */
#include "postgres.h"

#include "stats/by_comparison.h"
#include "stats/last_run.h"
#include "stats/ranking.h"
#include "gpu/choice.h"
#include "gpu/resident_source.h"
#include "host/backend_env.h"
#include "host/settings.h"
#include "select/cpu_source.h"
#include "select/quickselect.h"

StaticAssertDecl(sizeof(Datum) == sizeof(Key), "cpselect needs a 64-bit platform");

void
report_changed_values(void)
{
	ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
					errmsg("values changed between two passes over them")));
}

static uint64
host_budget(const KeyReader *reader)
{
	return Min(cpu_source_budget(reader->count), selection_bytes());
}

static bool
select_on_gpu(KeyReader *reader, const uint64 *ranks, Size nranks, Key *answers, SelectStats *stats,
			  Run *run)
{
	bool streamed;
	GpuSession *session = choose_gpu_for_keys(reader, &streamed, &run->fallback_reason);
	GpuSource gpu;

	if (session == NULL)
		return false;
	if (!(streamed ? gpu_source_init_streamed : gpu_source_init)(&gpu, backend_env(), session,
																 reader) ||
		!select_ranks(backend_env(), &gpu.source, ranks, nranks, answers, stats))
	{
		run->fallback_reason = gpu_failed();
		return false;
	}
	gpu_source_done(&gpu);
	run->sent_bytes = streamed ? gpu_sent_count(reader->sent_ahead) * sizeof(Key) : 0;
	return true;
}

static bool
select_among_residents(KeyReader *reader, const uint64 *ranks, Size nranks, Key *answers,
					   SelectStats *stats, Run *run)
{
	const SelectEnv *env = backend_env();
	Placement placement;
	GpuSession *session = choose_gpu_for_segments(reader, &placement, &run->fallback_reason);
	ResidentSource resident;
	bool ok;

	if (session == NULL)
		return false;
	ok = resident_source_init(&resident, env, session, reader, &placement, host_budget(reader)) &&
		 select_ranks(env, &resident.source, ranks, nranks, answers, stats);
	resident_source_release(&resident);
	placement_release(env, &placement);
	if (!ok)
	{
		run->fallback_reason = gpu_failed();
		return false;
	}
	gpu_source_done(&resident.gpu);
	run->resident_rows = placement.found;
	return true;
}

/*
 * Returns false if that is left to the CPU.  Segments of which none can stay go as other
 * keys do.
 */
static bool
try_gpu(KeyReader *reader, const uint64 *ranks, Size nranks, Key *answers, SelectStats *stats,
		Run *run)
{
	uint64 sent_before = gpu_sent_bytes();
	bool done = reader->segments != NULL &&
				select_among_residents(reader, ranks, nranks, answers, stats, run);

	if (!done && run->fallback_reason == NULL)
		done = select_on_gpu(reader, ranks, nranks, answers, stats, run);
	run->sent_bytes += gpu_sent_bytes() - sent_before;
	return done;
}

static void
select_on_cpu(KeyReader *reader, const uint64 *ranks, Size nranks, Key *answers, SelectStats *stats)
{
	const SelectEnv *env = backend_env();
	CpuSource cpu;

	/* Even the selector's own buffers would cost a small group more than selecting does. */
	if (reader->count <= DEFAULT_SMALL_INPUT)
	{
		Key keys[DEFAULT_SMALL_INPUT];
		Size count = 0;
		KeyRun run;

		for (reader->rewind(reader); reader->next(reader, &run); count += run.count)
			memcpy(keys + count, run.keys, run.count * sizeof(Key));
		quickselect(env, keys, count, ranks, nranks, answers);
		*stats = (SelectStats){.passes = 1, .survivors = count};
		return;
	}
	cpu_source_init(&cpu, env, reader, host_budget(reader));
	if (!select_ranks(env, &cpu.source, ranks, nranks, answers, stats))
		report_changed_values();
	cpu_source_release(&cpu);
}

/* The host still has every key after a GPU fault, so the CPU starts over. */
Run
run_selection(KeyReader *reader, const uint64 *ranks, Size nranks, Key *answers)
{
	Run run = {.devices = RAN_ON_GPU, .rows = reader->count};
	SelectStats stats = {0};

	if (!try_gpu(reader, ranks, nranks, answers, &stats, &run))
	{
		run.devices = RAN_ON_CPU;
		stats = (SelectStats){0};
		select_on_cpu(reader, ranks, nranks, answers, &stats);
	}
	return describe_selection(run, &stats);
}

void
select_from_reader(KeyReader *reader, uint64 spilled_bytes, const uint64 *ranks, Size nranks,
				   Key *answers)
{
	Run run = run_selection(reader, ranks, nranks, answers);

	run.spilled_bytes = spilled_bytes;
	record_run(run);
}

void
keys_to_values(Codec codec, Datum *values, Size count)
{
	for (Size i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		values[i] = value_from_key(codec, (Key) values[i]);
	}
}

static void
fetch_values(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *answers)
{
	Values *values = ranked->holder;
	ListReader reader;

	if (values_are_boxed(values))
	{
		select_boxed(values, ranks, nranks, answers);
		return;
	}
	select_from_reader(list_reader_open(&reader, &values->list, values->type->format),
					   key_list_spilled(&values->list) * sizeof(Key), ranks, nranks,
					   (Key *) answers);
	list_reader_close(&reader);
	keys_to_values(values->type->codec, answers, nranks);
}

Ranked
ranked_values(Values *values)
{
	return (Ranked){values->type, values_count(values), values, fetch_values, HOLDS_VALUES};
}
