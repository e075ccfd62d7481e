/*
 * call.c
 *	  Applying a function to vectors: by a kernel, or by calling it for each row.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "expr/call.h"
#include "expr/kernels/kernel_table.h"
#include "expr/kernels/time_bucket.h"
#include "expr/memo.h"

struct Call
{
	KernelCall kernel_call;
	CallSpec spec;
	Workspace *workspace;
	const Kernel *kernel;
	FunctionCallInfo info;
	int memo_arg; /* the one argument that varies, if that is a string; else -1 */

	/* What rests on the constant arguments */
	MemoryContext state_context;
	void *state;
	Memo *memo;
};

static void *
get_state(KernelCall *kernel_call, Size bytes, bool *is_new)
{
	Call *call = (Call *) kernel_call;

	*is_new = call->state == NULL;
	if (*is_new)
		call->state = MemoryContextAllocZero(call->state_context, bytes);
	return kernel_call->operands.state = call->state;
}

static void
call_for_row(KernelCall *kernel_call, Size row)
{
	Call *call = (Call *) kernel_call;
	FunctionCallInfo info = call->info;
	Datum value;

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < call->spec.nargs; i++)
		info->args[i] = vector_get(call->spec.args[i], row);
	info->isnull = false;
	value = FunctionCallInvoke(info);
	if (call->memo != NULL && !info->args[call->memo_arg].isnull)
		memo_add(call->memo, info->args[call->memo_arg].value,
				 (NullableDatum){value, info->isnull});
	workspace_keep(call->workspace, call->spec.result, row, value, info->isnull);
}

static int
find_memo_arg(const CallSpec *spec)
{
	for (int i = 0; i < spec->nargs && bms_num_members(spec->constant_args) == spec->nargs - 1; i++)
		if (!bms_is_member(i, spec->constant_args) && spec->args[i]->length == -1 &&
			spec->args[i]->scales == NULL)
			return i;
	return -1;
}

Call *
call_create(const CallSpec *spec, Workspace *workspace)
{
	Call *call = palloc(sizeof(Call));

	*call = (Call){
		.kernel_call = {.nargs = spec->nargs, .get_state = get_state, .ask = call_for_row},
		.spec = *spec,
		.workspace = workspace,
		.kernel = find_kernel(spec->kernel_key, spec->collation),
		.info = palloc0(SizeForFunctionCallInfo(spec->nargs)),
		.memo_arg = find_memo_arg(spec),
		.state_context =
			AllocSetContextCreate(CurrentMemoryContext, "cpselect call", ALLOCSET_SMALL_SIZES),
	};
	InitFunctionCallInfoData(*call->info, spec->function, spec->nargs, spec->collation, NULL, NULL);
	if (call->kernel == NULL)
		call->kernel = find_time_bucket_kernel(spec->kernel_key);
	for (int i = 0; call->kernel != NULL && i < spec->nargs; i++)
		if ((call->kernel->constant_args >> i & 1) && !bms_is_member(i, spec->constant_args))
			call->kernel = NULL;
	return call;
}

bool
call_has_kernel(const Call *call)
{
	return call->kernel != NULL;
}

KernelFunction *
call_kernel(const Call *call)
{
	return call->kernel != NULL ? call->kernel->run : NULL;
}

int
call_variant(const Call *call)
{
	return call->kernel->variant;
}

int
call_cost(const Call *call)
{
	KernelFunction *run = call_kernel(call);

	if (run == NULL)
		return COST_OF_CALL;
	if (run == compare_integers || run == convert_integer || run == integer_to_float ||
		run == compare_floats)
		return 1;
	return call->spec.args[0]->by_value ? COST_OF_KERNEL : 2 * COST_OF_KERNEL;
}

void
call_forget(Call *call)
{
	MemoryContextReset(call->state_context);
	call->state = NULL;
	call->memo = NULL;
}

static Rows
apply_strictness(Call *call, Rows rows, uint16 *buffer)
{
	bool any_null = false;

	for (int i = 0; i < call->spec.nargs; i++)
		if (call->spec.args[i]->any_null)
		{
			vector_add_nulls(call->spec.result, call->spec.args[i], rows);
			any_null = true;
		}
	return any_null ? rows_not_null(call->spec.result, rows, buffer) : rows;
}

/* Returns the rows that the kernel is not sure of. */
static Rows
run_kernel(Call *call, Rows rows, uint16 *unsure)
{
	KernelCall *kernel_call = &call->kernel_call;

	for (int i = 0; i < call->spec.nargs; i++)
		kernel_call->operands.args[i] = *call->spec.args[i];
	kernel_call->operands.result = *call->spec.result;
	kernel_call->operands.variant = call->kernel->variant;
	kernel_call->operands.arena = &call->workspace->arena;
	kernel_call->operands.call = kernel_call;
	kernel_call->rows = rows;
	kernel_call->unsure = unsure;
	kernel_call->nunsure = 0;
	kernel_call->any_null = false;
	call->kernel->run(kernel_call);
	call->spec.result->any_null |= kernel_call->any_null;
	call->workspace->exhausted |= call->workspace->arena.used > call->workspace->budget;
	return (Rows){unsure, kernel_call->nunsure};
}

static void
call_for_rows(Call *call, Rows rows)
{
	Vector *result = call->spec.result;
	const Vector *text = call->memo_arg >= 0 ? call->spec.args[call->memo_arg] : NULL;

	if (text != NULL && call->memo == NULL && rows.count > 1)
		call->memo = memo_create(call->state_context, result->length, result->by_value);
	foreach_row (row, rows)
	{
		const NullableDatum *known = text != NULL && call->memo != NULL && !text->nulls[row]
										 ? memo_find(call->memo, text->values[row])
										 : NULL;

		if (known != NULL)
			vector_set(result, row, known->value, known->isnull, NULL);
		else
			call_for_row(&call->kernel_call, row);
		if (call->workspace->exhausted)
			return;
	}
}

void
call_apply(Call *call, Rows rows)
{
	uint16 present[BATCH_ROWS];
	uint16 unsure[BATCH_ROWS];

	if (call->workspace->exhausted)
		return;
	if (call->spec.function->fn_strict)
		rows = apply_strictness(call, rows, present);
	if (call_kernel(call) != NULL && rows.count > 0)
		rows = run_kernel(call, rows, unsure);
	call_for_rows(call, rows);
}
