/*
 * program.h
 *	  A PTX kernel as the interpreter holds it.
 */
#ifndef PTX_PROGRAM_H
#define PTX_PROGRAM_H

#include <cstdint>
#include <map>
#include <string>
#include <vector>

/* Prints why the interpreter cannot go on, and aborts. */
[[noreturn]] void stop(const std::string &reason);

constexpr unsigned WARP_SIZE = 32;
constexpr uint8_t POISON = 0xA5;

enum class Opcode
{
	/* Computed for each lane alone */
	Add,
	Sub,
	Mul,
	Mad,
	Div,
	Rem,
	Neg,
	Min,
	Max,
	And,
	Or,
	Xor,
	Not,
	Shl,
	Shr,
	Clz,
	Popc,
	Bmsk,
	Bfi,
	Mov,
	Cvt,
	Selp,
	Setp,
	/* Memory */
	Load,
	Store,
	AtomicAdd,
	Fence,
	/* Control, and those that wait for other threads */
	Branch,
	Exit,
	BlockBarrier,
	WarpBarrier,
	Shuffle,
	Ballot
};

enum class Mode
{
	None,
	High,
	Wide,
	Equal,
	NotEqual,
	NotEqualOrNan,
	Less,
	LessEqual,
	Greater,
	GreaterEqual,
	IsNan,
	Up,
	Down,
	Index,
	ReduceOr
};

enum class Space
{
	None,
	Global,
	Shared,
	Param
};

struct Type
{
	char kind = 0; /* b, u, s or f */
	unsigned bits = 0;
};

/* Constants and special registers are registers too.  Register 0 stands for no operand. */
using Register = uint32_t;

enum SpecialRegister : Register
{
	NO_REGISTER,
	THREAD_INDEX,
	BLOCK_SIZE,
	BLOCK_INDEX,
	GRID_SIZE,
	LANE_INDEX,
	LANES_UP_TO_OWN,
	SPECIAL_REGISTERS
};

struct Instruction
{
	Opcode opcode = Opcode::Exit;
	Mode mode = Mode::None;
	Space space = Space::None;
	Type type;
	Type source_type; /* of a conversion */
	Register guard = NO_REGISTER;
	bool is_volatile = false;
	bool guard_negated = false;
	Register operands[5] = {};
	Register second_result = NO_REGISTER; /* the p of "d|p" */
	std::vector<Register> vector;		  /* an operand in braces */
	int64_t offset = 0;					  /* of an address, or a branch's target */
	std::string text;
};

struct Variable
{
	size_t offset;
	size_t size;
};

struct Kernel
{
	std::string name;
	std::vector<Instruction> code;
	std::vector<uint64_t> initial_registers; /* the others are written before they are read */
	size_t registers = 0;
	std::vector<Variable> parameters;
	size_t parameter_bytes = 0;
	size_t shared_bytes = 0;
	int target = 0; /* 75 for sm_75 */
};

Kernel parse_ptx(const char *module, const std::string &name);
void share_registers(Kernel &kernel);

#endif
