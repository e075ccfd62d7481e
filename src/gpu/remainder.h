/*
 * remainder.h
 *	  A reader without some of its segments.
 */
#ifndef CPSELECT_REMAINDER_H
#define CPSELECT_REMAINDER_H

#include "select/env.h"
#include "select/reader.h"

typedef struct SomeSegments
{
	KeySegments base;
	KeySegments *all;
	const bool *left_out;
	size_t *origins; /* of each, among all */
} SomeSegments;

typedef struct Remainder
{
	KeyReader reader;
	KeyReader *whole;
	SomeSegments segments;
} Remainder;

/* For the CPU source only, which takes from `next` no more than the reader's own keys. */
extern KeyReader *remainder_init(Remainder *remainder, const SelectEnv *env, KeyReader *whole,
								 const bool *left_out);
extern void remainder_release(Remainder *remainder, const SelectEnv *env);

#endif
