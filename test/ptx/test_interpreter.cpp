/*
 * test_interpreter.cpp
 *	  The interpreter must notice what it claims to notice.
 */
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <set>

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

/* Runs a body in blocks of 64 threads, with %rd0 pointing at two words, and returns the first. */
static uint32_t
run(const std::string &body, unsigned blocks = 1, uint64_t seed = 0)
{
	std::string text = ".entry k(.param .u64 out) { .reg .b32 %r<4>; .reg .b64 %rd<1>;"
					   ".reg .pred p, first; .shared .align 4 .b8 s[8]; ld.param.u64 %rd0, [out];"
					   "mov.u32 %r0, %tid.x; setp.eq.u32 first, %r0, 0;" +
					   body + "}";
	Kernel kernel = parse_ptx(text.c_str(), "k");
	uint32_t words[2] = {};
	uint32_t *address = words;
	const char *bytes = reinterpret_cast<const char *>(&address);

	run_kernel({&kernel, blocks, 64, {bytes, bytes + sizeof(uintptr_t)}, 2, seed},
			   {{{(uintptr_t) words, sizeof(words)}}});
	return words[0];
}

static void
expect_stop(const std::string &body, const std::string &reason, unsigned blocks = 1)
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
		run(body, blocks);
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

static void
test_races()
{
	const std::string write = "@first st.shared.u32 [s], 7;";
	const std::string read = "ld.shared.u32 %r1, [s];";
	const std::string warp_reads = "setp.lt.u32 p, %r0, 32; @p " + read;
	const std::string report = "@first st.global.u32 [%rd0], %r1;";

	expect(run(write + "bar.sync 0;" + read + report) == 7, "a barrier orders a block");
	expect(run(write + "bar.warp.sync -1;" + warp_reads + report) == 7,
		   "a warp barrier orders a warp");
	expect(run("@first st.volatile.global.u32 [%rd0], 7; ld.volatile.global.u32 %r1, [%rd0];", 2) ==
			   7,
		   "volatile accesses do not race");
	expect(run("setp.eq.u32 p, %r0, 40; @p st.global.u8 [%rd0+1], 1; @first st.global.u8 [%rd0], "
			   "1;") == 0x101,
		   "neighboring bytes do not race");
	expect_stop(write + read, "data race");
	expect_stop(write + warp_reads, "data race");
	expect_stop(write + "bar.warp.sync -1;" + read, "data race");
	expect_stop(warp_reads + write, "data race");
	expect_stop(write + "bar.sync 0;" + read + write, "data race");
	expect_stop("st.global.u32 [%rd0], %r0;", "data race");
	expect_stop("atom.global.add.u32 %r1, [%rd0], 1; @first ld.global.u32 %r1, [%rd0];",
				"data race");
	expect_stop("bar.sync 0; @first st.global.u32 [%rd0], 1; bar.sync 0;", "data race", 2);
}

static void
test_schedules()
{
	/* The first thread to take a ticket reports which block and warp it is of. */
	const std::string winner = "atom.global.add.u32 %r1, [%rd0+4], 1; setp.eq.u32 p, %r1, 0;"
							   "mad.lo.u32 %r2, %ctaid.x, 64, %r0; @p st.global.u32 [%rd0], %r2;";
	std::set<uint32_t> winners;
	bool repeats = true;

	for (uint64_t seed = 0; seed < 100; seed++)
	{
		auto first = run(winner, 4, seed);

		winners.insert(first);
		repeats &= first == run(winner, 4, seed);
	}
	expect(winners.size() == 8, "any warp of any block may go first");
	expect(repeats, "a seed fixes the order");
	expect(run("atom.global.add.u32 %r1, [%rd0], 1;"
			   "L: ld.volatile.global.u32 %r1, [%rd0]; setp.lt.u32 p, %r1, 128; @p bra L;",
			   2) == 128,
		   "resident blocks run side by side");
}

int
main()
{
	expect(run("atom.global.add.u32 %r1, [%rd0], %r0;") == 63 * 64 / 2, "every thread runs");
	expect(run("ld.shared.u32 %r1, [s]; @first st.global.u32 [%rd0], %r1;") == 0x01010101U * POISON,
		   "shared memory is poison");
	expect(run("@first st.global.u32 [%rd0], %r3;") == 0x01010101U * POISON,
		   "registers are poison");
	expect(run("mov.u32 %r1, 5; add.u32 %r1, %r1, 1; @first bra L; mov.u32 %r2, 7;"
			   "L: @first st.global.u32 [%rd0], %r2;") == 0x01010101U * POISON,
		   "so is one whose write was skipped");
	expect_stop("sin.approx.f32 %r1, %r0;", "unknown instruction");
	expect_stop("add.sat.s32 %r1, %r0, 1;", "unknown instruction");
	expect_stop("st.global.u32 [%rd0+8], %r0;", "out of bounds");
	expect_stop("ld.shared.u32 %r1, [s+8];", "out of bounds");
	expect_stop("ld.global.u32 %r1, [%rd0+2];", "misaligned");
	expect_stop("setp.ne.u32 p, %r0, 0; @p exit; L: add.u32 %r1, %r1, 1; bra L;", "a hang");
	expect_stop("setp.eq.u32 p, %r0, 0; @p bar.warp.sync -1; bar.sync 0;", "a hang");
	expect_stop("setp.lt.u32 p, %r0, 32; @p bar.sync 0; @!p bar.sync 0;", "a hang");
	test_races();
	test_schedules();
	test_poison_and_deferral();
	printf("interpreter: %d passed, %d failed\n", passed, failed);
	return failed > 0;
}
