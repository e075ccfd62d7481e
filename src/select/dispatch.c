/*
 * dispatch.c
 *	  Choosing among the instruction sets.
 */
#include "select/dispatch.h"

const CpuKernels *const all_cpu_kernels[] = {
#ifdef __x86_64__
	&avx512_kernels, &avx2_kernels,
#endif
	&portable_kernels, NULL};

const CpuKernels *
best_cpu_kernels(void)
{
	for (const CpuKernels *const *kernels = all_cpu_kernels; *kernels != NULL; kernels++)
		if ((*kernels)->supported())
			return *kernels;
	return &portable_kernels;
}
