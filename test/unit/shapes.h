/*
 * shapes.h
 *	  Seeded inputs for the tests and the benchmarks.
 */
#ifndef CPSELECT_SHAPES_H
#define CPSELECT_SHAPES_H

#include "select/key.h"

/* The first so many shapes are the paper's distributions.  The others are hostile. */
#define PAPER_SHAPES 9

extern const size_t shape_count;
extern const char *shape_name(size_t shape);
extern size_t shape_named(const char *name);

extern void shape_values(size_t shape, uint64_t seed, double *values, size_t count);

/* The same values as keys of any format.  The caller frees them. */
extern Key *shape_keys(size_t shape, uint64_t seed, KeyFormat format, size_t count);

/* A sorted copy, by the C library: the oracle.  The caller frees it. */
extern Key *sorted_copy(const Key *keys, size_t count);

typedef struct Random
{
	uint64_t state;
} Random;

extern uint64_t random_bits(Random *random);
extern double random_uniform(Random *random);
extern double random_normal(Random *random);

#endif
