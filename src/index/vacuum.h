/*
 * vacuum.h
 *	  What VACUUM does to a column index.
 */
#ifndef CPSELECT_VACUUM_H
#define CPSELECT_VACUUM_H

#include "access/genam.h"

extern IndexBulkDeleteResult *column_index_bulk_delete(IndexVacuumInfo *info,
													   IndexBulkDeleteResult *stats,
													   IndexBulkDeleteCallback is_dead,
													   void *state);
extern IndexBulkDeleteResult *column_index_cleanup(IndexVacuumInfo *info,
												   IndexBulkDeleteResult *stats);

#endif
