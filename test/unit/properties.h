/*
 * properties.h
 *	  What must hold for every source, whichever device it runs on.
 */
#ifndef CPSELECT_PROPERTIES_H
#define CPSELECT_PROPERTIES_H

#include "select/selector.h"
#include "shapes.h"

/* Selects nranks ranks, spread evenly with the median among them, and compares with a sort. */
extern SelectStats check_selection(const SelectEnv *env, Source *source, const Key *sorted,
								   size_t nranks, const char *label);

/* Runs a random pass of up to max_cuts cuts, and compares it with a plain loop. */
extern void check_random_pass(Source *source, const Key *keys, size_t max_cuts, Random *random);

#endif
