/*
 * result_row.c
 *	  Results that are rows of the extension's own composite types.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/typcache.h"

#include "stats/result_row.h"

Datum
form_result_row(Oid row_type, int ncolumns, const Oid *types, Datum *values, bool *nulls)
{
	TupleDesc columns = lookup_rowtype_tupdesc(row_type, -1);
	bool intact = columns->natts == ncolumns;
	HeapTuple row;

	for (int i = 0; intact && i < ncolumns; i++)
		intact = TupleDescAttr(columns, i)->atttypid == types[i];
	if (!intact)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("type %s has been altered", format_type_be(row_type))));
	row = heap_form_tuple(columns, values, nulls);
	ReleaseTupleDesc(columns);
	return HeapTupleGetDatum(row);
}
