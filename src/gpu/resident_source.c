/*
 * resident_source.c
 *	  The source for segments that are on a device, together with keys that are not.
 *
 * The host takes its share of a pass while the device takes its own, and the counts add
 * up.  The host's survivors then join the device's, and are sorted with them.
 */
#include "gpu/resident_source.h"

#include "gpu/residents.h"

static bool
note_rest(ResidentSource *resident, bool succeeded)
{
	resident->rest_failed |= !succeeded;
	return succeeded;
}

static bool
sample_both(Source *source, Key *out, size_t *size)
{
	ResidentSource *resident = (ResidentSource *) source;
	Source *device = &resident->gpu.source;
	size_t others = *size * (source->count - device->count) / source->count;

	*size -= others;
	if (!device->sample(device, out, size) ||
		(others > 0 &&
		 !note_rest(resident, resident->rest->sample(resident->rest, out + *size, &others))))
		return false;
	*size += others;
	return true;
}

static bool
pass_both(Source *source, Pass *pass)
{
	ResidentSource *resident = (ResidentSource *) source;

	if (!gpu_source_queue_pass(&resident->gpu, pass) ||
		(resident->rest != NULL &&
		 !note_rest(resident, resident->rest->pass(resident->rest, pass))))
		return false;
	resident->rest_kept = pass_kept(pass);
	return gpu_source_collect_pass(&resident->gpu, pass);
}

static bool
fetch_rest(ResidentSource *resident, Key *out)
{
	return resident->rest_kept == 0 ||
		   note_rest(resident, resident->rest->fetch(resident->rest, out));
}

static bool
fetch_both(Source *source, Key *out)
{
	ResidentSource *resident = (ResidentSource *) source;
	Source *device = &resident->gpu.source;

	return fetch_rest(resident, out) && device->fetch(device, out + resident->rest_kept);
}

static bool
finish_both(Source *source, const uint64_t *ranks, size_t nranks, Key *answers)
{
	ResidentSource *resident = (ResidentSource *) source;
	GpuSource *gpu = &resident->gpu;
	Key *others = ENV_ARRAY(gpu->env, Key, resident->rest_kept);
	bool ok =
		fetch_rest(resident, others) && gpu_source_add_survivors(gpu, others, resident->rest_kept);

	gpu->env->release(others);
	resident->rest_kept = 0;
	return ok && gpu->source.finish(&gpu->source, ranks, nranks, answers);
}

/*
 * Appends to the table, or if there is none yet only counts.  A span may start
 * anywhere, so its keys before the first whole vector are a stretch of their own.
 */
static size_t
list_span(const Resident *resident, KeySpan span, size_t width, GpuStretch *table, size_t listed)
{
	size_t end = ((size_t) span.first + span.count) * width;

	for (size_t offset = span.first * width, bytes; offset < end; offset += bytes, listed++)
	{
		const char *keys;

		bytes = end - offset;
		if (offset % GPU_KEY_ALIGNMENT != 0)
			bytes = min_u64(bytes, GPU_KEY_ALIGNMENT - offset % GPU_KEY_ALIGNMENT);
		keys = resident_address(resident, offset, &bytes);
		if (table != NULL)
			table[listed] = (GpuStretch){.keys = keys, .count = bytes / width};
	}
	return listed;
}

static size_t
list_stretches(const GpuSession *session, const SegmentSet *set, GpuStretch *table)
{
	size_t listed = 0;

	for (const SegmentUse *use = set->uses; use < set->uses + set->count; use++)
	{
		const Resident *resident = resident_at(session, use->place);

		for (uint32_t i = 0; use->on_device && i < use->nspans; i++)
			listed = list_span(resident, use->spans[i], key_width(set->format), table, listed);
	}
	return listed;
}

bool
resident_source_init(ResidentSource *resident, const SelectEnv *env, GpuSession *session,
					 const SegmentSet *set, Source *rest)
{
	uint64_t others = rest != NULL ? rest->count : 0;
	GpuStretch *table = ENV_ARRAY(env, GpuStretch, list_stretches(session, set, NULL));
	const Source *device = &resident->gpu.source;
	bool ok;

	*resident = (ResidentSource){.rest = others > 0 ? rest : NULL};
	ok = gpu_source_init_scattered(&resident->gpu, env, session, table,
								   list_stretches(session, set, table), set->format, others);
	env->release(table);
	resident->source = (Source){
		.count = device->count + others,
		.capacity = others > 0 ? min_u64(device->capacity, rest->capacity) : device->capacity,
		.format = set->format,
		.sample = sample_both,
		.pass = pass_both,
		.fetch = fetch_both,
		.finish = finish_both,
	};
	return ok;
}
