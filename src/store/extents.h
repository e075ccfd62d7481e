/*
 * extents.h
 *	  Writing chunks to a spill file.
 */
#ifndef CPSELECT_EXTENTS_H
#define CPSELECT_EXTENTS_H

#include "store/chunk.h"

/* Writes chunks up to `end` and chains them, or on an error changes nothing. */
extern void write_extents(ListBody *body, Chunk *first, const Chunk *end);
extern Chain *add_chain(ListBody *body, SpillFile *file);

#endif
