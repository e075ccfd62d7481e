/*
 * residents.c
 *	  The segments that a session has seen, and the pages of slabs that hold their keys.
 *
 * The driver rounds an allocation up to as much as 2 MB, so one for each segment could
 * take twice the cap.  Segments share slabs instead, by pages.  Any free page will do,
 * since a pass reads from many buffers, so nothing ever has to be moved.
 */
#include "gpu/residents.h"

#include <stdlib.h>

#include "gpu/slabs.h"

#define BUCKETS 4096

/* Of segments with no keys on the device.  So many cover more rows than a device holds. */
#define MAX_SEEN 16384

static Resident **
bucket_of(const Residents *residents, SegmentPlace place)
{
	uint64_t hash = scramble(scramble((uint64_t) place.index << 32 | place.variant) + place.range);

	return &residents->buckets[hash % BUCKETS];
}

static ResidentList *
list_of(Residents *residents, const Resident *resident)
{
	return resident->runs != NULL ? &residents->held : &residents->seen;
}

static void
unlist(Residents *residents, Resident *resident)
{
	ResidentList *list = list_of(residents, resident);

	*(resident->older != NULL ? &resident->older->newer : &list->oldest) = resident->newer;
	*(resident->newer != NULL ? &resident->newer->older : &list->newest) = resident->older;
	list->count--;
}

static void
list_as_newest(Residents *residents, Resident *resident)
{
	ResidentList *list = list_of(residents, resident);

	resident->older = list->newest;
	resident->newer = NULL;
	*(list->newest != NULL ? &list->newest->newer : &list->oldest) = resident;
	list->newest = resident;
	list->count++;
}

static Resident *
resident_at(const Residents *residents, SegmentPlace place)
{
	Resident *resident = residents->buckets != NULL ? *bucket_of(residents, place) : NULL;

	while (resident != NULL && memcmp(&resident->place, &place, sizeof(place)) != 0)
		resident = resident->next_in_bucket;
	return resident;
}

static void
forget(Residents *residents, Resident *resident)
{
	Resident **link = bucket_of(residents, resident->place);

	while (*link != resident)
		link = &(*link)->next_in_bucket;
	*link = resident->next_in_bucket;
	unlist(residents, resident);
	free(resident);
}

static Resident *
remember(Residents *residents, SegmentPlace place)
{
	Resident *resident;

	if (residents->seen.count >= MAX_SEEN)
	{
		if (residents->seen.oldest->used_at == residents->now)
			return NULL;
		forget(residents, residents->seen.oldest);
	}
	if (residents->buckets == NULL)
		residents->buckets = calloc(BUCKETS, sizeof(Resident *));
	resident = residents->buckets != NULL ? malloc(sizeof(Resident)) : NULL;
	if (resident == NULL)
		return NULL;
	*resident = (Resident){.next_in_bucket = *bucket_of(residents, place), .place = place};
	*bucket_of(residents, place) = resident;
	list_as_newest(residents, resident);
	return resident;
}

static bool
is_copy_of(const Resident *resident, const KeySegment *segment)
{
	return memcmp(&resident->version, &segment->version, sizeof(SegmentVersion)) == 0;
}

Resident *
resident_for(const GpuSession *session, const KeySegment *segment)
{
	Resident *resident = resident_at(&session->residents, segment->place);

	if (resident == NULL || resident->used_at != session->residents.now ||
		!is_copy_of(resident, segment))
		return NULL;
	return resident;
}

Resident *
resident_touch(GpuSession *session, const KeySegment *segment)
{
	Residents *residents = &session->residents;
	Resident *resident = resident_at(residents, segment->place);

	if (resident == NULL)
		resident = remember(residents, segment->place);
	if (resident == NULL || resident->used_at == residents->now)
		return resident;

	/* Pages that are not filled are what a cancel left. */
	if (!resident->filled || !is_copy_of(resident, segment))
		resident_evict(session, resident);
	resident->version = segment->version;
	resident->used_before = resident->used_at;
	resident->used_at = residents->now;
	unlist(residents, resident);
	list_as_newest(residents, resident);
	return resident;
}

static uint32_t
pages_in(const Slab *slab)
{
	return (uint32_t) (slab->capacity * sizeof(Key) / SLAB_PAGE_BYTES);
}

static void
mark_pages(const PageRun *run, bool taken)
{
	Slab *slab = run->slab;
	size_t keys = run->count * SLAB_PAGE_BYTES / sizeof(Key);

	memset(slab->taken + run->first, taken, run->count);
	slab->stream = RESIDENT_STREAM;
	slab->used = taken ? slab->used + keys : slab->used - keys;
	if (slab->used == 0)
		slab_make_idle(slab);
}

size_t
resident_missing_bytes(const Resident *resident)
{
	size_t missing = resident->bytes;

	for (const PageRun *run = resident->runs; run != NULL; run = run->next)
		missing -= min_u64(missing, run->count * SLAB_PAGE_BYTES);
	return missing;
}

bool
resident_take_pages(GpuSession *session, Resident *resident, Slab *slab)
{
	size_t missing = resident_missing_bytes(resident);
	PageRun *run = malloc(sizeof(PageRun));

	if (run == NULL)
		return session_refuse(session, "the host is out of memory");
	*run = (PageRun){.next = resident->runs, .slab = slab};
	while (slab->taken[run->first])
		run->first++;
	while (run->count * SLAB_PAGE_BYTES < missing && run->first + run->count < pages_in(slab) &&
		   !slab->taken[run->first + run->count])
		run->count++;
	mark_pages(run, true);
	unlist(&session->residents, resident);
	resident->runs = run;
	list_as_newest(&session->residents, resident);
	return true;
}

char *
resident_address(const Resident *resident, size_t offset, size_t *length)
{
	const PageRun *run = resident->runs;

	for (; offset >= run->count * SLAB_PAGE_BYTES; run = run->next)
		offset -= run->count * SLAB_PAGE_BYTES;
	*length = min_u64(*length, run->count * SLAB_PAGE_BYTES - offset);
	return (char *) run->slab->keys + run->first * SLAB_PAGE_BYTES + offset;
}

void
resident_evict(GpuSession *session, Resident *resident)
{
	unlist(&session->residents, resident);
	while (resident->runs != NULL)
	{
		PageRun *run = resident->runs;

		resident->runs = run->next;
		mark_pages(run, false);
		free(run);
	}
	resident->filled = false;
	list_as_newest(&session->residents, resident);
}

bool
residents_evict_oldest(GpuSession *session, uint64_t before)
{
	Resident *oldest = session->residents.held.oldest;

	if (oldest == NULL || oldest->used_at >= before)
		return false;
	resident_evict(session, oldest);
	return true;
}
