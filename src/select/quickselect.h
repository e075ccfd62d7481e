/*
 * quickselect.h
 *	  Selection and sorting in place, for small inputs and samples.
 */
#ifndef CPSELECT_QUICKSELECT_H
#define CPSELECT_QUICKSELECT_H

#include "select/env.h"

/*
 * Finds ascending ranks, from 1, and permutes the keys.  Returns the number of
 * keys partitioned, which for one rank is linear in count on every input.
 */
extern uint64_t quickselect(const SelectEnv *env, Key *keys, size_t count, const uint64_t *ranks,
							size_t nranks, Key *answers);

extern void sort_keys(const SelectEnv *env, Key *keys, size_t count);

#endif
