/*
 * resident_source.c
 *	  The source for segments that are on a device, together with keys that are not.
 *
 * The host takes its share of a pass while the device takes its own, and the counts add
 * up.  The host's survivors then join the device's, and are sorted with them.
 */
#include "gpu/resident_source.h"

static bool
sample_both(Source *source, Key *out, size_t *size)
{
	Source *device = &((ResidentSource *) source)->gpu.source;
	Source *host = &((ResidentSource *) source)->cpu.source;
	size_t on_host = *size * host->count / source->count;

	*size -= on_host;
	if (!device->sample(device, out, size) ||
		(on_host > 0 && !host->sample(host, out + *size, &on_host)))
		return false;
	*size += on_host;
	return true;
}

static bool
pass_both(Source *source, Pass *pass)
{
	ResidentSource *resident = (ResidentSource *) source;
	Source *host = &resident->cpu.source;

	return gpu_source_queue_pass(&resident->gpu, pass) &&
		   (host->count == 0 || host->pass(host, pass)) &&
		   gpu_source_collect_pass(&resident->gpu, pass);
}

static bool
fetch_both(Source *source, Key *out)
{
	Source *device = &((ResidentSource *) source)->gpu.source;
	CpuSource *cpu = &((ResidentSource *) source)->cpu;

	return (cpu->kept == 0 || cpu->source.fetch(&cpu->source, out)) &&
		   device->fetch(device, out + cpu->kept);
}

static bool
finish_both(Source *source, const uint64_t *ranks, size_t nranks, Key *answers)
{
	GpuSource *gpu = &((ResidentSource *) source)->gpu;
	CpuSource *cpu = &((ResidentSource *) source)->cpu;

	return gpu_source_add_survivors(gpu, cpu->survivors, cpu->kept) &&
		   gpu->source.finish(&gpu->source, ranks, nranks, answers);
}

bool
resident_source_init(ResidentSource *resident, const SelectEnv *env, GpuSession *session,
					 KeyReader *reader, Placement *placement, uint64_t budget)
{
	KeyReader *rest = remainder_init(&resident->remainder, env, reader, placement->on_device);
	const Source *host = cpu_source_init(&resident->cpu, env, rest, budget);

	if (!gpu_source_init_scattered(&resident->gpu, env, session, placement->stretches,
								   placement->nstretches, reader->format, host->count))
		return false;
	resident->source = (Source){
		.count = reader->count,
		.capacity =
			min_u64(resident->gpu.source.capacity, host->count > 0 ? host->capacity : UINT64_MAX),
		.format = reader->format,
		.sample = sample_both,
		.pass = pass_both,
		.fetch = fetch_both,
		.finish = finish_both,
	};
	return true;
}

void
resident_source_release(ResidentSource *resident)
{
	cpu_source_release(&resident->cpu);
	remainder_release(&resident->remainder, resident->cpu.env);
}
