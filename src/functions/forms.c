/*
 * forms.c
 *	  Telling which aggregates the plan nodes can compute.
 *
 * Ours are known by the C symbols of their final functions.  Nothing is cached,
 * so the extension may be in any schema, and be dropped and created again.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "catalog/dependency.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "functions/forms.h"

typedef struct Form
{
	const char *final_symbol;
	PercentileKind kind;
	bool is_array;
	Oid builtins[2];
} Form;

static const Form forms[] = {
	{"cpselect_median_final", CALL_DISCRETE, false},
	{"cpselect_kth_final", CALL_RANK, false},
	{"cpselect_shard_round_final", CALL_ROUND, false},
	{"cpselect_quantile_disc_final", CALL_DISCRETE, false},
	{"cpselect_quantile_cont_final", CALL_CONTINUOUS, false},
	{"cpselect_quantiles_disc_final", CALL_DISCRETE, true},
	{"cpselect_quantiles_cont_final", CALL_CONTINUOUS, true},
	{"cpselect_percentile_disc_final", CALL_DISCRETE, false, {F_PERCENTILE_DISC_FLOAT8_ANYELEMENT}},
	{"cpselect_percentiles_disc_final",
	 CALL_DISCRETE,
	 true,
	 {F_PERCENTILE_DISC__FLOAT8_ANYELEMENT}},
	{"cpselect_percentile_cont_final",
	 CALL_CONTINUOUS,
	 false,
	 {F_PERCENTILE_CONT_FLOAT8_FLOAT8, F_PERCENTILE_CONT_FLOAT8_INTERVAL}},
	{"cpselect_percentiles_cont_final",
	 CALL_CONTINUOUS,
	 true,
	 {F_PERCENTILE_CONT__FLOAT8_FLOAT8, F_PERCENTILE_CONT__FLOAT8_INTERVAL}},
	{"cpselect_median_cont_final", CALL_MIDPOINT, false},
	{"cpselect_weighted_median_final", CALL_WEIGHTED, false},
	{"cpselect_weighted_quantile_final", CALL_WEIGHTED, false},
	{"cpselect_weighted_quantiles_final", CALL_WEIGHTED, true},
	{"cpselect_mad_final", CALL_MAD, false},
	{"cpselect_trimmed_mean_final", CALL_TRIMMED_MEAN, false},
	{"cpselect_boxplot_final", CALL_BOXPLOT, false},
};

static const Form *
builtin_form(Oid aggregate)
{
	for (Size i = 0; i < lengthof(forms); i++)
		if (forms[i].builtins[0] == aggregate || forms[i].builtins[1] == aggregate)
			return &forms[i];
	return NULL;
}

bool
is_builtin_percentile(Oid aggregate)
{
	return builtin_form(aggregate) != NULL;
}

/* The C symbol of an aggregate's final function if that is ours, and else "". */
static const char *
own_final_symbol(Oid aggregate)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate));
	char *library;
	char *symbol;
	Oid final;

	if (!HeapTupleIsValid(tuple))
		return "";
	final = ((Form_pg_aggregate) GETSTRUCT(tuple))->aggfinalfn;
	ReleaseSysCache(tuple);
	if (final < FirstNormalObjectId)
		return "";
	fmgr_symbol(final, &library, &symbol);
	return library != NULL && symbol != NULL && strstr(library, "cpselect") != NULL ? symbol : "";
}

static const Form *
own_form(Oid aggregate)
{
	const char *symbol = own_final_symbol(aggregate);

	for (Size i = 0; i < lengthof(forms); i++)
		if (strcmp(symbol, forms[i].final_symbol) == 0)
			return &forms[i];
	return NULL;
}

bool
is_own_percentile(Oid aggregate)
{
	return aggregate >= FirstNormalObjectId && own_form(aggregate) != NULL;
}

bool
recognize_percentile(const Aggref *aggref, Percentile *percentile)
{
	const Form *form = aggref->aggfnoid < FirstNormalObjectId ? builtin_form(aggref->aggfnoid)
															  : own_form(aggref->aggfnoid);
	Node *value;

	if (form == NULL)
		return false;
	value = (Node *) linitial_node(TargetEntry, aggref->args)->expr;
	*percentile = (Percentile){form->kind, form->is_array,		NULL,
							   InvalidOid, aggref->inputcollid, exprType(value)};
	if (AGGKIND_IS_ORDERED_SET(aggref->aggkind))
	{
		percentile->argument = linitial(aggref->aggdirectargs);
		percentile->sort_operator = linitial_node(SortGroupClause, aggref->aggorder)->sortop;
		percentile->collation = exprCollation(value);
		return true;
	}
	if (aggref->aggorder != NIL || aggref->aggdistinct != NIL)
		return false;
	if (list_length(aggref->args) > (form->kind == CALL_WEIGHTED ? 2 : 1))
		percentile->argument = llast_node(TargetEntry, aggref->args)->expr;
	else
		percentile->argument = (Expr *) makeConst(FLOAT8OID, -1, InvalidOid, sizeof(float8),
												  Float8GetDatum(0.5), false, true);
	return true;
}

bool
is_distribution_aggregate(const Aggref *aggref)
{
	return aggref->aggfnoid >= FirstNormalObjectId && aggref->aggorder == NIL &&
		   aggref->aggdistinct == NIL &&
		   strcmp(own_final_symbol(aggref->aggfnoid), "cpselect_distribution_final") == 0;
}

bool
is_own_aggregate(const Aggref *aggref)
{
	Percentile percentile;

	return aggref->aggfnoid >= FirstNormalObjectId &&
		   (recognize_percentile(aggref, &percentile) || is_distribution_aggregate(aggref));
}

/* CASE, like FILTER, does not evaluate the value of a row that it rejects. */
Expr *
aggregate_input(const Aggref *aggref)
{
	Expr *value = aggref->aggstar ? (Expr *) makeBoolConst(true, false)
								  : linitial_node(TargetEntry, aggref->args)->expr;
	CaseWhen *when;
	CaseExpr *choice;

	if (aggref->aggfilter == NULL)
		return value;
	when = makeNode(CaseWhen);
	when->expr = aggref->aggfilter;
	when->result = value;
	when->location = -1;
	choice = makeNode(CaseExpr);
	choice->casetype = exprType((Node *) value);
	choice->casecollid = exprCollation((Node *) value);
	choice->args = list_make1(when);
	choice->defresult = (Expr *) makeNullConst(choice->casetype, -1, choice->casecollid);
	choice->location = -1;
	return (Expr *) choice;
}

static Oid
extension_schema(Oid *extension)
{
	Relation catalog = table_open(ExtensionRelationId, AccessShareLock);
	Oid schema = InvalidOid;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber, F_NAMEEQ,
				CStringGetDatum("cpselect"));
	scan = systable_beginscan(catalog, ExtensionNameIndexId, true, NULL, 1, &key);
	tuple = systable_getnext(scan);
	if (HeapTupleIsValid(tuple))
	{
		*extension = ((Form_pg_extension) GETSTRUCT(tuple))->oid;
		schema = ((Form_pg_extension) GETSTRUCT(tuple))->extnamespace;
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return schema;
}

Oid
extension_function(const char *name, int nargs, const Oid *types)
{
	Oid extension = InvalidOid;
	Oid schema = extension_schema(&extension);
	Oid function;

	if (!OidIsValid(schema))
		return InvalidOid;
	function =
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
						PointerGetDatum(buildoidvector(types, nargs)), ObjectIdGetDatum(schema));

	/* Anyone who may create in the schema could have put a namesake there. */
	return OidIsValid(function) && getExtensionOfObject(ProcedureRelationId, function) == extension
			   ? function
			   : InvalidOid;
}
