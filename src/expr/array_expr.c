/*
 * array_expr.c
 *	  IN, and an operator with ANY or ALL of an array that is constant for the scan.
 *
 * Where equal values are equal bytes, the elements become a set.  Otherwise each in
 * turn meets the rows that are still undecided, as in ExecEvalScalarArrayOp.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

#include "expr/array_expr.h"
#include "expr/kernels/kernel_table.h"
#include "value/bytes.h"
#include "value/value_type.h"

/* So few short elements are all compared with each row, which costs less than one wrong branch. */
#define FEW_ELEMENTS 8

typedef struct ArrayTest
{
	bool is_any;
	bool is_set;
	Vector *element; /* the second argument of the expression's call */
	Vector *outcome;

	MemoryContext context;
	bool is_read;
	int count;
	Datum *values;
	bool *nulls;
	bool any_null;
	NullableDatum *slots; /* of the set, where isnull means empty */
	uint64 mask;
	int nfew; /* 0 unless these are all the elements but NULLs */
	Fingerprint few[FEW_ELEMENTS];
} ArrayTest;

static pg_attribute_always_inline NullableDatum *
slot_for(const ArrayTest *test, Datum value, bool by_value)
{
	uint64 index = (by_value ? scramble(value) : bytes_hash(bytes_of(value))) & test->mask;

	while (!test->slots[index].isnull &&
		   !(by_value ? test->slots[index].value == value
					  : bytes_equal(bytes_of(test->slots[index].value), bytes_of(value))))
		index = (index + 1) & test->mask;
	return &test->slots[index];
}

static void
fill_set(ArrayTest *test)
{
	/* A sparse table spares most rows a second probe, and the branch that it takes. */
	test->mask = pg_nextpower2_64(Max(2 * (uint64) test->count, 256)) - 1;
	test->slots = palloc_extended((test->mask + 1) * sizeof(NullableDatum), MCXT_ALLOC_HUGE);
	for (uint64 i = 0; i <= test->mask; i++)
		test->slots[i].isnull = true;
	for (int i = 0; i < test->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		test->any_null |= test->nulls[i];
		if (!test->nulls[i])
			*slot_for(test, test->values[i], test->element->by_value) =
				(NullableDatum){test->values[i], false};
	}
}

static pg_attribute_always_inline Fingerprint
fingerprint_of_value(Datum value, bool by_value)
{
	return by_value ? (Fingerprint){value} : fingerprint_of(bytes_of(value));
}

static int
list_few(ArrayTest *test)
{
	int count = 0;

	for (int i = 0; i < test->count && test->count <= FEW_ELEMENTS; i++)
	{
		if (test->nulls[i])
			continue;
		test->few[count] = fingerprint_of_value(test->values[i], test->element->by_value);
		if (test->few[count++].length > SHORT_BYTES)
			return 0;
	}
	return count;
}

static pg_attribute_always_inline bool
has_element(const ArrayTest *test, Datum value, bool by_value)
{
	Fingerprint print;
	bool found = false;

	if (test->nfew == 0)
		return !slot_for(test, value, by_value)->isnull;
	print = fingerprint_of_value(value, by_value);
	for (int i = 0; i < test->nfew; i++)
		found |=
			by_value ? print.first == test->few[i].first : fingerprints_equal(print, test->few[i]);
	return found;
}

static void
read_array(ArrayTest *test, Datum datum)
{
	MemoryContext caller = MemoryContextSwitchTo(test->context);
	ArrayType *array = DatumGetArrayTypeP(datum);
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, &test->values,
					  &test->nulls, &test->count);
	test->any_null = false;
	if (test->is_set)
	{
		fill_set(test);
		test->nfew = list_few(test);
	}
	test->is_read = true;
	MemoryContextSwitchTo(caller);
}

static void
look_up(const ArrayTest *test, const Vector *scalar, Vector *result, Rows rows,
		MemoryContext scratch)
{
	const Datum *values = scalar->values;
	Datum *outcomes = result->values;
	bool *nulls = result->nulls;

	result->any_null |= test->any_null;
	foreach_row (row, rows)
	{
		Datum value = values[row];
		bool found;

		if (scalar->by_value)
			found = has_element(test, value, true);
		else if (likely(!is_toasted(value)))
			found = has_element(test, value, false);
		else
		{
			CHECK_FOR_INTERRUPTS();
			found = has_element(test, flat_value(value, -1), false);
			MemoryContextReset(scratch);
		}
		outcomes[row] = found == test->is_any;
		nulls[row] = !found & test->any_null;
	}
}

static void
try_each_element(VectorExpr *expr, ArrayTest *test, Rows rows)
{
	uint16 buffer[BATCH_ROWS];

	for (int i = 0; i < test->count && rows.count > 0; i++)
	{
		CHECK_FOR_INTERRUPTS();
		vector_clear_nulls(test->element);
		vector_set(test->element, 0, test->values[i], test->nulls[i], NULL);
		vector_spread(test->element, rows);
		vector_clear_nulls(test->outcome);
		call_apply(expr->call, rows);
		expr->vector->any_null |= test->outcome->any_null;
		foreach_row (row, rows)
		{
			bool decided = !test->outcome->nulls[row] && test->outcome->values[row] == test->is_any;

			expr->vector->values[row] = decided == test->is_any;
			expr->vector->nulls[row] =
				!decided && (expr->vector->nulls[row] || test->outcome->nulls[row]);
		}
		rows = rows_other_than(test->is_any, test->outcome, rows, buffer);
	}
}

static void
compute_array_test(VectorExpr *expr, Evaluation *evaluation, Rows rows)
{
	ArrayTest *test = expr->detail;
	const Vector *scalar = evaluate(expr->args[0], evaluation, rows);
	const Vector *array = evaluate(expr->args[1], evaluation, rows);
	uint16 buffer[BATCH_ROWS];
	Rows unknown = rows;

	if (evaluation->workspace.exhausted)
		return;
	if (!array->nulls[0] && !test->is_read)
		read_array(test, array->values[0]);

	/* An empty array decides even a NULL. */
	if (!array->nulls[0] && test->count == 0)
	{
		foreach_row (row, rows)
			expr->vector->values[row] = !test->is_any;
		return;
	}
	if (!array->nulls[0])
	{
		if (test->is_set)
			look_up(test, scalar, expr->vector, rows_not_null(scalar, rows, buffer),
					evaluation->workspace.scratch);
		else
			try_each_element(expr, test, rows_not_null(scalar, rows, buffer));
		unknown = rows_null(scalar, rows, buffer);
	}
	foreach_row (row, unknown)
		vector_set_null(expr->vector, row);
}

bool
prepare_array_expr(VectorExpr *expr, Evaluation *evaluation, FmgrInfo *function)
{
	const ScalarArrayOpExpr *operation = (ScalarArrayOpExpr *) expr->expression;
	const Kernel *kernel = find_kernel(operation->opfuncid, operation->inputcollid);
	ArrayTest *test = palloc0(sizeof(ArrayTest));
	Vector **args = palloc(2 * sizeof(Vector *));

	test->is_any = operation->useOr;
	test->is_set = kernel != NULL &&
				   (kernel->run == compare_integers || kernel->run == compare_texts) &&
				   kernel->variant == (test->is_any ? WHEN_EQUAL : WHEN_LESS | WHEN_GREATER);

	/* The executor would hash a long list. */
	if (!expr->args[1]->is_constant || !function->fn_strict ||
		(!test->is_set && OidIsValid(operation->hashfuncid)))
		return false;
	test->element = vector_create(get_base_element_type(exprType(lsecond(operation->args))));
	test->element->has_datums = true;
	test->outcome = vector_create(BOOLOID);
	test->context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect array", ALLOCSET_SMALL_SIZES);
	args[0] = expr->args[0]->vector;
	args[1] = test->element;
	expr->call = call_create(&(CallSpec){function, operation->opfuncid, operation->inputcollid, 2,
										 args, NULL, test->outcome},
							 &evaluation->workspace);
	expr->detail = test;
	expr->compute = compute_array_test;
	return true;
}

void
forget_array(VectorExpr *expr)
{
	ArrayTest *test = expr->detail;

	if (expr->compute != compute_array_test)
		return;
	MemoryContextReset(test->context);
	test->is_read = false;
}
