/*
 * scan_choice.h
 *	  Choosing between the column scan and its alternative, once the values are known.
 */
#ifndef CPSELECT_SCAN_CHOICE_H
#define CPSELECT_SCAN_CHOICE_H

#include "scan/column/column_scan.h"
#include "scan/column/scan_plan.h"

typedef struct ScanRace
{
	const ScanPlan *plan;
	ScanState *alternative;

	/* Called only if the alternative's rows are not few. */
	ColumnScan *(*prepare)(void *argument);
	void *argument;
} ScanRace;

typedef struct ScanChoice
{
	bool takes_alternative;
	double usable_share; /* of the table's blocks; 1 if that was not looked at */
} ScanChoice;

/* The current context must be the query's.  The caller may reset `scratch` afterwards. */
extern ScanChoice choose_cheaper_scan(ScanRace race, MemoryContext scratch);

#endif
