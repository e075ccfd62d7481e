/*
 * gpu_harness.c
 *	  A GPU session on whichever module a program is given.
 */
#include "gpu_harness.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

GpuSession
load_session(const char *path, PtxPanel **panel)
{
	void *library = dlopen(path, RTLD_NOW);
	PtxPanel *(*get_panel)(void);
	const GpuModule *(*get_module)(void);

	if (library == NULL)
	{
		fprintf(stderr, "%s\n", dlerror());
		exit(1);
	}
	get_panel = (PtxPanel * (*) (void) ) dlsym(library, "ptx_panel");
	get_module = (const GpuModule *(*) (void) ) dlsym(library, GPU_MODULE_SYMBOL);
	*panel = get_panel != NULL ? get_panel() : NULL;
	return (GpuSession){
		.module = get_module(), .pinned_cap = 64 << 20, .device_cap = (size_t) 1 << 40};
}
