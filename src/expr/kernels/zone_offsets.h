/*
 * zone_offsets.h
 *	  A time zone's offsets from UTC, remembered for stretches of about 50 days.
 */
#ifndef CPSELECT_ZONE_OFFSETS_H
#define CPSELECT_ZONE_OFFSETS_H

#include "datatype/timestamp.h"
#include "pgtime.h"

#define STRETCH_BITS 42
#define STRETCHES 512

typedef struct Stretch
{
	int64 number;
	TimestampTz change; /* where the offset goes from the first to the second */
	int64 offsets[2];
	bool filled;
	bool understood;
} Stretch;

/* All zeros is UTC. */
typedef struct ZoneOffsets
{
	pg_tz *zone; /* NULL for a fixed offset */
	int64 fixed_offset;
	Stretch stretches[STRETCHES];
} ZoneOffsets;

/*
 * As AT TIME ZONE reads a name.  False if it is unknown, or an abbreviation whose meaning
 * varies.
 */
extern bool follow_named_zone(ZoneOffsets *offsets, Datum name);

extern void fill_stretch(const ZoneOffsets *offsets, Stretch *stretch, int64 number);

/* The years 1 to 9999, in which nothing overflows. */
static inline bool
is_tame_time(int64 time)
{
	return time >= INT64CONST(-730119) * USECS_PER_DAY &&
		   time < INT64CONST(2921940) * USECS_PER_DAY;
}

static inline const Stretch *
stretch_at(ZoneOffsets *offsets, TimestampTz time)
{
	int64 number = time >> STRETCH_BITS;
	Stretch *stretch = &offsets->stretches[number & (STRETCHES - 1)];

	if (unlikely(!stretch->filled || stretch->number != number))
		fill_stretch(offsets, stretch, number);
	return stretch;
}

/* These take tame times, and return false if they are not sure. */
static inline bool
offset_at(ZoneOffsets *offsets, TimestampTz time, int64 *offset)
{
	const Stretch *stretch = stretch_at(offsets, time);

	*offset = stretch->offsets[time >= stretch->change];
	return stretch->understood;
}

/*
 * Near a change a local time may be missing or ambiguous, which is for PostgreSQL to settle.
 * A stretch that is understood has one change at most, so no other hides between these.
 */
static inline bool
local_to_utc(ZoneOffsets *offsets, Timestamp local, TimestampTz *utc)
{
	int64 before;
	int64 after;
	int64 at_edge;

	if (!offset_at(offsets, local - 2 * USECS_PER_DAY, &before) ||
		!offset_at(offsets, local + 2 * USECS_PER_DAY, &after))
		return false;
	at_edge = offsets->stretches[(local + 2 * USECS_PER_DAY) >> STRETCH_BITS & (STRETCHES - 1)]
				  .offsets[0];
	*utc = local - before;
	return before == after &&
		   (before == at_edge || (local - 2 * USECS_PER_DAY) >> STRETCH_BITS ==
									 (local + 2 * USECS_PER_DAY) >> STRETCH_BITS);
}

static inline int64
floor_modulo(int64 value, int64 divisor)
{
	int64 remainder = value % divisor;

	return remainder < 0 ? remainder + divisor : remainder;
}

#endif
