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
#include "storage/fd.h"
#include "storage/ipc.h"

#include "gpu/choice.h"
#include "gpu/payoff.h"
#include "gpu/pinned.h"
#include "gpu/shipping.h"
#include "gpu/slabs.h"
#include "gpu/slots.h"
#include "gpu/startup.h"
#include "host/backend_env.h"
#include "host/settings.h"

/*
 * Where work that reads its rows many times goes to the GPU, if cpselect.gpu_min_rows is
 * not set.
 */
#define DEFAULT_MIN_ROWS 100000000

/* The driver keeps devices, pipes and events open, and fd.c leaves only ten for all others. */
#define DRIVER_DESCRIPTORS 96

static GpuSession session = {.found_no_device = release_gpu_slot};

/* The statement that began the start-up whose outcome has not been taken. */
static TimestampTz startup_statement;

/* Why the GPU was last given up, and the statement in which it is not tried again. */
static char setback[REASON_BYTES];
static TimestampTz setback_statement;

/* This runs after the process has let go of its locks and its place in the server. */
static void
join_startup(int code, Datum argument)
{
	startup_join(&session);
}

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
	for (int i = 0; i < Min(DRIVER_DESCRIPTORS, max_safe_fds / 8); i++)
		ReserveExternalFD();
	on_proc_exit(join_startup, 0);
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
	if (session.nunits == 0 && !session.startup.begun)
		release_gpu_slot();
	return fall_back(setback);
}

static void
log_and_recover(bool raises_error)
{
	/* A server with no GPU is no event for the log, nor is a device that refuses us as before. */
	bool quiet = session.fault.kind == GPU_FAULT_ABSENT || raises_error ||
				 (session.nunits == 0 && strcmp(setback, fault_text(&session.fault)) == 0);

	/* Or recovery would miss the device that is being opened. */
	Assert(!session.startup.begun);
	ereport(quiet ? DEBUG1 : LOG,
			(errmsg("cpselect falls back to the CPU: %s", fault_text(&session.fault))));
	session_recover(&session, backend_env());
}

const char *
gpu_failed(void)
{
	log_and_recover(cpselect_settings.device == DEVICE_GPU);
	return note_setback(fault_text(&session.fault));
}

/* A refusal that an earlier statement did not wait for says nothing of the device now. */
static void
clear_stale_startup(void)
{
	if (session.nunits == 0 && startup_has_failed(&session) &&
		startup_statement != GetCurrentStatementStartTimestamp())
	{
		(void) startup_finish(&session, backend_env());
		log_and_recover(false);
		strlcpy(setback, fault_text(&session.fault), sizeof(setback));
	}
	if (!session.startup.begun)
		startup_statement = GetCurrentStatementStartTimestamp();
}

static bool
costs_decide(void)
{
	return cpselect_settings.device == DEVICE_AUTO &&
		   cpselect_settings.gpu_min_rows == GPU_MIN_ROWS_BY_COST;
}

static bool
gpu_wanted(uint64 rows)
{
	if (cpselect_settings.device != DEVICE_AUTO)
		return cpselect_settings.device == DEVICE_GPU;
	return rows >= (costs_decide() ? DEFAULT_MIN_ROWS : (uint64) cpselect_settings.gpu_min_rows);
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

/* Returns NULL if this process may use a GPU now. */
static const char *
admit(void)
{
	const char *reason;

	if (IsParallelWorker())
		return fall_back("parallel workers do not use the GPU");
	clear_stale_startup();
	if (session.lost || (cpselect_settings.device == DEVICE_AUTO &&
						 setback_statement == GetCurrentStatementStartTimestamp()))
		return fall_back(setback);
	reason = load_module();
	if (reason == NULL)
		reason = take_gpu_slot();
	if (reason != NULL)
		return note_setback(reason);
	apply_caps();
	return NULL;
}

/* Returns NULL if the session is prepared. */
static const char *
prepare(void)
{
	const char *reason = admit();

	return reason != NULL || session_prepare(&session, backend_env()) ? reason : gpu_failed();
}

static bool
prepare_to_send(void)
{
	apply_caps();
	return session_can_send(&session) || prepare() == NULL;
}

/*
 * Prepares to send, and opens further devices while the open ones are full.  Unless
 * may_wait, it returns false for as long as one is being opened.
 */
static bool
prepare_for_slabs(bool may_wait)
{
	bool room = false;

	while (!room)
	{
		if (session.nunits == 0)
			startup_begin(&session);
		if ((!may_wait && startup_is_running(&session)) || !prepare_to_send())
			return false;
		if (session.slabs != NULL || !startup_may_find_more(&session))
			return true;
		if (!shipping_has_room(&session, &room))
		{
			gpu_failed();
			return false;
		}
		if (!room)
			startup_begin(&session);
	}
	return true;
}

GpuSession *
choose_gpu(uint64 rows, const char **reason)
{
	*reason = NULL;
	if (!gpu_wanted(rows))
		return NULL;

	/* Start-up takes longer than a GPU saves, so under the default it serves later work. */
	if (costs_decide() && session.nunits == 0)
	{
		*reason = admit();
		if (*reason != NULL)
			return NULL;
		startup_begin(&session);
		if (startup_is_running(&session))
			return NULL;
	}
	*reason = prepare();
	return *reason == NULL ? &session : NULL;
}

/* Nobody asked for a GPU under the default, so a server that has none does not fall back. */
static const char *
setback_of_statement(void)
{
	if (setback_statement != GetCurrentStatementStartTimestamp() ||
		(costs_decide() && (session.module == NULL || session.fault.kind == GPU_FAULT_ABSENT)))
		return NULL;
	return setback;
}

GpuSession *
choose_gpu_for_keys(const KeyReader *reader, bool *streamed, const char **reason)
{
	*streamed = false;
	*reason = NULL;
	if (costs_decide() ? gpu_sent_count(reader->sent_ahead) == 0 : !gpu_wanted(reader->count))
	{
		/* A fault during the scan is why nothing was sent. */
		if (costs_decide())
			*reason = setback_of_statement();
		return NULL;
	}
	*reason = prepare();
	if (*reason != NULL)
		return NULL;
	*streamed = gpu_sent_count(reader->sent_ahead) > 0;
	return &session;
}

static bool
worth_residence(const KeyReader *reader, uint64 keys)
{
	if (!costs_decide())
		return keys > 0 && gpu_wanted(reader->count);
	return residence_pays(Min(keys, slabs_budget(&session) / key_width(reader->format)));
}

GpuSession *
choose_gpu_for_segments(const KeyReader *reader, Placement *placement, const char **reason)
{
	Admission admission = costs_decide() ? ADMIT_REPEATED : ADMIT_ALL;
	bool ok;

	*reason = NULL;
	apply_caps();
	if (!worth_residence(reader, reader->segments->count) || IsParallelWorker() || session.lost ||
		!worth_residence(reader, note_segments(&session, reader, admission)))
		return NULL;
	if (admit() != NULL || !prepare_for_slabs(!costs_decide()) || prepare() != NULL)
	{
		*reason = setback_of_statement();
		return NULL;
	}
	ok = load_segments(&session, backend_env(), reader, admission, placement);
	if (ok && worth_residence(reader, placement->found + placement->loaded))
		return &session;
	placement_release(backend_env(), placement);
	*reason = ok ? NULL : gpu_failed();
	return NULL;
}

/*
 * Under the default, no query gives up its workers for a device that may not exist.  As in one
 * process, start-up begins with the second statement that could use it.
 */
static bool
device_is_ready_for_residents(void)
{
	static TimestampTz first_statement;

	if (first_statement == 0)
		first_statement = GetCurrentStatementStartTimestamp();
	if (session.nunits > 0)
		return true;
	if (first_statement == GetCurrentStatementStartTimestamp() || admit() != NULL)
		return false;
	startup_begin(&session);
	return !startup_is_running(&session) && prepare() == NULL;
}

bool
gpu_may_beat_workers(uint64 rows, uint64 rows_in_place)
{
	if (costs_decide())
		return 2 * rows_in_place > rows && residence_pays(rows_in_place) &&
			   device_is_ready_for_residents();
	return cpselect_settings.device == DEVICE_GPU ||
		   (gpu_wanted(rows) && !session.lost &&
			(session.nunits > 0 || (setback[0] == '\0' && load_module() == NULL)));
}

uint64
gpu_sent_bytes(void)
{
	return session.sent_bytes;
}

StreamId
gpu_begin_stream(uint64 count, uint64 expected, Size held_bytes)
{
	static StreamId latest = NO_STREAM;
	uint64 likely = Max(count, expected);

	/* The first test is for the many lists that are far too short. */
	if (likely < MIN_PINNED_BYTES / 8 / sizeof(Key) || IsParallelWorker())
		return NO_STREAM;
	apply_caps();
	if (likely < pinned_chunk_bytes(&session) / sizeof(Key) ||
		likely > slabs_budget(&session) / sizeof(Key) ||
		!(costs_decide() ? streaming_pays(&session, likely, held_bytes) : gpu_wanted(likely)) ||
		admit() != NULL)
		return NO_STREAM;

	/* The scan waits for a device only if it is sure to be used. */
	return prepare_for_slabs(!costs_decide() && gpu_wanted(count)) ? ++latest : NO_STREAM;
}

void
gpu_send(Shipment shipment)
{
	if (prepare_to_send() && !stream_send(&session, backend_env(), shipment))
		gpu_failed();
}

void
gpu_await_sent(void)
{
	/* No upload is under way during a start-up, and then no call may be made. */
	if (session.sending && !session_drain(&session, backend_env()))
		gpu_failed();
}

uint64
gpu_sent_count(StreamId stream)
{
	return stream != NO_STREAM ? stream_count(&session, stream) : 0;
}

void
gpu_end_stream(StreamId stream)
{
	if (stream != NO_STREAM)
		stream_end(&session, stream);
}

void
gpu_end_streams_of(const void *holder)
{
	streams_end_all_of(&session, holder);
}

Size
gpu_chunk_bytes(void)
{
	return pinned_chunk_bytes(&session);
}

PinnedChunk *
gpu_borrow_chunk(void)
{
	PinnedChunk *chunk;

	if (!prepare_to_send())
		return NULL;
	if (pinned_borrow(&session, gpu_chunk_bytes(), &chunk))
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
	if (!startup_count_devices(&session, backend_env(), count))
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
	if (ordinal < MAX_GPUS && !session.startup.attempts[ordinal].opened &&
		session.startup.attempts[ordinal].refusals > 0)
		return fault_text(&session.startup.attempts[ordinal].refusal);
	return cpselect_settings.max_gpu_backends > 0 ? NULL : "cpselect.max_gpu_backends is 0";
}
