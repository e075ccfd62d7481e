/*
 * cpu_source.c
 *	  The source that runs passes on the CPU, over any reader.
 */
#include "select/cpu_source.h"

#include "select/quickselect.h"
#include "select/selector.h"
#include "select/sieve.h"

#define MIN_BUDGET (UINT64_C(1) << 20)
#define MIN_CAPACITY 16

static bool
cpu_sample(Source *source, Key *out, size_t *size)
{
	reader_sample(((CpuSource *) source)->reader, out, *size);
	return true;
}

static void
feed_sieve(void *sieve, const Key *keys, size_t count)
{
	sieve_feed(sieve, keys, count);
}

static bool
cpu_pass(Source *source, Pass *pass)
{
	CpuSource *cpu = (CpuSource *) source;
	KeySegments *segments = cpu->reader->segments;
	uint64_t own = reader_own_count(cpu->reader);
	Sieve *sieve;
	KeyRun run;

	cpu_source_release(cpu);
	cpu->survivors = ENV_ARRAY(cpu->env, Key, pass->limit + 1);
	sieve = sieve_begin(cpu->env, pass, source->format, cpu->survivors);
	cpu->reader->rewind(cpu->reader);
	for (uint64_t seen = 0; seen < own && cpu->reader->next(cpu->reader, &run); seen += run.count)
		sieve_feed(sieve, run.keys, run.count);
	for (size_t i = 0; segments != NULL && i < segments->nsegments; i++)
		segments->visit(segments, i, feed_sieve, sieve);
	sieve_end(sieve);
	cpu->kept = pass_kept(pass);
	return true;
}

static bool
cpu_fetch(Source *source, Key *out)
{
	CpuSource *cpu = (CpuSource *) source;

	memcpy(out, cpu->survivors, cpu->kept * sizeof(Key));
	return true;
}

static bool
cpu_finish(Source *source, const uint64_t *ranks, size_t nranks, Key *answers)
{
	CpuSource *cpu = (CpuSource *) source;

	select_in_array(cpu->env, cpu->survivors, cpu->kept, source->format, ranks, nranks, answers);
	return true;
}

/* A third is left for the sample, and for selecting among the survivors. */
uint64_t
cpu_source_capacity(uint64_t budget)
{
	return max_u64(budget / sizeof(Key) * 2 / 3, MIN_CAPACITY);
}

Source *
cpu_source_init(CpuSource *cpu, const SelectEnv *env, KeyReader *reader, uint64_t budget)
{
	*cpu = (CpuSource){
		.source = {reader->count, cpu_source_capacity(budget), reader->format, cpu_sample, cpu_pass,
				   cpu_fetch, cpu_finish},
		.env = env,
		.reader = reader,
	};
	return &cpu->source;
}

void
cpu_source_release(CpuSource *cpu)
{
	if (cpu->survivors != NULL)
		cpu->env->release(cpu->survivors);
	cpu->survivors = NULL;
}

uint64_t
cpu_source_budget(uint64_t count)
{
	return max_u64(count, MIN_BUDGET);
}

void
select_in_array(const SelectEnv *env, Key *keys, size_t count, KeyFormat format,
				const uint64_t *ranks, size_t nranks, Key *answers)
{
	SelectStats stats = {0};
	ArrayReader array;
	CpuSource cpu;

	/* In a shorter array the sample's windows would not fit the budget, and take two passes. */
	if (nranks > FEW_RANKS ||
		count <= max_u64(32 * env->small_input * nranks * nranks * nranks, MIN_CAPACITY))
	{
		quickselect(env, keys, count, ranks, nranks, answers);
		return;
	}

	/* The budget lets only a part survive, so the recursion through cpu_finish ends. */
	cpu_source_init(&cpu, env, array_reader_init(&array, keys, count, format),
					count * sizeof(Key) / 3);
	select_ranks(env, &cpu.source, ranks, nranks, answers, &stats);
	cpu_source_release(&cpu);
}
