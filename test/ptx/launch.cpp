/*
 * launch.cpp
 *	  The stand-in CUDA runtime: registering and launching kernels.
 *
 * The functions with two leading underscores are what nvcc's host code calls.
 */
#include <cstring>
#include <optional>

#include "hardware.h"

namespace
{

struct FatBinaryWrapper
{
	int32_t magic;
	int32_t version;
	const char *data;
};

struct FatBinaryHeader
{
	uint32_t magic;
	uint16_t version;
	uint16_t header_size;
	uint64_t size;
};

struct FatBinaryEntry
{
	uint16_t kind;
	uint16_t version;
	uint32_t header_size;
	uint64_t size;
};

constexpr uint16_t ENTRY_PTX = 1;

struct Registration
{
	const char *ptx;
	std::string name;
	std::optional<Kernel> kernel; /* parsed on first use */
};

struct Configuration
{
	dim3 grid;
	dim3 block;
	size_t shared_bytes = 0;
	cudaStream_t stream = nullptr;
};

/* By the address of the kernel's host stub. */
std::map<const void *, Registration> &
registry()
{
	static std::map<const void *, Registration> kernels;

	return kernels;
}

Configuration &
pushed_configuration()
{
	static Configuration configuration;

	return configuration;
}

const Kernel &
kernel_of(const void *stub)
{
	Registration &entry = registry().at(stub);

	if (!entry.kernel)
		as_device([&] { entry.kernel = parse_ptx(entry.ptx, entry.name); });
	return *entry.kernel;
}

const char *
find_ptx(const char *data)
{
	const auto *header = reinterpret_cast<const FatBinaryHeader *>(data);
	const char *end = data + header->header_size + header->size;

	for (const char *next = data + header->header_size; next < end;)
	{
		const auto *entry = reinterpret_cast<const FatBinaryEntry *>(next);

		if (entry->kind == ENTRY_PTX)
			return next + entry->header_size;
		next += entry->header_size + entry->size;
	}
	stop("an object has no PTX");
}

cudaError_t
with_kernel(const char *name, const void *stub, const std::function<void(const Kernel &)> &body)
{
	return runtime_call(name, Needs::Context,
						[&]
						{
							if (hardware().current < ptx_panel()->old_devices)
								return cudaErrorNoKernelImageForDevice;
							body(kernel_of(stub));
							return cudaSuccess;
						});
}

cudaError_t
queue_launch(const void *stub, const Configuration &shape, void **arguments)
{
	if (shape.grid.y * shape.grid.z * shape.block.y * shape.block.z != 1 ||
		shape.shared_bytes != 0 || shape.grid.x == 0 || shape.block.x > 1024)
		stop("a launch of a shape that is not supported");
	return with_kernel(
		"cudaLaunchKernel", stub,
		[&](const Kernel &kernel)
		{
			Launch launch = {&kernel, shape.grid.x, shape.block.x,
							 std::vector<char>(kernel.parameter_bytes)};
			int device = hardware().current;

			for (const Variable &parameter : kernel.parameters)
				memcpy(&launch.parameters[parameter.offset], *arguments++, parameter.size);
			launch.resident_blocks = MULTIPROCESSORS * MULTIPROCESSOR_BLOCKS;
			launch.seed = (uint64_t) (ptx_panel()->seed << 32) + (uint64_t) ptx_panel()->launches++;
			launch.find_races = !ptx_panel()->ignore_races;
			ptx_panel()->full_launches += launch.blocks == launch.resident_blocks;
			enqueue(shape.stream,
					[=]
					{
						ptx_panel()->devices_used |= 1 << device;
						ptx_panel()->read_bytes +=
							(int64_t) run_kernel(launch, hardware().devices[device].memory);
					});
		});
}

} // namespace

cudaError_t
cudaLaunchKernel(const void *stub, dim3 grid, dim3 block, void **arguments, size_t shared_bytes,
				 cudaStream_t stream)
{
	return queue_launch(stub, {grid, block, shared_bytes, stream}, arguments);
}

cudaError_t
cudaLaunchKernelExC(const cudaLaunchConfig_t *config, const void *stub, void **arguments)
{
	return queue_launch(
		stub, {config->gridDim, config->blockDim, config->dynamicSmemBytes, config->stream},
		arguments);
}

cudaError_t
cudaFuncGetAttributes(cudaFuncAttributes *attributes, const void *stub)
{
	return with_kernel(__func__, stub,
					   [&](const Kernel &kernel)
					   {
						   *attributes = {};
						   attributes->ptxVersion = attributes->binaryVersion = kernel.target;
					   });
}

cudaError_t
cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int *blocks, const void *stub, int, size_t,
													   unsigned)
{
	return with_kernel(__func__, stub, [&](const Kernel &) { *blocks = MULTIPROCESSOR_BLOCKS; });
}

// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C"
{
	/* A module's handle is its wrapper. */
	void **__cudaRegisterFatBinary(void *wrapper)
	{
		return static_cast<void **>(wrapper);
	}

	void __cudaRegisterFunction(void **module, const char *stub, char *, const char *name)
	{
		registry()[stub] = {find_ptx(reinterpret_cast<FatBinaryWrapper *>(module)->data), name, {}};
	}

	void __cudaUnregisterFatBinary(void **) {}

	void __cudaRegisterFatBinaryEnd(void **) {}

	void __cudaRegisterVar() {}

	unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared_bytes,
										 cudaStream_t stream)
	{
		pushed_configuration() = {grid, block, shared_bytes, stream};
		return 0;
	}

	cudaError_t __cudaPopCallConfiguration(dim3 *grid, dim3 *block, size_t *shared_bytes,
										   cudaStream_t *stream)
	{
		*grid = pushed_configuration().grid;
		*block = pushed_configuration().block;
		*shared_bytes = pushed_configuration().shared_bytes;
		*stream = pushed_configuration().stream;
		return cudaSuccess;
	}

	cudaError_t __cudaGetKernel(const void **handle, const void *stub)
	{
		*handle = stub;
		return cudaSuccess;
	}

	cudaError_t __cudaLaunchKernel(const void *handle, dim3 grid, dim3 block, void **arguments,
								   size_t shared_bytes, cudaStream_t stream)
	{
		return cudaLaunchKernel(handle, grid, block, arguments, shared_bytes, stream);
	}
}
// NOLINTEND(bugprone-reserved-identifier)
