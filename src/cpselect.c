/*
 * cpselect.c
 *	  Loading the library.  This may run in the postmaster, so it must not touch CUDA.
 */
#include "postgres.h"

#include "fmgr.h"

#include "host/lease.h"
#include "host/settings.h"
#include "plan/hooks.h"
#include "store/spill_file.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	define_settings();
	install_spill_cleanup();
	install_lease_cleanup();
	install_planner_hooks();
}
