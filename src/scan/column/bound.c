/*
 * bound.c
 *	  A condition that can be decided for many rows at once, from what is known of their values.
 *
 * A bound is IS [NOT] NULL, a comparison of a column with what has one value for the whole scan,
 * = ANY of such an array, or AND and OR of those.  Keys are compared by the function of the
 * operator's b-tree family, so types may be mixed.  Only core's functions are used, which raise no
 * error.  There is no NOT above a bound, so false and NULL need not be told apart.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "access/transam.h"
#include "catalog/pg_operator_d.h"
#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"
#include "utils/typcache.h"
#include "utils/uuid.h"

#include "host/trees.h"
#include "scan/column/bound.h"
#include "value/bytes.h"

/* No zone's clocks have jumped so far. */
#define GREATEST_CLOCK_JUMP (25 * USECS_PER_HOUR)

static Bound *
make_bound(Bound bound)
{
	return memcpy(palloc(sizeof(Bound)), &bound, sizeof(Bound));
}

static bool
recognize_ordering(Bound *bound, Oid type, Oid operator_oid)
{
	Oid family = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	Oid left;
	Oid right;

	if (!op_in_opfamily(operator_oid, family))
		return false;
	get_op_opfamily_properties(operator_oid, family, false, &bound->strategy, &left, &right);
	bound->compared_by = BY_KEY;
	bound->comparison = get_opfamily_proc(family, left, right, BTORDER_PROC);
	bound->among_limits = get_opfamily_proc(family, right, right, BTORDER_PROC);
	bound->is_local_time = left == TIMESTAMPOID && right == TIMESTAMPTZOID;
	return left == type && OidIsValid(bound->comparison) && OidIsValid(bound->among_limits);
}

/* These functions find values equal just when their bytes are. */
static bool
recognize_sameness(Bound *bound, Oid function, Oid collation)
{
	bound->strategy = BTEqualStrategyNumber;
	switch (function)
	{
		case F_ENUM_EQ:
		case F_BOOLEQ:
			bound->compared_by = BY_WORD;
			return true;
		case F_UUID_EQ:
			bound->compared_by = BY_UUID;
			return true;
		case F_TEXTEQ:
		case F_BPCHAREQ:
			bound->compared_by = function == F_TEXTEQ ? BY_TEXT : BY_PADDED_TEXT;
			return is_bytewise_collation(collation);
		default:
			return false;
	}
}

static Bound *
recognize_comparison(Var *column, Oid operator_oid, Oid collation)
{
	Bound bound = {BOUND_COMPARISON, .column = column};
	Oid function;
	Oid type;

	if (column == NULL || !OidIsValid(operator_oid) || operator_oid >= FirstGenbkiObjectId)
		return NULL;
	function = get_opcode(operator_oid);
	type = getBaseType(column->vartype);
	bound.may_leak = !get_func_leakproof(function);
	if (codec_of(type) == CODEC_BOXED ? !recognize_sameness(&bound, function, collation)
									  : !recognize_ordering(&bound, type, operator_oid))
		return NULL;
	return make_bound(bound);
}

Bound *
recognize_equality(Var *column, Oid operator_oid, Oid collation)
{
	Bound *bound = recognize_comparison(column, operator_oid, collation);

	return bound != NULL && bound->strategy == BTEqualStrategyNumber ? bound : NULL;
}

static Bound *
with_limit(Bound *bound, Expr *limit, bool is_array)
{
	if (bound == NULL || !is_scan_constant((Node *) limit))
		return NULL;
	bound->limit = limit;
	bound->limit_is_array = is_array;
	return bound;
}

static Bound *
recognize_operation(const OpExpr *operation)
{
	bool commuted = as_column(linitial(operation->args)) == NULL;

	if (list_length(operation->args) != 2 || operation->opno >= FirstGenbkiObjectId)
		return NULL;
	return with_limit(
		recognize_comparison(as_column(list_nth(operation->args, commuted)),
							 commuted ? get_commutator(operation->opno) : operation->opno,
							 operation->inputcollid),
		list_nth(operation->args, !commuted), false);
}

static Bound *
recognize_array(const ScalarArrayOpExpr *operation)
{
	if (!operation->useOr)
		return NULL;
	/* Limits are sorted by their own type, and local times need not be in the order of instants. */
	if (get_opcode(operation->opno) == F_TIMESTAMPTZ_EQ_TIMESTAMP)
		return NULL;
	return with_limit(recognize_equality(as_column(linitial(operation->args)), operation->opno,
										 operation->inputcollid),
					  lsecond(operation->args), true);
}

static Bound *
recognize_null_test(const NullTest *test)
{
	if (test->argisrow || as_column(test->arg) == NULL)
		return NULL;
	return make_bound((Bound){test->nulltesttype == IS_NULL ? BOUND_IS_NULL : BOUND_IS_NOT_NULL,
							  .column = as_column(test->arg)});
}

/* simplify_boolean_equality() leaves "flag" and "NOT flag". */
static Bound *
recognize_flag(Expr *flag, bool wanted)
{
	return with_limit(recognize_equality(as_column(flag), BooleanEqualOperator, InvalidOid),
					  (Expr *) makeBoolConst(wanted, false), false);
}

static Bound *
recognize_logic(const BoolExpr *logic)
{
	Bound bound = {logic->boolop == AND_EXPR ? BOUND_AND : BOUND_OR};
	bool has_column = false;
	ListCell *cell;

	if (logic->boolop == NOT_EXPR)
		return recognize_flag(linitial(logic->args), false);
	foreach (cell, logic->args)
	{
		Bound *member = recognize_bound(lfirst(cell));

		/* As in "$1 IS NULL OR tenant = $1". */
		has_column |= member != NULL;
		if (member == NULL)
			member = with_limit(make_bound((Bound){BOUND_CONSTANT}), lfirst(cell), false);
		if (member == NULL && bound.kind == BOUND_OR)
			return NULL;
		bound.members =
			lappend(bound.members, member != NULL ? member : make_bound((Bound){BOUND_UNKNOWN}));
	}
	return has_column ? make_bound(bound) : NULL;
}

Bound *
recognize_bound(Expr *condition)
{
	check_stack_depth();
	switch (nodeTag(condition))
	{
		case T_OpExpr:
			return recognize_operation((OpExpr *) condition);
		case T_ScalarArrayOpExpr:
			return recognize_array((ScalarArrayOpExpr *) condition);
		case T_NullTest:
			return recognize_null_test((NullTest *) condition);
		case T_BoolExpr:
			return recognize_logic((BoolExpr *) condition);
		default:
			return recognize_flag(condition, true);
	}
}

List *
leaves_of(Bound *bound)
{
	List *leaves = NIL;
	ListCell *cell;

	if (bound->members == NIL)
		return list_make1(bound);
	foreach (cell, bound->members)
		leaves = list_concat(leaves, leaves_of(lfirst(cell)));
	return leaves;
}

void
prepare_leaf(Bound *leaf)
{
	leaf->state = ExecInitExpr(leaf->limit, NULL);
	if (OidIsValid(leaf->comparison))
		fmgr_info(leaf->comparison, &leaf->function);
}

static Bytes
bytes_to_compare(ComparedBy compared_by, Datum value)
{
	Bytes bytes =
		compared_by == BY_UUID ? (Bytes){DatumGetPointer(value), UUID_LEN} : bytes_of(value);

	/* As bpchartruelen() */
	while (compared_by == BY_PADDED_TEXT && bytes.length > 0 && bytes.data[bytes.length - 1] == ' ')
		bytes.length--;
	return bytes;
}

typedef struct Comparer
{
	ComparedBy compared_by;
	FmgrInfo *function;
} Comparer;

static inline int
compare(Comparer comparer, Datum a, Datum b)
{
	Bytes first;
	Bytes second;

	if (comparer.compared_by == BY_KEY)
		return DatumGetInt32(FunctionCall2(comparer.function, a, b));

	/* The word of an OID is sign-extended. */
	if (comparer.compared_by == BY_WORD)
		return ((int32) a > (int32) b) - ((int32) a < (int32) b);
	first = bytes_to_compare(comparer.compared_by, a);
	second = bytes_to_compare(comparer.compared_by, b);
	if (first.length != second.length)
		return first.length < second.length ? -1 : 1;
	return memcmp(first.data, second.data, first.length);
}

static int
compare_limits(const void *a, const void *b, void *comparer)
{
	CHECK_FOR_INTERRUPTS();
	return compare(*(Comparer *) comparer, *(const Datum *) a, *(const Datum *) b);
}

void
set_limits(Bound *leaf, Datum *values, int count)
{
	FmgrInfo function;
	Comparer comparer = {leaf->compared_by, &function};

	leaf->has_limits = true;
	leaf->limits = values;
	leaf->nlimits = count;
	if (count < 2)
		return;
	if (leaf->compared_by == BY_KEY)
		fmgr_info(leaf->among_limits, &function);
	qsort_arg(values, count, sizeof(Datum), compare_limits, &comparer);
}

/* Returns the number of those that are not NULL. */
static int
list_elements(ArrayType *array, Datum **elements)
{
	int16 length;
	bool by_value;
	char alignment;
	bool *nulls;
	int count;
	int kept = 0;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, elements, &nulls,
					  &count);
	for (int i = 0; i < count; i++)
		if (!nulls[i])
			(*elements)[kept++] = (*elements)[i];
	return kept;
}

/* A constant that is true has one limit, and any other none. */
void
compute_limits(Bound *leaf, ExprContext *context)
{
	NullableDatum limit = evaluate_to_keep(leaf->state, context);
	Datum *values = NULL;
	int count = 0;

	if (leaf->kind == BOUND_CONSTANT)
		count = !limit.isnull && DatumGetBool(limit.value);
	else if (!limit.isnull && leaf->limit_is_array)
		count = list_elements(DatumGetArrayTypeP(limit.value), &values);
	else if (!limit.isnull)
	{
		values = palloc(sizeof(Datum));
		values[count++] = flat_value(limit.value, get_typlen(exprType((Node *) leaf->limit)));
	}
	set_limits(leaf, values, count);
}

/* The first limit that the value does not exceed, or nlimits. */
static int
find_limit(Bound *leaf, Datum value, int *order)
{
	Comparer comparer = {leaf->compared_by, &leaf->function};
	int low = 0;
	int high = leaf->nlimits;

	*order = 1;
	while (low < high)
	{
		int middle = low + (high - low) / 2;
		int found = compare(comparer, value, leaf->limits[middle]);

		if (found > 0)
			low = middle + 1;
		else
		{
			high = middle;
			*order = found;
		}
	}
	return low;
}

/* A local time that the clocks have skipped is a later instant than some that follow it. */
static Key
widen(Key local_time, int direction)
{
	if (IS_VALID_TIMESTAMP(local_time) &&
		IS_VALID_TIMESTAMP(local_time + direction * GREATEST_CLOCK_JUMP))
		return local_time + direction * GREATEST_CLOCK_JUMP;
	return direction < 0 ? DT_NOBEGIN : DT_NOEND;
}

static Datum
value_of_end(const Bound *leaf, Codec codec, int64 mark, int direction)
{
	if (leaf->compared_by == BY_WORD)
		return (Datum) mark;
	return value_from_key(codec, leaf->is_local_time ? widen(mark, direction) : mark);
}

static bool
satisfies(int strategy, int order)
{
	if (order == 0)
		return strategy != BTLessStrategyNumber && strategy != BTGreaterStrategyNumber;
	return order < 0 ? strategy < BTEqualStrategyNumber : strategy > BTEqualStrategyNumber;
}

Verdict
judge_marks(Bound *leaf, Codec codec, int64 least, int64 greatest)
{
	int low;
	int high;
	int place;

	if (leaf->nlimits == 0)
		return NO_ROW;
	place = find_limit(leaf, value_of_end(leaf, codec, least, -1), &low);
	if (place == leaf->nlimits || (least == greatest && !leaf->is_local_time))
		high = low;
	else
		high = compare((Comparer){leaf->compared_by, &leaf->function},
					   value_of_end(leaf, codec, greatest, 1), leaf->limits[place]);
	if (satisfies(leaf->strategy, low) != satisfies(leaf->strategy, high))
		return SOME_ROWS;
	if (satisfies(leaf->strategy, low))
		return EVERY_ROW;
	return low < 0 && high > 0 ? SOME_ROWS : NO_ROW;
}

Verdict
judge_entry(Bound *leaf, Datum entry)
{
	int order;

	if (leaf->compared_by != BY_UUID && is_toasted(entry))
		return SOME_ROWS;
	find_limit(leaf, entry, &order);
	return order == 0 ? EVERY_ROW : NO_ROW;
}
