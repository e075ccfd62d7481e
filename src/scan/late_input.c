/*
 * late_input.c
 *	  An input that is opened only when its first batch is wanted.
 */
#include "postgres.h"

#include "scan/late_input.h"

typedef struct LateInput
{
	BatchInput base;
	InputOpener *open;
	PlanState *child;
	BatchRequest request;
	BatchInput *opened;
} LateInput;

static const Batch *
next_batch(BatchInput *base)
{
	LateInput *input = (LateInput *) base;

	if (input->opened == NULL)
		input->opened = input->open(input->child, input->request);
	return batch_input_next(input->opened);
}

static void
stop(BatchInput *base)
{
	if (((LateInput *) base)->opened != NULL)
		batch_input_stop(((LateInput *) base)->opened);
}

static void
summarize(const BatchInput *base, InputSummary *summary)
{
	const BatchInput *opened = ((const LateInput *) base)->opened;

	if (opened != NULL)
		opened->methods->summarize(opened, summary);
}

BatchInput *
late_input_create(InputOpener *open, PlanState *child, BatchRequest request)
{
	static const BatchInputMethods methods = {next_batch, stop, summarize};
	LateInput *input = palloc(sizeof(LateInput));

	*input = (LateInput){{&methods}, open, child, request};
	return &input->base;
}
