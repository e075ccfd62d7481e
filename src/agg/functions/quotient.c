/*
 * quotient.c
 *	  Selecting among the dividends instead of among their quotients.
 *
 * A numeric quotient, as in extract(epoch FROM b - a) / 3600, is dear to compute and has
 * too many digits for a key.  But a non-decreasing function commutes with selection.
 *
 * numeric_div rounds to a scale that varies, yet always to 17 significant digits or
 * more.  Dividends that have keys have 16, so rounding never reverses two of them,
 * provided that equal ones are written alike.  Nor can any of this overflow for them.
 * If one dividend has no key, all the quotients are computed after all.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"

#include "stats/ranking.h"
#include "agg/functions/quotient.h"
#include "host/settings.h"

#define MAX_STEPS 6

/* Its arguments, or NIL if it is no call. */
static List *
arguments_of_call(Expr *expression, Oid *function)
{
	*function = IsA(expression, OpExpr)		? ((OpExpr *) expression)->opfuncid
				: IsA(expression, FuncExpr) ? ((FuncExpr *) expression)->funcid
											: InvalidOid;
	if (!OidIsValid(*function))
		return NIL;
	return IsA(expression, OpExpr) ? ((OpExpr *) expression)->args
								   : ((FuncExpr *) expression)->args;
}

static bool
is_modest_and_positive(const Const *constant)
{
	Decimal value;
	Key key;

	return IsA(constant, Const) && !constant->constisnull &&
		   decimal_from_numeric(constant->constvalue, &value) && value.units > 0 &&
		   decimal_to_key(value, &key);
}

static bool
has_one_scale(Expr *expression)
{
	Oid function;
	List *args = arguments_of_call(expression, &function);

	switch (function)
	{
		case F_NUMERIC_INT2:
		case F_NUMERIC_INT4:
		case F_NUMERIC_INT8:
			return true;
		case F_EXTRACT_TEXT_INTERVAL:
			return IsA(linitial(args), Const);
		case F_NUMERIC_MUL:
			return IsA(lsecond(args), Const) && has_one_scale(linitial(args));
		default:
			return exprTypmod((Node *) expression) >= 0;
	}
}

/* The argument list whose first item is the dividend, or NIL. */
static List *
find_division(Expr *expression, int steps)
{
	Oid function;
	List *args = arguments_of_call(expression, &function);

	if (function == F_NUMERIC_DIV)
		return is_modest_and_positive(lsecond(args)) && has_one_scale(linitial(args)) ? args : NIL;
	if (steps < MAX_STEPS &&
		(function == F_FLOAT8_NUMERIC || function == F_ROUND_NUMERIC ||
		 (function == F_NUMERIC_MUL && is_modest_and_positive(lsecond(args))) ||
		 (function == F_ROUND_NUMERIC_INT4 && IsA(lsecond(args), Const) &&
		  !lsecond_node(Const, args)->constisnull)))
		return find_division(linitial(args), steps + 1);
	return NIL;
}

Quotient *
find_quotient(Expr *expression, ExprContext *context)
{
	CaseTestExpr *placeholder;
	Quotient *quotient;
	List *division;

	if (find_division(expression, 0) == NIL)
		return NULL;
	placeholder = makeNode(CaseTestExpr);
	placeholder->typeId = NUMERICOID;
	placeholder->typeMod = -1;
	quotient = palloc(sizeof(Quotient));
	quotient->function = copyObject(expression);
	division = find_division(quotient->function, 0);
	quotient->dividend = linitial(division);
	linitial(division) = placeholder;
	quotient->state = ExecInitExpr(quotient->function, NULL);
	quotient->context = context;
	quotient->dividend_type = default_value_type(NUMERICOID, InvalidOid, CurrentMemoryContext);
	return quotient;
}

static Datum
divide(const Quotient *quotient, Datum dividend)
{
	bool isnull;

	quotient->context->caseValue_datum = dividend;
	quotient->context->caseValue_isNull = false;
	return ExecEvalExpr(quotient->state, quotient->context, &isnull);
}

static void
fetch_quotients(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values)
{
	const Quotient *quotient = ranked->holder;

	quotient->dividends.fetch(&quotient->dividends, ranks, nranks, values);
	for (Size i = 0; i < nranks; i++)
		values[i] = divide(quotient, values[i]);
}

static Values *
divide_all(const Quotient *quotient, Values *dividends, const ValueType *type)
{
	Values *quotients = palloc(sizeof(Values));
	MemoryContext caller = MemoryContextSwitchTo(quotient->context->ecxt_per_tuple_memory);
	ValueScan scan;
	Datum dividend;

	values_init(quotients, type);
	key_list_spill_if_over(&dividends->list, work_mem_bytes() / 2);
	value_scan_open(&scan, dividends);
	while (value_scan_next(&scan, &dividend))
	{
		values_add(quotients, caller, divide(quotient, dividend));
		ResetExprContext(quotient->context);
	}
	value_scan_close(&scan);
	MemoryContextSwitchTo(caller);
	return quotients;
}

Ranked
ranked_quotients(Quotient *quotient, Ranked dividends, const ValueType *type)
{
	if (dividends.type->codec == CODEC_BOXED)
		return ranked_values(divide_all(quotient, dividends.holder, type));
	quotient->dividends = dividends;
	return (Ranked){type, quotient->dividends.count, quotient, fetch_quotients};
}
