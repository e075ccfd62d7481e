/*
 * gpu_source.c
 *	  The source that runs passes on a session's GPUs.
 *
 * Every device gets the same cuts and counts its own keys, and the host adds
 * the counts.  A pass costs each device one wait, and finishing one more.
 */
#include "gpu/gpu_source.h"

#include "gpu/layout.h"
#include "gpu/stream.h"
#include "gpu/transfer.h"
#include "select/cpu_source.h"

/* Offsets in the control block, which is the request and then the reply. */
typedef struct Control
{
	size_t actions;
	size_t nsurvivors;
	size_t counts;
	size_t sums;
	size_t end;
} Control;

static Control
control_for(const Pass *pass)
{
	Control control = {.actions = pass->ncuts * sizeof(Key)};

	control.nsurvivors = control.actions + (pass->ncuts / 8 + 1) * 8;
	control.counts = control.nsurvivors + sizeof(uint64_t);
	control.sums = control.counts + PASS_SLOTS(pass->ncuts) * sizeof(uint64_t);
	control.end = control.sums + (pass->ncuts + 1) * sizeof(double);
	return control;
}

static GpuPass
device_pass(const GpuSource *gpu, const GpuPart *part, const Pass *pass, Control control)
{
	GpuPass device = {
		.keys = part->held,
		.format = gpu->source.format,
		.ncuts = (uint32_t) pass->ncuts,
		.cuts = (const Key *) part->control,
		.actions = (const uint8_t *) part->control + control.actions,
		.thinning = pass->thinning,
		.limit = pass->limit,
		.counts = (uint64_t *) (part->control + control.counts),
		.sums = (double *) (part->control + control.sums),
		.nsurvivors = (uint64_t *) (part->control + control.nsurvivors),
		.survivors = part->survivors,
	};

	for (size_t i = 0; i <= pass->ncuts; i++)
		device.any_sum |= (pass->actions[i] & INTERVAL_SUM) != 0;
	return device;
}

static bool
add_reply(GpuSource *gpu, GpuPart *part, Pass *pass, Control control)
{
	GpuSession *session = gpu->session;
	size_t bytes = control.end - control.nsurvivors;
	uint64_t *reply = ENV_ARRAY(gpu->env, uint64_t, bytes / sizeof(uint64_t));
	bool ok = session_download(session, gpu->env, part->unit, reply,
							   part->control + control.nsurvivors, bytes);

	if (ok)
	{
		const double *sums = (const double *) (reply + 1 + PASS_SLOTS(pass->ncuts));

		part->kept = min_u64(reply[0], pass->limit - pass_kept(pass));
		pass->survivors += reply[0];
		for (size_t slot = 0; slot < PASS_SLOTS(pass->ncuts); slot++)
			pass->counts[slot] += reply[1 + slot];
		for (size_t i = 0; i <= pass->ncuts; i++)
			pass->sums[i] += sums[i];
	}
	gpu->env->release(reply);
	return ok;
}

bool
gpu_source_queue_pass(GpuSource *gpu, const Pass *pass)
{
	GpuSession *session = gpu->session;
	char *mailbox = session->mailbox->memory;
	Control control = control_for(pass);
	GpuPass passes[MAX_GPUS];

	memset(mailbox, 0, control.end);
	memcpy(mailbox, pass->cuts, pass->ncuts * sizeof(Key));
	memcpy(mailbox + control.actions, pass->actions, pass->ncuts + 1);
	for (int i = 0; i < gpu->nparts; i++)
	{
		GpuPart *part = &gpu->parts[i];

		passes[i] = device_pass(gpu, part, pass, control);
		if (!session_queue_upload(session, part->unit, GPU_COMPUTE, part->control, mailbox,
								  control.end) ||
			(gpu->resident && !GPU_CALL(session, pass, part->unit->device, &passes[i])))
			return false;
	}
	return gpu->resident || transfer_and_pass(gpu, passes);
}

bool
gpu_source_collect_pass(GpuSource *gpu, Pass *pass)
{
	/* Replies come through a staging chunk, which an upload to any device may still read. */
	for (int i = 1; i < gpu->nparts; i++)
		if (!session_sync(gpu->session, gpu->env, gpu->parts[i].unit))
			return false;
	for (int i = 0; i < gpu->nparts; i++)
		if (!add_reply(gpu, &gpu->parts[i], pass, control_for(pass)))
			return false;
	return true;
}

static bool
gpu_pass(Source *source, Pass *pass)
{
	GpuSource *gpu = (GpuSource *) source;

	return gpu_source_queue_pass(gpu, pass) && gpu_source_collect_pass(gpu, pass);
}

bool
gpu_source_add_survivors(GpuSource *gpu, const Key *keys, size_t count)
{
	GpuSession *session = gpu->session;
	GpuPart *part = &gpu->parts[0];
	PinnedChunk *staging = session->staging[0];

	/* The wait for the answer is also that for the last piece. */
	for (size_t done = 0, piece; done < count; done += piece, part->kept += piece)
	{
		piece = min_u64(staging->bytes / gpu->width, count - done);
		if (done > 0 && !session_sync(session, gpu->env, part->unit))
			return false;
		pack_keys(staging->memory, keys + done, piece, gpu->width);
		if (!session_queue_upload(session, part->unit, GPU_COMPUTE,
								  part->survivors + part->kept * gpu->width, staging->memory,
								  piece * gpu->width))
			return false;
	}
	return true;
}

static bool
download_keys(GpuSource *gpu, GpuPart *part, Key *out, const void *from, size_t count)
{
	if (!session_download(gpu->session, gpu->env, part->unit, out, from, count * gpu->width))
		return false;

	/* Widened in place, from the end. */
	for (size_t i = count; gpu->width != sizeof(Key) && i-- > 0;)
	{
		int32_t narrow;

		memcpy(&narrow, (char *) out + i * sizeof(narrow), sizeof(narrow));
		out[i] = narrow;
	}
	return true;
}

static bool
gpu_sample(Source *source, Key *out, size_t *size)
{
	GpuSource *gpu = (GpuSource *) source;
	GpuPart *part = &gpu->parts[0];

	if (!gpu->resident || gpu->nparts > 1)
	{
		reader_sample(gpu->reader, out, *size);
		return true;
	}
	*size = min_u64(*size, source->capacity);
	return GPU_CALL(gpu->session, gather, part->unit->device, &part->held, NULL, (uint32_t) *size,
					part->spare) &&
		   download_keys(gpu, part, out, part->spare, *size);
}

static bool
gpu_fetch(Source *source, Key *out)
{
	GpuSource *gpu = (GpuSource *) source;

	for (GpuPart *part = gpu->parts; part < gpu->parts + gpu->nparts; part++)
	{
		if (!download_keys(gpu, part, out, part->survivors, part->kept))
			return false;
		out += part->kept;
	}
	return true;
}

/* Survivors on several devices meet on the host, since they are few. */
static bool
finish_on_host(GpuSource *gpu, const uint64_t *ranks, size_t nranks, Key *answers)
{
	size_t count = 0;
	Key *survivors;
	bool ok;

	for (int i = 0; i < gpu->nparts; i++)
		count += gpu->parts[i].kept;
	survivors = ENV_ARRAY(gpu->env, Key, count);
	ok = gpu_fetch(&gpu->source, survivors);
	if (ok)
		select_in_array(gpu->env, survivors, count, gpu->source.format, ranks, nranks, answers);
	gpu->env->release(survivors);
	return ok;
}

static bool
gpu_finish(Source *source, const uint64_t *ranks, size_t nranks, Key *answers)
{
	const size_t batch = MAILBOX_BYTES / 2 / sizeof(uint64_t);
	GpuSource *gpu = (GpuSource *) source;
	GpuSession *session = gpu->session;
	GpuPart *part = &gpu->parts[0];
	GpuDevice *device = part->unit->device;
	char *found = part->control + MAILBOX_BYTES / 2;
	GpuSort sort = {part->survivors,	part->spare,   (uint32_t) part->kept,
					stored_format(gpu), part->scratch, gpu->scratch_bytes};

	if (gpu->nparts > 1)
		return finish_on_host(gpu, ranks, nranks, answers);
	if (!GPU_CALL(session, sort, device, &sort))
		return false;
	for (size_t done = 0; done < nranks; done += batch)
	{
		size_t count = min_u64(batch, nranks - done);
		GpuKeys sorted = {.buffer = sort.keys, .count = part->kept, .width = (uint32_t) gpu->width};

		memcpy(session->mailbox->memory, ranks + done, count * sizeof(uint64_t));
		if (!session_queue_upload(session, part->unit, GPU_COMPUTE, part->control,
								  session->mailbox->memory, count * sizeof(uint64_t)) ||
			!GPU_CALL(session, gather, device, &sorted, (const uint64_t *) part->control,
					  (uint32_t) count, found) ||
			!download_keys(gpu, part, answers + done, found, count))
			return false;
	}
	return true;
}

static void
init_common(GpuSource *gpu, const SelectEnv *env, GpuSession *session, uint64_t count,
			KeyFormat format)
{
	*gpu = (GpuSource){
		.source = {count, 0, format, gpu_sample, gpu_pass, gpu_fetch, gpu_finish},
		.env = env,
		.session = session,
		.width = key_width(format),
		.piece_keys = min_u64(session->staging[0]->bytes / key_width(format), count),
	};
	session->busy = true;

	/* This stands unless a call fails: the selector also gives up on counts that disagree. */
	session->fault =
		(GpuFault){GPU_FAULT_STICKY, NULL, "the GPU returned counts that do not add up"};
}

bool
gpu_source_init(GpuSource *gpu, const SelectEnv *env, GpuSession *session, KeyReader *reader)
{
	init_common(gpu, env, session, reader->count, reader->format);
	gpu->reader = reader;
	return lay_out_shared(gpu);
}

bool
gpu_source_init_resident(GpuSource *gpu, const SelectEnv *env, GpuSession *session, uint64_t count,
						 KeyFormat format, size_t extra_bytes, void **extra)
{
	init_common(gpu, env, session, count, format);
	return lay_out_resident(gpu, extra_bytes, extra);
}

static size_t
table_bytes(size_t nstretches)
{
	return (nstretches * sizeof(GpuStretch) / GPU_KEY_ALIGNMENT + 1) * GPU_KEY_ALIGNMENT;
}

/* Puts the table at the start of the part's `keys`. */
static bool
upload_table(GpuSource *gpu, GpuStretch *stretches, size_t nstretches)
{
	GpuSession *session = gpu->session;
	GpuPart *part = &gpu->parts[0];
	size_t bytes = nstretches * sizeof(GpuStretch);

	for (size_t i = 0; i < nstretches; i++)
	{
		stretches[i].first = part->held.count;
		part->held.count += stretches[i].count;
	}
	part->held.stretches = (const GpuStretch *) part->keys;
	part->held.nstretches = (uint32_t) nstretches;
	if (bytes > session->staging[0]->bytes)
		return session_upload(session, gpu->env, part->unit, part->keys, stretches, bytes);

	/* No wait, since this chunk is next written after the wait for a pass. */
	memcpy(session->staging[0]->memory, stretches, bytes);
	return session_queue_upload(session, part->unit, GPU_COMPUTE, part->keys,
								session->staging[0]->memory, bytes);
}

bool
gpu_source_init_scattered(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
						  GpuStretch *stretches, size_t nstretches, KeyFormat format,
						  uint64_t other_keys)
{
	uint64_t count = 0;

	for (size_t i = 0; i < nstretches; i++)
		count += stretches[i].count;
	init_common(gpu, env, session, count, format);
	return lay_out_beside(gpu, count + other_keys, table_bytes(nstretches)) &&
		   upload_table(gpu, stretches, nstretches);
}

/* The first run goes to the arena and not to the stream, since its list may yet add to it. */
static bool
upload_first_run(GpuSource *gpu, KeyReader *reader, char *to, size_t count)
{
	GpuUnit *unit = gpu->parts[0].unit;
	KeyRun run;

	reader->rewind(reader);
	if (!reader->next(reader, &run) || run.count != count)
		return session_refuse(gpu->session, "keys that were sent ahead are missing");
	if (!run.pinned)
		return session_upload(gpu->session, gpu->env, unit, to, run.keys, count * sizeof(Key));
	return session_queue_upload(gpu->session, unit, GPU_COMPUTE, to, run.keys, count * sizeof(Key));
}

bool
gpu_source_init_streamed(GpuSource *gpu, const SelectEnv *env, GpuSession *session,
						 KeyReader *reader)
{
	size_t unsent = reader->count - stream_count(session, reader->sent_ahead);
	size_t nstretches = 1;
	GpuStretch *stretches;
	size_t keys_offset;
	bool ok;

	for (const Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		nstretches += slab->stream == reader->sent_ahead;
	keys_offset = table_bytes(nstretches);
	init_common(gpu, env, session, reader->count, reader->format);
	gpu->width = sizeof(Key);
	if (!lay_out_beside(gpu, reader->count, keys_offset + unsent * sizeof(Key)) ||
		(unsent > 0 && !upload_first_run(gpu, reader, gpu->parts[0].keys + keys_offset, unsent)))
		return false;

	stretches = ENV_ARRAY(env, GpuStretch, nstretches);
	nstretches = 0;
	for (const Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		if (slab->stream == reader->sent_ahead)
			stretches[nstretches++] = (GpuStretch){.keys = slab->keys, .count = slab->used};
	if (unsent > 0)
		stretches[nstretches++] =
			(GpuStretch){.keys = gpu->parts[0].keys + keys_offset, .count = unsent};
	ok = upload_table(gpu, stretches, nstretches);
	env->release(stretches);
	return ok;
}

void
gpu_source_done(GpuSource *gpu)
{
	gpu->session->busy = false;
}
