/*
 * backend_env.c
 *	  PostgreSQL's memory and interrupts, for the layers that know nothing of it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "host/backend_env.h"
#include "select/dispatch.h"

static void *
allocate(size_t bytes)
{
	return palloc_extended(bytes, MCXT_ALLOC_HUGE);
}

static void
check_cancel(void)
{
	CHECK_FOR_INTERRUPTS();
}

const SelectEnv *
backend_env(void)
{
	static SelectEnv env = {allocate,		   pfree, check_cancel, NULL, DEFAULT_SMALL_INPUT,
							DEFAULT_MAX_SAMPLE};

	if (env.kernels == NULL)
		env.kernels = best_cpu_kernels();
	return &env;
}
