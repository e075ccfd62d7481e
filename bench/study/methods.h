/*
 * methods.h
 *	  The paper's ways to a median, built on the product's passes.
 */
#ifndef CPSELECT_METHODS_H
#define CPSELECT_METHODS_H

#include "select/selector.h"

typedef struct Outcome
{
	Key median;
	uint64_t steps; /* evaluations of the objective or its subgradient */
	uint64_t passes;
	uint64_t survivors;
	double step_ms;
	double copy_ms;
	double sort_ms;
} Outcome;

/* The least and the greatest key.  The paper finds them in its first reduction. */
typedef struct Extremes
{
	Key least;
	Key greatest;
} Extremes;

typedef Outcome Method(const SelectEnv *env, Source *source, Extremes extremes);

extern Method by_selector;
extern Method by_cutting_planes;
extern Method by_bisection;
extern Method by_golden_section;
extern Method by_brent_minimum;
extern Method by_brent_root;

extern double now_ms(void);

#endif
