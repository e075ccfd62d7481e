/*
 * compat.h
 *	  All that differs between the supported versions of PostgreSQL.
 */
#ifndef CPSELECT_COMPAT_H
#define CPSELECT_COMPAT_H

#if PG_VERSION_NUM < 150001 || PG_VERSION_NUM >= 190000
#error "cpselect needs PostgreSQL 15.1 to 18"
#endif

#include "lib/stringinfo.h"
#include "utils/tuplesort.h"
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

/* A value passed by reference is copied into the current context. */
static inline bool
next_sorted_datum(Tuplesortstate *sort, Datum *value)
{
	bool isnull;

#if PG_VERSION_NUM >= 160000
	return tuplesort_getdatum(sort, true, true, value, &isnull, NULL);
#else
	return tuplesort_getdatum(sort, true, value, &isnull, NULL);
#endif
}

/* For pq_getmsg* to read in place.  initReadOnlyStringInfo came only in 17. */
static inline StringInfoData
message_of(const bytea *bytes)
{
	return (StringInfoData){.data = (char *) VARDATA_ANY(bytes), .len = (int) VARSIZE_ANY_EXHDR(bytes)};
}

#endif
