/*
 * zone_digest.c
 *	  A number that two servers share if they have the same rules for a time zone.
 *
 * It is a hash of the first offset from UTC, and of each change to it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "parser/scansup.h"

#include "functions/zone_digest.h"
#include "host/compat.h"
#include "select/key.h"

/* From 1800, before any zone changes, to 2100, when all that is left is a yearly rule */
#define FIRST_TIME INT64CONST(-5364662400)
#define LAST_TIME INT64CONST(4102444800)

static uint64
digest_of_offset(long seconds)
{
	return scramble((uint64) seconds);
}

uint64
digest_of_zone(const pg_tz *zone)
{
	uint64 digest = NO_ZONE_DIGEST;

	for (pg_time_t time = FIRST_TIME, change; time < LAST_TIME; time = change)
	{
		long before;
		long after;
		int is_summer[2];
		int found = pg_next_dst_boundary(&time, &before, &is_summer[0], &change, &after,
										 &is_summer[1], zone);

		if (found < 0)
			return NO_ZONE_DIGEST;
		if (time == FIRST_TIME)
			digest = digest_of_offset(before);
		if (found == 0 || change <= time)
			break;
		if (after != before && change < LAST_TIME)
			digest = scramble(digest + (uint64) change) + digest_of_offset(after);
	}
	return digest;
}

uint64
digest_of_zone_name(const char *name)
{
	int seconds;
	int kind;
	pg_tz *zone;

	CHECK_FOR_INTERRUPTS();
	kind = decode_zone_abbreviation(downcase_truncate_identifier(name, (int) strlen(name), false),
									&seconds);
	if (kind == TZ || kind == DTZ)
		return digest_of_offset(seconds);
	zone = kind == UNKNOWN_FIELD ? pg_tzset(name) : NULL;
	return zone != NULL ? digest_of_zone(zone) : NO_ZONE_DIGEST;
}
