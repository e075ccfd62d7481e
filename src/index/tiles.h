/*
 * tiles.h
 *	  Finds the tiles of a column: where in a segment its values lie.
 */
#ifndef CPSELECT_TILES_H
#define CPSELECT_TILES_H

#include "index/format.h"

typedef struct TileInput
{
	const int64 *marks; /* one for each value, in the order of the rows */
	const uint16 *block_values;
	bool has_order; /* else only equal marks have anything in common */
	bool is_time;
} TileInput;

/* Fills at most MAX_TILES, and returns their number.  That is 0 if they would tell little. */
extern int find_tiles(TileInput input, Tile *tiles);

#endif
