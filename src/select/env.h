/*
 * env.h
 *	  What the layers below PostgreSQL borrow from their host program.
 */
#ifndef CPSELECT_ENV_H
#define CPSELECT_ENV_H

#include "select/kernels.h"

#define DEFAULT_SMALL_INPUT 1024
#define DEFAULT_MAX_SAMPLE (1 << 17)

/*
 * allocate and check_cancel may jump out and never return.  The host then
 * frees whatever was allocated, as PostgreSQL's memory contexts do.
 */
typedef struct SelectEnv
{
	void *(*allocate)(size_t bytes); /* never NULL */
	void (*release)(void *memory);
	void (*check_cancel)(void);
	const CpuKernels *kernels;
	size_t small_input; /* up to this many keys, a sample does not pay */
	size_t max_sample;	/* 0 leaves the work to cutting-plane steps */
} SelectEnv;

#define ENV_ARRAY(env, type, count) ((type *) (env)->allocate(sizeof(type) * (count)))

static inline void *
env_zeroed(const SelectEnv *env, size_t bytes)
{
	return memset(env->allocate(bytes), 0, bytes);
}

#endif
