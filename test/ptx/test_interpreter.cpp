/*
 * test_interpreter.cpp
 *	  The interpreter must notice what it claims to notice.
 */
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>

#include "hardware.h"

static int passed;
static int failed;

static void
expect(bool condition, const std::string &what)
{
	(condition ? passed : failed)++;
	if (!condition)
		printf("failed: %s\n", what.c_str());
}

/* Runs a body in 64 threads, with %rd0 pointing at two words, and returns the first. */
static uint32_t
run(const std::string &body)
{
	std::string text = ".entry k(.param .u64 out) { .reg .b32 %r<4>; .reg .b64 %rd<1>;"
					   ".reg .pred p; .shared .align 4 .b8 s[8]; ld.param.u64 %rd0, [out];"
					   "mov.u32 %r0, %tid.x;" +
					   body + "}";
	Kernel kernel = parse_ptx(text.c_str(), "k");
	uint32_t words[2] = {};
	uint32_t *address = words;
	const char *bytes = reinterpret_cast<const char *>(&address);

	run_kernel({&kernel, 1, 64, {bytes, bytes + sizeof(uintptr_t)}},
			   {{{(uintptr_t) words, sizeof(words)}}});
	return words[0];
}

static void
expect_stop(const std::string &body, const std::string &reason)
{
	char message[200] = {};
	int ends[2];
	int status = 0;

	if (pipe(ends) != 0)
		stop("no pipe");
	if (fork() == 0)
	{
		rlimit no_core = {0, 0};

		setrlimit(RLIMIT_CORE, &no_core);
		dup2(ends[1], STDERR_FILENO);
		run(body);
		_exit(0);
	}
	close(ends[1]);
	wait(&status);
	expect(WIFSIGNALED(status) && read(ends[0], message, sizeof(message) - 1) > 0 &&
			   std::string(message).find(reason) != std::string::npos,
		   body + " stops with " + reason);
	close(ends[0]);
}

static void
test_poison_and_deferral()
{
	unsigned char host[4] = {};
	cudaStream_t stream;
	cudaEvent_t event;
	void *device;

	cudaStreamCreateWithFlags(&stream, 0);
	cudaEventCreateWithFlags(&event, 0);
	cudaMalloc(&device, sizeof(host));
	cudaHostRegister(host, sizeof(host), 0);
	cudaMemcpyAsync(host, device, sizeof(host), cudaMemcpyDeviceToHost, stream);
	cudaEventRecord(event, stream);
	expect(cudaEventQuery(event) == cudaErrorNotReady && host[0] == 0, "a copy is deferred");
	expect(cudaEventQuery(event) == cudaSuccess && host[0] == POISON, "fresh memory is poison");
	cudaDeviceReset();
}

int
main()
{
	expect(run("atom.global.add.u32 %r1, [%rd0], %r0;") == 63 * 64 / 2, "every thread runs");
	expect(run("ld.shared.u32 %r1, [s]; st.global.u32 [%rd0], %r1;") == 0x01010101U * POISON,
		   "shared memory is poison");
	expect(run("st.global.u32 [%rd0], %r3;") == 0x01010101U * POISON, "registers are poison");
	expect_stop("sin.approx.f32 %r1, %r0;", "unknown instruction");
	expect_stop("add.sat.s32 %r1, %r0, 1;", "unknown instruction");
	expect_stop("st.global.u32 [%rd0+8], %r0;", "out of bounds");
	expect_stop("ld.shared.u32 %r1, [s+8];", "out of bounds");
	expect_stop("ld.global.u32 %r1, [%rd0+2];", "misaligned");
	expect_stop("setp.ne.u32 p, %r0, 0; @p exit; L: add.u32 %r1, %r1, 1; bra L;", "a hang");
	expect_stop("setp.eq.u32 p, %r0, 0; @p bar.warp.sync -1; bar.sync 0;", "a hang");
	expect_stop("setp.lt.u32 p, %r0, 32; @p bar.sync 0; @!p bar.sync 0;", "a hang");
	test_poison_and_deferral();
	printf("interpreter: %d passed, %d failed\n", passed, failed);
	return failed > 0;
}
