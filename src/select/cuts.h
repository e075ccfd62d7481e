/*
 * cuts.h
 *	  Choosing the cuts of the next pass.  Private to the selector.
 */
#ifndef CPSELECT_CUTS_H
#define CPSELECT_CUTS_H

#include "select/env.h"
#include "select/source.h"

/* So many brackets can be narrowed in one pass without running out of cuts. */
#define MAX_NARROWED_BRACKETS 128

/* An open interval that is known to hold some of the wanted ranks. */
typedef struct Bracket
{
	Key low;
	Key high;
	bool has_low;
	bool has_high;
	bool has_mean;
	bool stalled;	/* the last pass left more than half of its keys */
	Key mean;		/* of the keys inside */
	uint64_t below; /* keys up to and including low */
	uint64_t count; /* keys inside */
	size_t first_rank;
	size_t nranks;
} Bracket;

typedef struct Sample
{
	Key *keys;
	size_t size;
} Sample;

/* Each of these fills an empty pass, for ascending brackets. */

/* Keeps every key of the brackets. */
extern void cut_at_ends(Pass *pass, const Bracket *brackets, size_t nbrackets);

/* A cutting-plane step.  It also draws a sample of about sample_size keys, unless that is 0. */
extern void cut_at_means(Pass *pass, const Bracket *brackets, size_t nbrackets, size_t sample_size,
						 SelectStats *stats);

/* Cuts on both sides of where the sample puts each rank, and keeps what is between if it fits. */
extern void cut_by_sample(const SelectEnv *env, Pass *pass, const Bracket *brackets,
						  size_t nbrackets, const uint64_t *ranks, Sample sample, uint64_t capacity,
						  SelectStats *stats);

#endif
