/*
 * zone.h
 *	  The ascending map from keys to the cells of a grid.  See grid.c.
 */
#ifndef CPSELECT_ZONE_H
#define CPSELECT_ZONE_H

#include "select/source.h"

#define ZONE_BITS 12
#define ZONES (1 << ZONE_BITS)

/* The vector code loads a zone as two words, so it depends on this layout. */
typedef struct Zone
{
	Key base; /* keys up to this one fall in the zone's first cell */
	uint32_t first_cell;
	uint16_t last_step;
	uint16_t shift;
} Zone;

_Static_assert(sizeof(Zone) == 1 << (16 - ZONE_BITS), "zone_at scales by masking");

static inline size_t
zone_of(Key key)
{
	return (size_t) ((key >> (64 - ZONE_BITS)) + ZONES / 2);
}

/* For little-endian vector code: a key's top 16 bits, masked, are its zone's offset in bytes. */
static inline const Zone *
zone_at(const Zone *zones, const Key *key)
{
	int16_t top;

	memcpy(&top, (const char *) (key + 1) - sizeof(top), sizeof(top));
	return (const Zone *) ((const char *) (zones + ZONES / 2) +
						   ((ptrdiff_t) top & -(ptrdiff_t) sizeof(Zone)));
}

static inline size_t
cell_of(const Zone *zones, Key key)
{
	const Zone *zone = &zones[zone_of(key)];
	Key clamped = key > zone->base ? key : zone->base;

	return zone->first_cell +
		   min_u64(key_distance(zone->base, clamped) >> zone->shift, zone->last_step);
}

#endif
