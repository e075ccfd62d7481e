/*
 * sieve.h
 *	  One pass on the CPU, over keys that arrive a run at a time.
 */
#ifndef CPSELECT_SIEVE_H
#define CPSELECT_SIEVE_H

#include "select/env.h"
#include "select/source.h"

typedef struct Sieve Sieve;

/* `survivors` has room for the limit of the pass. */
extern Sieve *sieve_begin(const SelectEnv *env, Pass *pass, KeyFormat format, Key *survivors);
extern void sieve_feed(Sieve *sieve, const Key *keys, size_t count);

/* Completes the results of the pass, and frees the sieve. */
extern void sieve_end(Sieve *sieve);

#endif
