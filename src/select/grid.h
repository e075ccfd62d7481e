/*
 * grid.h
 *	  Counting against many cuts at a constant cost for each key.
 */
#ifndef CPSELECT_GRID_H
#define CPSELECT_GRID_H

#include "select/env.h"
#include "select/source.h"

/* So many keys, and their scratch space, stay in the first-level cache. */
#define BLOCK_KEYS 1024

typedef struct Grid Grid;

extern Grid *grid_create(const SelectEnv *env, Pass *pass, KeyFormat format);

/*
 * Counts and sums a block of keys, copies those to keep into `kept`, and
 * returns how many.  `kept` has room for the whole block.
 */
extern size_t grid_feed(Grid *grid, const Key *keys, size_t count, Key *kept);

/* Completes the counts of the pass, and frees the grid. */
extern void grid_finish(const SelectEnv *env, Grid *grid);

#endif
