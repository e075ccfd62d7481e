/*
 * choice.c
 *	  Whether this connection uses a GPU, and what follows a fault.
 *
 * The CUDA module is loaded on first need, which is always in a query, so the
 * postmaster never touches CUDA.
 */
#include "postgres.h"

#include <dlfcn.h>

#include "access/parallel.h"
#include "access/xact.h"
#include "miscadmin.h"

#include "gpu/choice.h"
#include "gpu/pinned.h"
#include "gpu/slots.h"
#include "host/backend_env.h"
#include "host/settings.h"

static GpuSession session;

/* Why the GPU was last given up, and the statement in which it is not tried again. */
static char setback[REASON_BYTES];
static TimestampTz setback_statement;

static const char *
load_module(void)
{
	static char reason[REASON_BYTES];
	const GpuModule *(*get_module)(void);
	char default_path[MAXPGPATH];
	const char *path = cpselect_settings.cuda_module;
	void *library;

	if (session.module != NULL)
		return NULL;
	join_path_components(default_path, pkglib_path, "cpselect_cuda.so");
	library = dlopen(path[0] != '\0' ? path : default_path, RTLD_NOW | RTLD_LOCAL);
	if (library == NULL)
	{
		snprintf(reason, sizeof(reason), "could not load the CUDA module: %s", dlerror());
		return reason;
	}
	get_module = (const GpuModule *(*) (void) ) dlsym(library, GPU_MODULE_SYMBOL);
	if (get_module == NULL || get_module()->version != GPU_MODULE_VERSION)
		return "the CUDA module is not of this version of cpselect";
	session.module = get_module();
	return NULL;
}

static const char *
fault_text(const GpuFault *fault)
{
	static char text[REASON_BYTES];

	if (fault->call == NULL)
		return fault->reason;
	snprintf(text, sizeof(text), "%s failed: %s", fault->call, fault->reason);
	return text;
}

static const char *
fall_back(const char *reason)
{
	if (cpselect_settings.device == DEVICE_GPU)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE), errmsg("no usable GPU"),
						errdetail("%s.", reason),
						errhint("Set cpselect.device to \"auto\" to compute on the CPU.")));
	return reason;
}

static const char *
note_setback(const char *reason)
{
	strlcpy(setback, reason, sizeof(setback));
	setback_statement = GetCurrentStatementStartTimestamp();
	if (session.nunits == 0)
		release_gpu_slot();
	return fall_back(setback);
}

const char *
gpu_failed(void)
{
	/* A server with no GPU is no event for the log, and under "gpu" the error is logged. */
	bool quiet =
		session.fault.kind == GPU_FAULT_UNSUPPORTED || cpselect_settings.device == DEVICE_GPU;

	ereport(quiet ? DEBUG1 : LOG,
			(errmsg("cpselect falls back to the CPU: %s", fault_text(&session.fault))));
	session_recover(&session, backend_env());
	return note_setback(fault_text(&session.fault));
}

static bool
gpu_wanted(uint64 rows)
{
	return cpselect_settings.device == DEVICE_GPU ||
		   (cpselect_settings.device == DEVICE_AUTO &&
			rows >= (uint64) cpselect_settings.gpu_min_rows);
}

const char *
gpu_declined(uint64 rows, const char *reason)
{
	return gpu_wanted(rows) ? fall_back(reason) : NULL;
}

static void
apply_caps(void)
{
	session.pinned_cap = (size_t) cpselect_settings.pinned_mem_kb * 1024;
	session.device_cap = (size_t) cpselect_settings.gpu_mem_kb * 1024;
}

/* Returns NULL if the session is prepared. */
static const char *
prepare(void)
{
	const char *reason;

	if (IsParallelWorker())
		return fall_back("parallel workers do not use the GPU");
	if (session.lost || (cpselect_settings.device == DEVICE_AUTO &&
						 setback_statement == GetCurrentStatementStartTimestamp()))
		return fall_back(setback);
	reason = load_module();
	if (reason == NULL)
		reason = take_gpu_slot();
	if (reason != NULL)
		return note_setback(reason);
	apply_caps();
	return session_prepare(&session, backend_env()) ? NULL : gpu_failed();
}

GpuSession *
choose_gpu(uint64 rows, const char **reason)
{
	*reason = NULL;
	if (!gpu_wanted(rows))
		return NULL;
	*reason = prepare();
	return *reason == NULL ? &session : NULL;
}

PinnedChunk *
gpu_borrow_chunk(uint64 rows, Size max_bytes)
{
	PinnedChunk *chunk;
	Size bytes;

	/* Once a context is paid for, the first rows of a large input may as well be pinned too. */
	if (!gpu_wanted(session.nunits > 0 ? PG_UINT64_MAX : rows) || IsParallelWorker())
		return NULL;
	apply_caps();
	bytes = pinned_chunk_bytes(&session);
	if (bytes > max_bytes || prepare() != NULL)
		return NULL;
	if (pinned_borrow(&session, bytes, &chunk))
		return chunk;
	gpu_failed();
	return NULL;
}

void
gpu_return_chunk(PinnedChunk *chunk)
{
	pinned_return(&session, chunk);
}

const char *
gpu_count_devices(int *count)
{
	const char *reason = load_module();

	*count = 0;
	if (reason != NULL || session.lost)
		return reason != NULL ? reason : setback;
	if (!session_count_devices(&session, count))
		return fault_text(&session.fault);
	return *count > 0 ? NULL : "the driver reports no GPU";
}

const char *
gpu_describe(int ordinal, GpuDescription *description)
{
	if (!GPU_CALL(&session, describe, ordinal, description))
		return fault_text(&session.fault);
	if (!description->has_code)
		return psprintf("the CUDA module has no code for sm_%d", description->capability);
	return cpselect_settings.max_gpu_backends > 0 ? NULL : "cpselect.max_gpu_backends is 0";
}
