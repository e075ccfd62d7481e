/*
 * pass.h
 *	  The memory of a pass.
 */
#ifndef CPSELECT_PASS_H
#define CPSELECT_PASS_H

#include "select/env.h"
#include "select/source.h"

/* With room for PASS_MAX_CUTS. */
static inline Pass
pass_create(const SelectEnv *env)
{
	return (Pass){.cuts = ENV_ARRAY(env, Key, PASS_MAX_CUTS),
				  .actions = ENV_ARRAY(env, uint8_t, PASS_MAX_CUTS + 1),
				  .counts = ENV_ARRAY(env, uint64_t, PASS_SLOTS(PASS_MAX_CUTS)),
				  .sums = ENV_ARRAY(env, double, PASS_MAX_CUTS + 1)};
}

static inline void
pass_clear_results(Pass *pass)
{
	pass->survivors = 0;
	memset(pass->counts, 0, PASS_SLOTS(pass->ncuts) * sizeof(uint64_t));
	memset(pass->sums, 0, (pass->ncuts + 1) * sizeof(double));
}

static inline void
pass_release(const SelectEnv *env, Pass *pass)
{
	env->release(pass->sums);
	env->release(pass->counts);
	env->release(pass->actions);
	env->release(pass->cuts);
}

#endif
