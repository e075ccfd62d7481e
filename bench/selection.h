/*
 * selection.h
 *	  What selection.py calls through ctypes.
 */
#ifndef CPSELECT_BENCH_SELECTION_H
#define CPSELECT_BENCH_SELECTION_H

#include "select/key.h"

extern void convert_doubles(const double *restrict values, Key *restrict keys, size_t count);
extern uint64_t read_once(const uint64_t *words, size_t count);

/* The input is doubles, or if as_keys, what convert_doubles made of them. */
extern void select_doubles(const void *input, bool as_keys, size_t count, const uint64_t *ranks,
						   size_t nranks, double *answers);
extern const char *kernels_name(void);

#endif
