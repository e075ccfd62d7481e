/*
 * timescale.c
 *	  Recognizing TimescaleDB's objects, without its headers or its library.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_class_d.h"
#include "catalog/pg_type_d.h"
#include "commands/extension.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "host/compat.h"
#include "host/timescale.h"

const char *
timescale_symbol(Oid function)
{
	char *library = NULL;
	char *symbol = NULL;

	if (function >= FirstNormalObjectId)
		fmgr_symbol(function, &library, &symbol);
	return library != NULL && symbol != NULL && strstr(library, "timescaledb") != NULL ? symbol
																					   : "";
}

static bool
look_for_name(ScanKey key, Oid catalog, const char *column, const char *name)
{
	AttrNumber position = get_attnum(catalog, column);

	ScanKeyInit(key, position, BTEqualStrategyNumber, F_NAMEEQ, CStringGetDatum(name));
	return name != NULL && get_atttype(catalog, position) == NAMEOID;
}

bool
is_hypertable(Oid table)
{
	Oid schema = get_namespace_oid("_timescaledb_catalog", true);
	Oid catalog = OidIsValid(schema) ? get_relname_relid("hypertable", schema) : InvalidOid;
	Oid extension =
		OidIsValid(catalog) ? getExtensionOfObject(RelationRelationId, catalog) : InvalidOid;
	ScanKeyData keys[2];
	Relation relation;
	SysScanDesc scan;
	bool found;

	/* Without the extension, anyone who may create a schema could have made such a table. */
	if (!OidIsValid(extension) || extension != get_extension_oid("timescaledb", true) ||
		!look_for_name(&keys[0], catalog, "table_name", get_rel_name(table)) ||
		!look_for_name(&keys[1], catalog, "schema_name",
					   get_namespace_name(get_rel_namespace(table))))
		return false;
	relation = table_open(catalog, AccessShareLock);
	scan = systable_beginscan(relation, InvalidOid, false, NULL, lengthof(keys), keys);
	found = HeapTupleIsValid(systable_getnext(scan));
	systable_endscan(scan);
	table_close(relation, AccessShareLock);
	return found;
}

static bool
is_gapfill(const Node *node)
{
	const char *symbol =
		IsA(node, FuncExpr) ? timescale_symbol(((const FuncExpr *) node)->funcid) : "";

	return strncmp(symbol, "ts_gapfill_", strlen("ts_gapfill_")) == 0 &&
		   strstr(symbol, "_bucket") != NULL;
}

static bool
find_gapfill(Node *node, void *context)
{
	return node != NULL &&
		   (is_gapfill(node) || expression_tree_walker(node, find_gapfill, context));
}

bool
contains_gapfill(Node *expression)
{
	return find_gapfill(expression, NULL);
}

/* The last two arguments are the range to fill.  Before them may be a time zone. */
static Node *
as_time_bucket(const FuncExpr *gapfill)
{
	int nargs = list_length(gapfill->args) - 2;
	List *range = list_copy_tail(gapfill->args, nargs);
	List *args = list_truncate(list_copy(gapfill->args), nargs);
	Oid types[5];
	Oid function;
	ListCell *cell;

	if (nargs == 3)
		args = list_concat(args, list_make2(makeNullConst(TIMESTAMPTZOID, -1, InvalidOid),
											makeNullConst(INTERVALOID, -1, InvalidOid)));
	else if (nargs != 2)
		return NULL;
	foreach (cell, args)
		types[foreach_current_index(cell)] = exprType(lfirst(cell));
	function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("time_bucket"),
							   PointerGetDatum(buildoidvector(types, list_length(args))),
							   ObjectIdGetDatum(get_func_namespace(gapfill->funcid)));
	if (timescale_symbol(function)[0] == '\0' ||
		get_func_rettype(function) != gapfill->funcresulttype || !may_execute(function) ||
		contain_volatile_functions((Node *) range))
		return NULL;
	return (Node *) makeFuncExpr(function, gapfill->funcresulttype, args, InvalidOid,
								 gapfill->inputcollid, COERCE_EXPLICIT_CALL);
}

static Node *
replace_gapfill(Node *node, void *context)
{
	Node *bucket = node != NULL && is_gapfill(node) ? as_time_bucket((FuncExpr *) node) : NULL;

	return bucket != NULL ? bucket : expression_tree_mutator(node, replace_gapfill, context);
}

Node *
without_gapfill(Node *expression)
{
	return contains_gapfill(expression) ? replace_gapfill(expression, NULL) : expression;
}
