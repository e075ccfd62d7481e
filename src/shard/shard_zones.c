/*
 * shard_zones.c
 *	  Naming the coordinator's time zone in what is sent to a shard.
 *
 * postgres_fdw sets each connection's TimeZone to UTC, and a view on the shard may rely on that.
 * So a call that reads the setting becomes one that is told the zone.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/namespace.h"
#include "catalog/pg_collation_d.h"
#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "functions/zone_digest.h"
#include "host/compat.h"
#include "host/trees.h"
#include "shard/shard_zones.h"

/* No parameter of a query has this number, and no cast of a query this place in its text. */
#define SESSION_ZONE_ID 0
#define COMPARISON_CAST_LOCATION (-2)

static Node *
session_zone(void)
{
	Param *param = makeNode(Param);

	param->paramkind = PARAM_EXTERN;
	param->paramid = SESSION_ZONE_ID;
	param->paramtype = TEXTOID;
	return (Node *) param;
}

bool
is_session_zone(const Node *node)
{
	return IsA(node, Param) && ((const Param *) node)->paramkind == PARAM_EXTERN &&
		   ((const Param *) node)->paramid == SESSION_ZONE_ID;
}

/* The zone CET has a summer time, and the abbreviation has none.  tzload() skips a colon. */
const char *
session_zone_name(void)
{
	const char *name = pg_get_timezone_name(session_timezone);

	return digest_of_zone_name(name) == digest_of_zone(session_timezone) ? name
																		 : psprintf(":%s", name);
}

Node *
zone_argument(Oid function, List *args)
{
	if (function == F_TIMEZONE_TEXT_TIMESTAMP || function == F_TIMEZONE_TEXT_TIMESTAMPTZ)
		return linitial(args);
	return function == F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT ? lthird(args) : NULL;
}

static Node *
call(Oid function, List *args)
{
	return (Node *) makeFuncExpr(function, get_func_rettype(function), args, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static Node *
local_time(Node *zone, Node *moment)
{
	return call(F_TIMEZONE_TEXT_TIMESTAMPTZ, list_make2(zone, moment));
}

/* The zone in whose local time a timestamptz has this field, or NULL, by timestamptz_part(). */
static Node *
zone_of_field(const Const *field)
{
	char *name;
	int kind;
	int unit;

	if (!IsA(field, Const) || field->constisnull)
		return NULL;
	name = TextDatumGetCString(field->constvalue);
	name = downcase_truncate_identifier(name, (int) strlen(name), false);
	kind = DecodeUnits(0, name, &unit);
	if (kind == UNKNOWN_FIELD)
		kind = DecodeSpecial(0, name, &unit);
	if (kind == RESERV && unit == DTK_EPOCH)
		return (Node *) makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1,
								  CStringGetTextDatum("UTC"), false, false);
	return kind == UNITS && unit != DTK_TZ && unit != DTK_TZ_HOUR && unit != DTK_TZ_MINUTE
			   ? session_zone()
			   : NULL;
}

static Node *
extract_locally(FuncExpr *original, Oid function)
{
	Node *field = linitial(original->args);
	Node *zone = zone_of_field((Const *) field);

	return zone != NULL
			   ? call(function, list_make2(field, local_time(zone, lsecond(original->args))))
			   : (Node *) original;
}

static Node *
call_with_named_zone(FuncExpr *original)
{
	List *args = original->args;

	switch (original->funcid)
	{
		case F_DATE_TRUNC_TEXT_TIMESTAMPTZ:
			return call(F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT,
						lappend(list_copy(args), session_zone()));
		case F_EXTRACT_TEXT_TIMESTAMPTZ:
			return extract_locally(original, F_EXTRACT_TEXT_TIMESTAMP);
		case F_DATE_PART_TEXT_TIMESTAMPTZ:
			return extract_locally(original, F_DATE_PART_TEXT_TIMESTAMP);
		case F_TIMESTAMP_TIMESTAMPTZ:
			return local_time(session_zone(), linitial(args));
		case F_DATE_TIMESTAMPTZ:
			return call(F_DATE_TIMESTAMP, list_make1(local_time(session_zone(), linitial(args))));
		case F_TIME_TIMESTAMPTZ:
			return call(F_TIME_TIMESTAMP, list_make1(local_time(session_zone(), linitial(args))));
		case F_TIMESTAMPTZ_TIMESTAMP:
			return call(F_TIMEZONE_TEXT_TIMESTAMP, list_make2(session_zone(), linitial(args)));
		case F_TIMESTAMPTZ_DATE:
			return call(F_TIMEZONE_TEXT_TIMESTAMP,
						list_make2(session_zone(), call(F_TIMESTAMP_DATE, args)));
		default:
			return (Node *) original;
	}
}

static bool
is_local_value(Node *node)
{
	return (exprType(node) == DATEOID || exprType(node) == TIMESTAMPOID) && is_scan_constant(node);
}

/* Every built-in operator between a timestamptz and a date or a timestamp is a comparison. */
static Node *
comparison_with_cast(OpExpr *original)
{
	int side = is_local_value(linitial(original->args)) ? 0 : 1;
	Node *value = list_nth(original->args, side);
	OpExpr *comparison;
	Node *cast;

	if (!is_local_value(value) || exprType(list_nth(original->args, 1 - side)) != TIMESTAMPTZOID)
		return (Node *) original;
	cast = call(exprType(value) == DATEOID ? F_TIMESTAMPTZ_DATE : F_TIMESTAMPTZ_TIMESTAMP,
				list_make1(value));
	castNode(FuncExpr, cast)->location = COMPARISON_CAST_LOCATION;
	comparison = copyObject(original);
	comparison->opno = OpernameGetOprid(
		list_make2(makeString("pg_catalog"), makeString(get_opname(original->opno))),
		TIMESTAMPTZOID, TIMESTAMPTZOID);
	comparison->opfuncid = get_opcode(comparison->opno);
	lfirst(list_nth_cell(comparison->args, side)) = cast;
	return (Node *) comparison;
}

Node *
with_named_zone(Node *node)
{
	if (IsA(node, FuncExpr))
		return call_with_named_zone((FuncExpr *) node);
	if (IsA(node, OpExpr) && ((OpExpr *) node)->opno < FirstGenbkiObjectId &&
		list_length(((OpExpr *) node)->args) == 2)
		return comparison_with_cast((OpExpr *) node);
	return node;
}

Node *
operand_of_comparison_cast(const Node *value)
{
	const FuncExpr *cast = (const FuncExpr *) value;

	return IsA(cast, FuncExpr) && cast->location == COMPARISON_CAST_LOCATION ? linitial(cast->args)
																			 : NULL;
}

static Node *
compare_with_day(Oid function, Node *operand, int julian_day)
{
	Const *day = makeConst(DATEOID, -1, InvalidOid, sizeof(DateADT),
						   DateADTGetDatum(julian_day - POSTGRES_EPOCH_JDATE), false, true);

	return call(function, list_make2(operand, day));
}

/* No zone is as much as a week from UTC. */
Node *
fits_timestamptz(Node *operand)
{
	bool is_date = exprType(operand) == DATEOID;

	return (Node *) make_andclause(
		list_make2(compare_with_day(is_date ? F_DATE_GT : F_TIMESTAMP_GT_DATE, operand,
									DATETIME_MIN_JULIAN + 8),
				   compare_with_day(is_date ? F_DATE_LT : F_TIMESTAMP_LT_DATE, operand,
									TIMESTAMP_END_JULIAN - 8)));
}
