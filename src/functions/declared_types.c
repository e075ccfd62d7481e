/*
 * declared_types.c
 *	  The types that an aggregate's support functions can tell without an expression.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "functions/declared_types.h"

/* Their positions are part of a portable state, and is_key_of() must know each. */
static const Oid types[] = {INT2OID,	INT4OID,	 INT8OID, FLOAT4OID,	FLOAT8OID,
							NUMERICOID, INTERVALOID, DATEOID, TIMESTAMPOID, TIMESTAMPTZOID};

void
report_undeclared_type(void)
{
	ereport(
		ERROR,
		(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
		 errmsg("this aggregate cannot be computed in parts on several servers"),
		 errdetail("Only plain aggregates that are declared for one type of value can be."),
		 errhint("Run ALTER EXTENSION cpselect UPDATE.  If that does not help, on Citus, turn off "
				 "citus.allow_aggregate_worker_combine_on_internal_types.")));
}

int
declared_type_number(Oid type)
{
	for (int i = 0; i < (int) lengthof(types); i++)
		if (types[i] == type)
			return i;
	return -1;
}

const ValueType *
declared_type(int number)
{
	static const ValueType *created[lengthof(types)];

	if (number < 0 || number >= (int) lengthof(types))
		return NULL;
	if (created[number] == NULL)
		created[number] = default_value_type(types[number], InvalidOid, TopMemoryContext);
	return created[number];
}

Signature
signature_of(FunctionCallInfo fcinfo)
{
	Signature signature;
	Oid *declared;
	int count;

	get_func_signature(fcinfo->flinfo->fn_oid, &declared, &count);
	signature.type = count > 1 ? declared_type(declared_type_number(declared[1])) : NULL;
	signature.argument = count > 2 ? declared[2] : InvalidOid;
	pfree(declared);
	if (signature.type == NULL)
		report_undeclared_type();
	return signature;
}
