/*
 * cpu_time.h
 *	  Adding up the CPU time of this process.  With a NULL total, nothing is measured.
 */
#ifndef CPSELECT_CPU_TIME_H
#define CPSELECT_CPU_TIME_H

#include <time.h>

static inline double
cpu_time_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double) now.tv_sec + (double) now.tv_nsec * 1e-9;
}

static inline void
cpu_time_start(double *seconds)
{
	if (seconds != NULL)
		*seconds -= cpu_time_now();
}

static inline void
cpu_time_stop(double *seconds)
{
	if (seconds != NULL)
		*seconds += cpu_time_now();
}

#endif
