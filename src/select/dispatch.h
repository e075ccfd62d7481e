/*
 * dispatch.h
 *	  Choosing among the instruction sets.
 */
#ifndef CPSELECT_DISPATCH_H
#define CPSELECT_DISPATCH_H

#include "select/kernels.h"

/* Those built for this architecture, widest first, then NULL. */
extern const CpuKernels *const all_cpu_kernels[];

extern const CpuKernels *best_cpu_kernels(void);

#endif
