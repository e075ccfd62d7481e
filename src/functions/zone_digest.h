/*
 * zone_digest.h
 *	  A number that two servers share if they have the same rules for a time zone.
 */
#ifndef CPSELECT_ZONE_DIGEST_H
#define CPSELECT_ZONE_DIGEST_H

#include "pgtime.h"

/* For a name that is unknown, or an abbreviation whose meaning changes over time */
#define NO_ZONE_DIGEST 0

extern uint64 digest_of_zone(const pg_tz *zone);

/* The name is resolved as by timestamptz_zone(): as an abbreviation first. */
extern uint64 digest_of_zone_name(const char *name);

#endif
