/*
 * check.c
 *	  Assertions and a malloc environment, for programs that run without PostgreSQL.
 */
#include "check.h"
#include "select/dispatch.h"

#include <malloc.h>
#include <stdlib.h>

uint64_t cancel_checks;

static long passed;
static long failed;
static size_t held_bytes;
static size_t peak_bytes;

bool
check_that(bool condition)
{
	passed += condition;
	failed += !condition;
	return condition;
}

int
check_summary(const char *name)
{
	CHECK(held_bytes == 0, "%zu bytes leaked", held_bytes);
	printf("%s: %ld passed, %ld failed\n", name, passed, failed);
	return failed > 0;
}

static void *
allocate(size_t bytes)
{
	void *memory = malloc(bytes > 0 ? bytes : 1);

	if (memory == NULL)
		abort();
	held_bytes += malloc_usable_size(memory);
	peak_bytes = held_bytes > peak_bytes ? held_bytes : peak_bytes;
	return memory;
}

static void
release(void *memory)
{
	held_bytes -= malloc_usable_size(memory);
	free(memory);
}

static void
count_cancel_check(void)
{
	cancel_checks++;
}

SelectEnv
malloc_env(void)
{
	return (SelectEnv){
		allocate,		   release, count_cancel_check, best_cpu_kernels(), DEFAULT_SMALL_INPUT,
		DEFAULT_MAX_SAMPLE};
}

size_t
take_peak_bytes(void)
{
	size_t peak = peak_bytes;

	peak_bytes = held_bytes;
	return peak;
}
