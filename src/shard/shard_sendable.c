/*
 * shard_sendable.c
 *	  What may be sent to a shard.
 *
 * postgres_fdw prints an expression, and the shard parses it with its own catalogs, time zone and
 * locale.  Four things keep their meaning: a column whose type the shard has confirmed, a value
 * that is computed here and sent as a parameter, an immutable function that has a kernel, and one
 * that is told a time zone whose rules the shard has confirmed.  All are of a few types.  Whatever
 * is not listed here stays on the coordinator.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_collation_d.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"

#include "expr/kernels/kernel_table.h"
#include "functions/shard_round.h"
#include "host/trees.h"
#include "shard/shard_sendable.h"
#include "shard/shard_zones.h"
#include "value/value_type.h"

/* Under set_transmission_modes(), any server reads the text of these as the same value. */
static bool
is_portable_type(Oid type)
{
	switch (type_is_array(type) ? get_element_type(type) : type)
	{
		case BOOLOID:
		case INT2OID:
		case INT4OID:
		case INT8OID:
		case FLOAT4OID:
		case FLOAT8OID:
		case NUMERICOID:
		case DATEOID:
		case TIMEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
		case INTERVALOID:
		case TEXTOID:
		case VARCHAROID:
		case BPCHAROID:
		case BYTEAOID:
		case UUIDOID:
		case JSONBOID:
			return true;
		default:
			return OidIsValid(distribution_send_function(type));
	}
}

/* These give one result under every deterministic collation. */
static bool
compares_bytes(Oid function)
{
	switch (function)
	{
		case F_TEXTEQ:
		case F_TEXTNE:
		case F_TEXTLIKE:
		case F_TEXTNLIKE:
		case F_BPCHAREQ:
		case F_BPCHARNE:
		case F_BPCHARLIKE:
		case F_BPCHARNLIKE:
			return true;
		default:
			return false;
	}
}

/* The text that these take is a unit or a key, and they ignore its collation. */
static bool
takes_field_name(Oid function)
{
	switch (function)
	{
		case F_EXTRACT_TEXT_DATE:
		case F_EXTRACT_TEXT_TIMESTAMP:
		case F_EXTRACT_TEXT_INTERVAL:
		case F_DATE_PART_TEXT_TIMESTAMP:
		case F_DATE_PART_TEXT_INTERVAL:
		case F_DATE_TRUNC_TEXT_TIMESTAMP:
		case F_JSONB_OBJECT_FIELD:
		case F_JSONB_OBJECT_FIELD_TEXT:
		case F_JSONB_EXISTS:
			return true;
		default:
			return false;
	}
}

/*
 * For a cast of text to a number or a boolean: a function that has the type's name.  The shard's
 * func_get_detail() takes a call of it with text for that cast, which postgres_fdw cannot print.
 */
static Oid
namesake_of_cast(const CoerceViaIO *cast)
{
	Oid source = exprType((Node *) cast->arg);

	if (source != TEXTOID && source != VARCHAROID)
		return InvalidOid;
	switch (cast->resulttype)
	{
		case BOOLOID:
			return F_BOOL_JSONB;
		case INT2OID:
			return F_INT2_JSONB;
		case INT4OID:
			return F_INT4_JSONB;
		case INT8OID:
			return F_INT8_JSONB;
		case FLOAT4OID:
			return F_FLOAT4_JSONB;
		case FLOAT8OID:
			return F_FLOAT8_JSONB;
		case NUMERICOID:
			return F_NUMERIC_JSONB;
		default:
			return InvalidOid;
	}
}

static bool
any_collatable(List *expressions)
{
	ListCell *cell;

	foreach (cell, expressions)
		if (type_is_collatable(exprType(lfirst(cell))))
			return true;
	return false;
}

/* Other functions of text may be marked immutable and still consult the locale or zone names. */
static const char *
why_not_send_call(Oid function, Oid collation, List *args)
{
	if (compares_bytes(function))
		return is_bytewise_collation(collation) ? NULL : "a collation is not deterministic";
	if (list_length(args) == 1 && function == distribution_send_function(exprType(linitial(args))))
		return NULL;
	if (zone_argument(function, args) != NULL)
		return is_scan_constant(zone_argument(function, args)) ? NULL
															   : "a time zone comes from a column";
	if (find_kernel(function, collation) == NULL)
		return psprintf("function %s is not known to be safe to send", format_procedure(function));
	if (func_volatile(function) != PROVOLATILE_IMMUTABLE ||
		(any_collatable(args) && !takes_field_name(function)))
		return psprintf("function %s depends on the time zone or the locale",
						format_procedure(function));
	return NULL;
}

static const char *
why_not_send_operation(Oid opno, Oid collation, List *args)
{
	if (opno >= FirstGenbkiObjectId)
		return psprintf("operator %s is not built in", format_operator(opno));
	return why_not_send_call(get_opcode(opno), collation, args);
}

const char *
why_not_send_value(const Node *value)
{
	return is_portable_type(exprType(value)) ? NULL
											 : psprintf("type %s is not known to be safe to send",
														format_type_be(exprType(value)));
}

const char *
why_not_send_node(Node *node)
{
	const char *reason = NULL;

	switch (nodeTag(node))
	{
		case T_List:
		case T_CaseWhen:
			return NULL;
		case T_Var:
			if (((Var *) node)->varattno <= 0)
				return "a system column or a whole row is used";
			break;
		case T_FuncExpr:
			reason = why_not_send_call(((FuncExpr *) node)->funcid, exprInputCollation(node),
									   ((FuncExpr *) node)->args);
			break;
		case T_OpExpr:
		case T_DistinctExpr:
			reason = why_not_send_operation(((OpExpr *) node)->opno, exprInputCollation(node),
											((OpExpr *) node)->args);
			break;
		case T_ScalarArrayOpExpr:
			reason =
				why_not_send_operation(((ScalarArrayOpExpr *) node)->opno, exprInputCollation(node),
									   ((ScalarArrayOpExpr *) node)->args);
			break;
		case T_CoerceViaIO:
			if (!OidIsValid(namesake_of_cast((CoerceViaIO *) node)))
				return psprintf("the cast from %s to %s is not known to be safe to send",
								format_type_be(exprType((Node *) ((CoerceViaIO *) node)->arg)),
								format_type_be(exprType(node)));
			break;
		case T_BoolExpr:
		case T_CaseExpr:
		case T_NullTest:
		case T_RelabelType:
			break;
		default:
			return "an expression has syntax that cannot be sent, such as GREATEST or a subscript";
	}
	return reason != NULL ? reason : why_not_send_value(node);
}

/* COLLATE is never printed, so the shard could not resolve a conflict between two columns. */
const char *
why_not_send_collations(Node *expression)
{
	Oid seen = InvalidOid;
	ListCell *cell;

	foreach (cell, pull_var_clause(expression, 0))
	{
		Oid collation = lfirst_node(Var, cell)->varcollid;

		if (!OidIsValid(collation) || collation == DEFAULT_COLLATION_OID)
			continue;
		if (!is_bytewise_collation(collation))
			return "a collation is not deterministic";
		if (OidIsValid(seen) && seen != collation)
			return "an expression has columns of two collations";
		seen = collation;
	}
	return NULL;
}

/*
 * foreign_expr_walker() refuses an input collation that comes from no column, as in
 * extract(epoch FROM span) or doc ->> 'a' = 'b'.  Ours does not matter, except that the planner
 * needs it to compare a text column with its statistics.
 */
static void
drop_input_collation(Node *call, Oid function)
{
	if (!compares_bytes(function) || !any_collatable(pull_var_clause(call, 0)))
		exprSetInputCollation(call, InvalidOid);
}

/*
 * deparseFuncExpr() leaves out an implicit cast, and loses the precision of an explicit one unless
 * that is a literal.  As a plain call, a cast has neither fault.
 *
 * is_foreign_expr() refuses date_trunc in a named zone before PostgreSQL 16, where it is marked
 * stable.  Only its name is printed, so an immutable namesake stands in for it.
 */
Node *
prepare_for_deparse(Node *node)
{
	if (IsA(node, CoerceViaIO))
		return (Node *) makeFuncExpr(namesake_of_cast((CoerceViaIO *) node), exprType(node),
									 list_make1(((CoerceViaIO *) node)->arg), InvalidOid,
									 InvalidOid, COERCE_EXPLICIT_CALL);
	if (IsA(node, FuncExpr))
	{
		if (((FuncExpr *) node)->funcid == F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT)
			((FuncExpr *) node)->funcid = F_DATE_TRUNC_TEXT_TIMESTAMP;
		((FuncExpr *) node)->funcformat = COERCE_EXPLICIT_CALL;
		drop_input_collation(node, ((FuncExpr *) node)->funcid);
	}
	else if (IsA(node, OpExpr) || IsA(node, DistinctExpr))
		drop_input_collation(node, get_opcode(((OpExpr *) node)->opno));
	else if (IsA(node, ScalarArrayOpExpr))
		drop_input_collation(node, get_opcode(((ScalarArrayOpExpr *) node)->opno));
	else if (IsA(node, RelabelType))
		((RelabelType *) node)->relabelformat = COERCE_EXPLICIT_CAST;
	return node;
}
