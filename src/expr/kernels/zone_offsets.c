/*
 * zone_offsets.c
 *	  A time zone's offsets from UTC, remembered for stretches of about 50 days.
 */
#include "postgres.h"

#include "parser/scansup.h"
#include "utils/builtins.h"

#include "expr/kernels/zone_offsets.h"
#include "host/compat.h"

#define EPOCH_SECONDS ((int64) (POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE) * SECS_PER_DAY)

bool
follow_named_zone(ZoneOffsets *offsets, Datum name)
{
	char zone[TZ_STRLEN_MAX + 1];
	int seconds = 0;
	int kind;

	text_to_cstring_buffer(DatumGetTextPP(name), zone, sizeof(zone));
	kind = decode_zone_abbreviation(downcase_truncate_identifier(zone, (int) strlen(zone), false),
									&seconds);
	if (kind == TZ || kind == DTZ)
	{
		offsets->fixed_offset = seconds * USECS_PER_SEC;
		return true;
	}
	offsets->zone = kind == UNKNOWN_FIELD ? pg_tzset(zone) : NULL;
	return offsets->zone != NULL;
}

static bool
has_offset(const pg_tz *zone, pg_time_t time, long offset)
{
	const struct pg_tm *local = pg_localtime(&time, zone);

	return local != NULL && local->tm_gmtoff == offset;
}

/* Returns whether that went well.  *change is left alone if there is none. */
static bool
next_change(const pg_tz *zone, pg_time_t time, pg_time_t *change, long *offsets)
{
	int is_summer[2];

	return pg_next_dst_boundary(&time, &offsets[0], &is_summer[0], change, &offsets[1],
								&is_summer[1], zone) >= 0;
}

void
fill_stretch(const ZoneOffsets *offsets, Stretch *stretch, int64 number)
{
	const pg_tz *zone = offsets->zone;
	int64 span = INT64CONST(1) << STRETCH_BITS;
	pg_time_t first = number * span / USECS_PER_SEC + EPOCH_SECONDS - 1;
	pg_time_t last = first + span / USECS_PER_SEC + 3;
	pg_time_t changes[2] = {PG_INT64_MAX, PG_INT64_MAX};
	long seconds[2] = {0};
	long later[2];

	*stretch = (Stretch){number, PG_INT64_MAX, {offsets->fixed_offset}, true, zone == NULL};
	if (zone == NULL || !pg_tz_acceptable(offsets->zone) ||
		!next_change(zone, first, &changes[0], seconds))
		return;

	/* A POSIX zone can be days from UTC, which local_to_utc does not allow for. */
	if (labs(seconds[0]) >= SECS_PER_DAY || labs(seconds[1]) >= SECS_PER_DAY)
		return;
	stretch->offsets[0] = seconds[0] * USECS_PER_SEC;
	stretch->offsets[1] = seconds[1] * USECS_PER_SEC;

	/* PostgreSQL converts with pg_localtime, which must agree at each end. */
	stretch->understood = has_offset(zone, first, seconds[0]) &&
						  has_offset(zone, Min(changes[0] - 1, last), seconds[0]);
	if (changes[0] > last)
		return;
	stretch->change = (changes[0] - EPOCH_SECONDS) * USECS_PER_SEC;
	stretch->understood &= has_offset(zone, changes[0], seconds[1]) &&
						   has_offset(zone, last, seconds[1]) &&
						   next_change(zone, changes[0], &changes[1], later) && changes[1] > last;
}
