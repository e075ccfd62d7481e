/*
 * time_bucket.h
 *	  A kernel for TimescaleDB's time_bucket.
 */
#ifndef CPSELECT_TIME_BUCKET_H
#define CPSELECT_TIME_BUCKET_H

#include "expr/kernels/kernel.h"

/* find_kernel() has only PostgreSQL's own functions, which is what shards rely on.  May be NULL. */
extern const Kernel *find_time_bucket_kernel(Oid function);

#endif
