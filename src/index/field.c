/*
 * field.c
 *	  Index columns that are fields of a jsonb column: chains of -> and ->> with constant keys.
 *
 * Fields are taken by PostgreSQL's own functions, which give NULL for a document of another shape.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"

#include "host/compat.h"
#include "host/trees.h"
#include "index/field.h"

/* About where a value of a column would go to the TOAST table */
#define MAX_FIELD_BYTES 2000

typedef struct Accessor
{
	Oid id;
	PGFunction function;
	PGFunction as_jsonb;
} Accessor;

static const Accessor accessors[] = {
	{F_JSONB_OBJECT_FIELD, jsonb_object_field, jsonb_object_field},
	{F_JSONB_OBJECT_FIELD_TEXT, jsonb_object_field_text, jsonb_object_field},
	{F_JSONB_ARRAY_ELEMENT, jsonb_array_element, jsonb_array_element},
	{F_JSONB_ARRAY_ELEMENT_TEXT, jsonb_array_element_text, jsonb_array_element},
};

/* The last link of a chain. */
typedef struct Step
{
	const Accessor *accessor;
	Expr *parent;
	const Const *key;
} Step;

static bool
recognize_step(Expr *expression, Step *step)
{
	const OpExpr *operation = (OpExpr *) expression;

	if (!IsA(expression, OpExpr))
		return false;
	for (Size i = 0; i < lengthof(accessors); i++)
		if (operation->opfuncid == accessors[i].id && IsA(lsecond(operation->args), Const))
		{
			if (lsecond_node(Const, operation->args)->constisnull)
				return false;
			*step = (Step){&accessors[i], linitial(operation->args), lsecond(operation->args)};
			return true;
		}
	return false;
}

Var *
document_of_field(Expr *expression)
{
	Step step;
	Var *column;

	if (!recognize_step(expression, &step))
		return NULL;
	while (recognize_step(step.parent, &step))
		continue;
	column = as_column(step.parent);
	return column != NULL && column->varattno > 0 ? column : NULL;
}

bool
is_same_field(Expr *field, Expr *other)
{
	Step ours;
	Step theirs;

	check_stack_depth();
	if (!recognize_step(field, &ours))
		return as_column(other) != NULL && as_column(other)->varattno == as_column(field)->varattno;
	return recognize_step(other, &theirs) && ours.accessor == theirs.accessor &&
		   datum_image_eq(ours.key->constvalue, theirs.key->constvalue, ours.key->constbyval,
						  ours.key->constlen) &&
		   is_same_field(ours.parent, theirs.parent);
}

static NullableDatum
call_accessor(PGFunction function, Datum document, const Const *key)
{
	LOCAL_FCINFO(call, 2);
	Datum value;

	InitFunctionCallInfoData(*call, NULL, 2, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){document, false};
	call->args[1] = (NullableDatum){key->constvalue, false};
	value = function(call);
	return (NullableDatum){value, call->isnull};
}

static NullableDatum
follow_chain(Expr *chain, Datum document)
{
	NullableDatum parent;
	Step step;

	check_stack_depth();
	if (!recognize_step(chain, &step))
		return (NullableDatum){document, false};
	parent = follow_chain(step.parent, document);
	return parent.isnull ? parent : call_accessor(step.accessor->function, parent.value, step.key);
}

static bool
is_too_long(NullableDatum value)
{
	return !value.isnull && VARSIZE_ANY(DatumGetPointer(value.value)) > MAX_FIELD_BYTES;
}

bool
extract_field(Expr *field, Datum document, NullableDatum *value)
{
	Step step;

	if (!recognize_step(field, &step))
		elog(ERROR, "an expression of a column index is not a field");
	*value = follow_chain(step.parent, document);
	if (value->isnull)
		return true;

	/* A number of 12 bytes may print as 147 kB, so the text of a long field may not fit memory. */
	if (is_too_long(*value) &&
		is_too_long(call_accessor(step.accessor->as_jsonb, value->value, step.key)))
		return false;
	*value = call_accessor(step.accessor->function, value->value, step.key);
	return !is_too_long(*value);
}
