/*
 * measures.h
 *	  What the robust statistics need of float8 keys, besides their ranks.
 */
#ifndef CPSELECT_MEASURES_H
#define CPSELECT_MEASURES_H

#include "select/env.h"
#include "select/exact_sum.h"
#include "select/grid.h"
#include "select/reader.h"

/* Reads, for each key of another reader, that of its distance from a finite center. */
typedef struct DistanceReader
{
	KeyReader reader;
	KeyReader *values;
	double center;
	KeyRun rest;
	Key block[BLOCK_KEYS];
} DistanceReader;

extern KeyReader *distance_reader_init(DistanceReader *distances, KeyReader *values, double center);

/* The keys from one rank to another.  Those at both ranks are known. */
typedef struct RankRange
{
	uint64_t first;
	uint64_t last;
	Key low;
	Key high;
} RankRange;

/* One pass.  The ends are finite and differ.  Returns false if the keys contradict the range. */
extern bool sum_rank_range(const SelectEnv *env, KeyReader *reader, RankRange range, ExactSum *sum);

/* The least and greatest key, of all and of those within two fences. */
typedef struct Extremes
{
	Key least;
	Key greatest;
	uint64_t within; /* if 0, the next two mean nothing */
	Key least_within;
	Key greatest_within;
} Extremes;

/* One pass.  A key on a fence is within. */
extern Extremes find_extremes(const SelectEnv *env, KeyReader *reader, Key low, Key high);

#endif
