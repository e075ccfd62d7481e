/*
 * loading.c
 *	  Getting a selection's segments onto the device, as far as they fit.
 *
 * A segment goes whole, whichever spans are used, so it serves any later snapshot.
 * Every use is noted before the first is loaded, and a selection evicts none of its own.
 * So of a column that is too large, the same part stays from one query to the next.
 */
#include "gpu/loading.h"

#include "gpu/residents.h"
#include "gpu/session.h"
#include "gpu/shipping.h"

/* Each span costs entries in a table, and a block's turn.  Shorter ones are not worth that. */
#define MIN_SPAN_KEYS 128

typedef struct Packer
{
	char *to;
	size_t width;
	size_t room;
	uint64_t count; /* those too that had no room */
} Packer;

static bool
suits_a_device(const SegmentUse *use)
{
	return use->nspans == 1 ||
		   (use->nspans > 1 && used_keys(use) >= (uint64_t) use->nspans * MIN_SPAN_KEYS);
}

/* Residents that were last used before this time give way to it.  0 keeps it off the device. */
static uint64_t
claim_of(const Resident *resident, Admission admission)
{
	return admission == ADMIT_ALL ? resident->used_at : resident->used_before;
}

uint64_t
note_segments(GpuSession *session, SegmentSet *set, Admission admission)
{
	uint64_t keys = 0;

	session->residents.now++;
	for (SegmentUse *use = set->uses; use < set->uses + set->count; use++)
	{
		const Resident *resident =
			suits_a_device(use) ? resident_touch(session, use, use->stored * key_width(set->format))
								: NULL;

		use->on_device = false;
		if (resident != NULL && claim_of(resident, admission) > 0)
			keys += used_keys(use);
	}
	return keys;
}

/* Leaves the resident with all the pages that it needs, or with none. */
static bool
find_pages(GpuSession *session, Resident *resident, uint64_t claim)
{
	while (resident_missing_bytes(resident) > 0)
	{
		Slab *slab = slab_with_free_page(session);

		if ((slab == NULL && !shipping_find_idle_slab(session, &slab)) ||
			(slab != NULL && !resident_take_pages(session, resident, slab)))
			return false;
		if (slab == NULL && !residents_evict_oldest(session, claim))
		{
			resident_evict(session, resident);
			break;
		}
	}
	return true;
}

static void
pack_run(void *state, const Key *keys, size_t count)
{
	Packer *packer = state;

	if (packer->count + count <= packer->room)
		pack_keys(packer->to + packer->count * packer->width, keys, count, packer->width);
	packer->count += count;
}

/* From the staging chunk whose turn it is. */
static bool
upload_staged(GpuSession *session, const Resident *resident, size_t offset, size_t bytes)
{
	const char *staging = session->staging[session->turn]->memory;

	for (size_t done = 0, part; done < bytes; done += part)
	{
		char *to;

		part = bytes - done;
		to = resident_address(resident, offset + done, &part);
		if (!shipping_upload(session, to, staging + done, part))
			return false;
	}
	return shipping_pass_turn(session);
}

static bool
upload_in_pieces(GpuSession *session, const SelectEnv *env, const Resident *resident,
				 const char *packed)
{
	size_t piece = session->staging[0]->bytes;

	for (size_t done = 0; done < resident->bytes; done += piece)
	{
		size_t bytes = min_u64(piece, resident->bytes - done);

		if (!shipping_await_staging(session, env))
			return false;
		memcpy(session->staging[session->turn]->memory, packed + done, bytes);
		if (!upload_staged(session, resident, done, bytes))
			return false;
	}
	return true;
}

/* Only under small caps is a segment larger than a staging chunk, and copied twice. */
static bool
fill(GpuSession *session, const SelectEnv *env, SegmentSet *set, size_t segment, Resident *resident)
{
	bool in_place = resident->bytes <= session->staging[0]->bytes;
	Packer packer = {.width = key_width(set->format), .room = set->uses[segment].stored};
	bool ok = true;

	if (in_place && !shipping_await_staging(session, env))
		return false;
	packer.to = in_place ? session->staging[session->turn]->memory : env->allocate(resident->bytes);
	if (set->read(set, segment, pack_run, &packer) && packer.count == packer.room)
		resident->filled = ok = in_place ? upload_staged(session, resident, 0, resident->bytes)
										 : upload_in_pieces(session, env, resident, packer.to);
	else
		resident_evict(session, resident);
	if (!in_place)
		env->release(packer.to);
	return ok;
}

/* The one that note_segments touched for this use, or NULL. */
static Resident *
resident_for(const GpuSession *session, const SegmentUse *use)
{
	Resident *resident = suits_a_device(use) ? resident_at(session, use->place) : NULL;

	if (resident == NULL || resident->used_at != session->residents.now ||
		memcmp(&resident->version, &use->version, sizeof(use->version)) != 0)
		return NULL;
	return resident;
}

bool
load_segments(GpuSession *session, const SelectEnv *env, SegmentSet *set, Admission admission,
			  Residence *residence)
{
	uint64_t refused_claim = 0;

	*residence = (Residence){0};
	for (size_t i = 0; i < set->count; i++)
	{
		SegmentUse *use = &set->uses[i];
		Resident *resident = resident_for(session, use);

		env->check_cancel();
		if (resident == NULL)
			continue;
		if (resident->filled)
			residence->found += used_keys(use);
		else if (claim_of(resident, admission) > refused_claim)
		{
			if (!find_pages(session, resident, claim_of(resident, admission)))
				return false;
			if (resident->runs == NULL)
				refused_claim = claim_of(resident, admission);
			else if (!fill(session, env, set, i, resident))
				return false;
			residence->loaded += resident->filled ? used_keys(use) : 0;
		}
		use->on_device = resident->filled;
	}
	return session_drain(session, env);
}
