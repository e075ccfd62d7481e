/*
 * gpu_harness.c
 *	  A GPU session on whichever module a program is given.
 */
#include "gpu_harness.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "check.h"
#include "gpu/pinned.h"
#include "gpu/stream.h"

GpuSession
load_session(const char *path, PtxPanel **panel)
{
	void *library = dlopen(path, RTLD_NOW);
	const char *seed = getenv("PTX_SEED");
	PtxPanel *(*get_panel)(void);
	const GpuModule *(*get_module)(void);

	if (library == NULL)
	{
		fprintf(stderr, "%s\n", dlerror());
		exit(1);
	}
	get_panel = (PtxPanel * (*) (void) ) dlsym(library, "ptx_panel");
	get_module = (const GpuModule *(*) (void) ) dlsym(library, GPU_MODULE_SYMBOL);
	*panel = get_panel != NULL ? get_panel() : NULL;
	if (*panel != NULL && seed != NULL)
		(*panel)->seed = strtol(seed, NULL, 10);
	return (GpuSession){
		.module = get_module(), .pinned_cap = 64 << 20, .device_cap = (size_t) 1 << 40};
}

void
give_up(const GpuSession *session, int line)
{
	CHECK(false, "line %d: %s", line, session->fault.reason);
	exit(check_summary("gpu"));
}

bool
send_as_a_scan_would(GpuSession *session, const SelectEnv *env, StreamId stream, const Key *keys,
					 size_t count)
{
	size_t bytes = pinned_chunk_bytes(session);
	PinnedChunk *chunk;
	bool ok = true;

	if (!pinned_borrow(session, bytes, &chunk))
		return false;
	if (chunk == NULL)
		return session_refuse(session, "the pool has no chunk left");
	for (size_t done = 0; ok && done < count && stream_count(session, stream) == done;)
	{
		size_t part = min_u64(bytes / sizeof(Key), count - done);

		memcpy(chunk->memory, keys + done, part * sizeof(Key));
		ok = stream_send(session, env,
						 (Shipment){stream, session, chunk->memory, part, &chunk, true});
		done += part;
	}
	pinned_return(session, chunk);
	return ok;
}
