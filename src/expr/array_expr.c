/*
 * array_expr.c
 *	  IN, and an operator with ANY or ALL of an array that is constant for the scan.
 *
 * Where equal values are equal bytes, the elements become a set.  Of a long list of another
 * hashable type, a row meets only the elements that have its hash.  Otherwise each element
 * in turn meets the rows that are still undecided, as in ExecEvalScalarArrayOp.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"
#include "utils/uuid.h"

#include "expr/array_expr.h"
#include "expr/hashing.h"
#include "value/bytes.h"
#include "value/value_type.h"

/* So few short elements are all compared with each row, which costs less than one wrong branch. */
#define FEW_ELEMENTS 8

#define END_OF_CHAIN (-1)

typedef struct Link
{
	uint32 hash;
	int next;
} Link;

typedef struct ArrayTest
{
	bool is_any;
	Equality equality;
	bool is_set;
	bool is_hashable;
	Hasher hashers[2]; /* of the scalar and of the elements */
	Vector *element;   /* the second argument of the expression's call */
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
	int *chains; /* the first element for each hash & mask, if it is hashed and no set */
	Link *links;
} ArrayTest;

static pg_attribute_always_inline Bytes
content_of(Datum value, Equality equality)
{
	return equality == EQUAL_UUIDS ? (Bytes){DatumGetPointer(value), UUID_LEN} : bytes_of(value);
}

static pg_attribute_always_inline NullableDatum *
slot_for(const ArrayTest *test, Datum value, Equality equality)
{
	bool by_value = equality == EQUAL_WORDS;
	uint64 index =
		(by_value ? scramble(value) : bytes_hash(content_of(value, equality))) & test->mask;

	while (!test->slots[index].isnull &&
		   !(by_value ? test->slots[index].value == value
					  : bytes_equal(content_of(test->slots[index].value, equality),
									content_of(value, equality))))
		index = (index + 1) & test->mask;
	return &test->slots[index];
}

static void
fill_set(ArrayTest *test)
{
	test->slots = palloc_extended((test->mask + 1) * sizeof(NullableDatum), MCXT_ALLOC_HUGE);
	for (uint64 i = 0; i <= test->mask; i++)
		test->slots[i].isnull = true;
	for (int i = 0; i < test->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!test->nulls[i])
			*slot_for(test, test->values[i], test->equality) =
				(NullableDatum){test->values[i], false};
	}
}

static pg_attribute_always_inline Fingerprint
fingerprint_of_value(Datum value, Equality equality)
{
	return equality == EQUAL_WORDS ? (Fingerprint){value}
								   : fingerprint_of(content_of(value, equality));
}

static int
list_few(ArrayTest *test)
{
	int count = 0;

	for (int i = 0; i < test->count && test->count <= FEW_ELEMENTS; i++)
	{
		if (test->nulls[i])
			continue;
		test->few[count] = fingerprint_of_value(test->values[i], test->equality);
		if (test->few[count++].length > SHORT_BYTES)
			return 0;
	}
	return count;
}

static pg_attribute_always_inline bool
has_element(const ArrayTest *test, Datum value, Equality equality)
{
	Fingerprint print;
	bool found = false;

	if (test->nfew == 0)
		return !slot_for(test, value, equality)->isnull;
	print = fingerprint_of_value(value, equality);
	for (int i = 0; i < test->nfew; i++)
		found |= equality == EQUAL_WORDS ? print.first == test->few[i].first
										 : fingerprints_equal(print, test->few[i]);
	return found;
}

static void
fill_chains(ArrayTest *test)
{
	Size bytes = (test->mask + 1) * sizeof(int);
	MemoryContext caller = MemoryContextSwitchTo(test->hashers[1].scratch);
	uint64 hashes[BATCH_ROWS];

	test->chains = memset(MemoryContextAllocHuge(test->context, bytes), END_OF_CHAIN, bytes);
	test->links = MemoryContextAllocHuge(test->context, test->count * sizeof(Link));
	for (int first = 0; first < test->count; first += BATCH_ROWS)
	{
		Rows rows = row_range(0, Min(test->count - first, BATCH_ROWS));

		CHECK_FOR_INTERRUPTS();
		foreach_row (row, rows)
			vector_set(test->element, row, test->values[first + row], test->nulls[first + row],
					   NULL);
		hash_rows(&test->hashers[1], test->element, rows, true, hashes);
		foreach_row (row, rows)
		{
			int *chain = &test->chains[hashes[row] & test->mask];

			if (test->nulls[first + row])
				continue;
			test->links[first + row] = (Link){hashes[row] >> 32, *chain};
			*chain = first + (int) row;
		}
	}
	MemoryContextSwitchTo(caller);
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
	test->any_null = array_contains_nulls(array);
	test->chains = NULL;

	/* A sparse table spares most rows a second probe, and the branch that it takes. */
	test->mask = pg_nextpower2_64(Max(4 * (uint64) test->count, 256)) - 1;
	if (test->is_set)
	{
		fill_set(test);
		test->nfew = list_few(test);
	}
	else if (test->is_hashable && test->count > FEW_ELEMENTS)
		fill_chains(test);
	test->is_read = true;
	MemoryContextSwitchTo(caller);
}

static pg_attribute_always_inline void
look_up(Equality equality, const ArrayTest *test, const Vector *scalar, Vector *result, Rows rows,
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

		if (equality != EQUAL_TEXTS || likely(!is_toasted(value)))
			found = has_element(test, value, equality);
		else
		{
			CHECK_FOR_INTERRUPTS();
			found = has_element(test, flat_value(value, -1), equality);
			MemoryContextReset(scratch);
		}
		outcomes[row] = found == test->is_any;
		nulls[row] = !found & test->any_null;
	}
}

/* Gives each row the next element of its chain that has its hash, and lists those that get one. */
static Rows
next_candidates(ArrayTest *test, const uint64 *hashes, int *next, Rows rows, uint16 *buffer)
{
	int count = 0;

	foreach_row (row, rows)
	{
		int element = next[row];

		while (element != END_OF_CHAIN && test->links[element].hash != hashes[row] >> 32)
			element = test->links[element].next;
		if (element == END_OF_CHAIN)
			continue;
		vector_set(test->element, row, test->values[element], false, NULL);
		next[row] = test->links[element].next;
		buffer[count++] = row;
	}
	return (Rows){buffer, count};
}

static void
try_same_hash(VectorExpr *expr, ArrayTest *test, Rows rows)
{
	Vector *result = expr->vector;
	uint64 hashes[BATCH_ROWS];
	int next[BATCH_ROWS];
	uint16 buffer[BATCH_ROWS];

	hash_rows(&test->hashers[0], expr->args[0]->vector, rows, true, hashes);
	result->any_null |= test->any_null;
	foreach_row (row, rows)
	{
		next[row] = test->chains[hashes[row] & test->mask];
		result->values[row] = !test->is_any;
		result->nulls[row] = test->any_null;
	}
	vector_clear_nulls(test->element);
	while ((rows = next_candidates(test, hashes, next, rows, buffer)).count > 0)
	{
		CHECK_FOR_INTERRUPTS();
		vector_clear_nulls(test->outcome);
		call_apply(expr->call, rows);
		foreach_row (row, rows)
			if (!test->outcome->nulls[row] && test->outcome->values[row] == test->is_any)
				vector_set(result, row, test->is_any, false, NULL);
		rows = rows_other_than(test->is_any, test->outcome, rows, buffer);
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
		Rows present = rows_not_null(scalar, rows, buffer);

		if (test->is_set)
		{
			FOR_EQUALITY(test->equality, look_up, test, scalar, expr->vector, present,
						 evaluation->workspace.scratch)
		}
		else if (test->chains != NULL)
			try_same_hash(expr, test, present);
		else
			try_each_element(expr, test, present);
		unknown = rows_null(scalar, rows, buffer);
	}
	foreach_row (row, unknown)
		vector_set_null(expr->vector, row);
}

/* The type cache also looks at the parts of an array, a range or a record. */
static bool
can_hash(Oid type)
{
	return OidIsValid(lookup_type_cache(getBaseType(type), TYPECACHE_HASH_PROC)->hash_proc);
}

/* As convert_saop_to_hashed_saop(), but the list need not be a Const, nor of the scalar's type. */
static void
prepare_hashing(ArrayTest *test, const ScalarArrayOpExpr *operation, Oid element_type,
				MemoryContext scratch)
{
	Oid equals = test->is_any ? operation->opno : get_negator(operation->opno);
	Oid scalar_type = exprType(linitial(operation->args));
	Oid left;
	Oid right;

	test->is_hashable =
		OidIsValid(equals) && get_op_hash_functions(equals, &left, &right) &&
		(OidIsValid(operation->hashfuncid) ||
		 (op_hashjoinable(equals, scalar_type) && can_hash(scalar_type) && can_hash(element_type)));
	for (int i = 0; i < 2 && test->is_hashable; i++)
		hasher_init(&test->hashers[i], equals, i == 0, operation->inputcollid, scratch);
}

bool
prepare_array_expr(VectorExpr *expr, Evaluation *evaluation, FmgrInfo *function)
{
	const ScalarArrayOpExpr *operation = (ScalarArrayOpExpr *) expr->expression;
	const Kernel *kernel = find_kernel(operation->opfuncid, operation->inputcollid);
	Oid element_type = get_base_element_type(exprType(lsecond(operation->args)));
	ArrayTest *test = palloc0(sizeof(ArrayTest));
	Vector **args = palloc(2 * sizeof(Vector *));

	if (!expr->args[1]->is_constant || !function->fn_strict)
		return false;
	test->is_any = operation->useOr;
	test->equality = equality_by(kernel, test->is_any);
	test->is_set = test->equality <= EQUAL_UUIDS;
	if (!test->is_set)
		prepare_hashing(test, operation, element_type, evaluation->workspace.scratch);
	test->element = vector_create(element_type);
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

	if (expr->compute != compute_array_test || !expr->args[1]->varies_by_scan)
		return;
	MemoryContextReset(test->context);
	test->is_read = false;
}
