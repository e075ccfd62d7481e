/*
 * result_row.h
 *	  Results that are rows of the extension's own composite types.
 */
#ifndef CPSELECT_RESULT_ROW_H
#define CPSELECT_RESULT_ROW_H

/* The type is an ordinary one, which its owner could have altered, so its columns are checked. */
extern Datum form_result_row(Oid row_type, int ncolumns, const Oid *types, Datum *values,
							 bool *nulls);

#endif
