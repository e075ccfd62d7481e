/*
 * source.h
 *	  What the selector needs from whatever holds the keys.
 */
#ifndef CPSELECT_SOURCE_H
#define CPSELECT_SOURCE_H

#include "select/key.h"

#define PASS_MAX_CUTS 4096

/* Up to this many ranks, a bracket around each leaves few survivors even in a small input. */
#define FEW_RANKS 6

/* What a pass does with the keys of an interval, besides counting them. */
#define INTERVAL_KEEP 1
#define INTERVAL_SUM 2

/*
 * One read of every key.
 *
 * The cuts divide the key space into ncuts + 1 open intervals.  Keys equal to
 * a cut are counted, never copied, so constant input leaves no survivors.
 */
typedef struct Pass
{
	size_t ncuts;
	Key *cuts;		   /* ascending and distinct */
	uint8_t *actions;  /* for each interval */
	uint64_t thinning; /* keep about one key in this many; 1 keeps them all */
	uint64_t limit;	   /* survivors past this many are dropped */

	/* The source adds to these, so the results of several sources add up. */
	uint64_t *counts;	/* for each slot, see below */
	double *sums;		/* for each interval */
	uint64_t survivors; /* the dropped ones too */
} Pass;

/* Slots number the intervals and the cuts together, in key order. */
#define INTERVAL_SLOT(interval) (2 * (interval))
#define CUT_SLOT(cut) (2 * (cut) + 1)
#define PASS_SLOTS(ncuts) (2 * (ncuts) + 1)

typedef struct SelectStats
{
	uint64_t passes;
	uint64_t sampled_passes; /* those whose cuts came from a sample */
	uint64_t cutting_steps;	 /* those that cut a bracket at its mean */
	uint64_t guard_steps;	 /* those that cut one in key space */
	uint64_t survivors;
} SelectStats;

typedef struct Source Source;

/* An operation returns false on a fault, whose cause the source remembers. */
struct Source
{
	uint64_t count;
	uint64_t capacity; /* the greatest limit that a pass may have */
	KeyFormat format;

	/* Draws at most *size <= count keys evenly, and sets *size to how many. */
	bool (*sample)(Source *source, Key *out, size_t *size);

	/* Counts, sums and compacts.  The survivors stay in the source until the next pass. */
	bool (*pass)(Source *source, Pass *pass);

	/* Copies out the survivors, in any order. */
	bool (*fetch)(Source *source, Key *out);

	/* Finds ascending ranks, from 1, among the survivors. */
	bool (*finish)(Source *source, const uint64_t *ranks, size_t nranks, Key *answers);
};

static inline uint64_t
min_u64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t
max_u64(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline uint64_t
pass_kept(const Pass *pass)
{
	return min_u64(pass->survivors, pass->limit);
}

#endif
