/*
 * arithmetic.cpp
 *	  The instructions that compute within one lane.
 */
#include "arithmetic.h"

#include <cmath>
#include <cstring>

namespace
{

template <typename To, typename From>
To
same_bits(From from)
{
	To to;

	static_assert(sizeof(to) == sizeof(from));
	memcpy(&to, &from, sizeof(to));
	return to;
}

struct Step
{
	const Instruction &instruction;
	Lanes *registers;
	uint32_t active;

	/* Sets the result to operation(a, b, c), with a and b extended from the given type. */
	template <typename Operation>
	void each(Type type, Operation operation) const
	{
		Lanes &result = registers[instruction.operands[0]];
		const Lanes &a = registers[instruction.operands[1]];
		const Lanes &b = registers[instruction.operands[2]];
		const Lanes &c = registers[instruction.operands[3]];

		/* With nothing to extend, and no lane to skip, the compiler can use vectors. */
		if (active == UINT32_MAX && type.bits == 64)
			for (unsigned lane = 0; lane < WARP_SIZE; lane++)
				result[lane] = operation(a[lane], b[lane], c[lane]);
		else
			for_each_lane (lane, active)
				result[lane] = operation(extend(a[lane], type), extend(b[lane], type), c[lane]);
	}

	template <typename Operation>
	void binary(Operation operation) const
	{
		each(instruction.type, [&](uint64_t a, uint64_t b, uint64_t) { return operation(a, b); });
	}

	template <typename Operation>
	void on_doubles(Operation operation) const
	{
		binary(
			[&](uint64_t a, uint64_t b)
			{ return same_bits<uint64_t>(operation(same_bits<double>(a), same_bits<double>(b))); });
	}

	[[noreturn]] void unknown() const { stop("unknown instruction " + instruction.text); }
};

template <typename Value>
bool
compare(const Step &step, Value a, Value b)
{
	switch (step.instruction.mode)
	{
		case Mode::Equal:
			return a == b;
		case Mode::NotEqual:
			return a < b || a > b;
		case Mode::NotEqualOrNan:
			return a != b;
		case Mode::Less:
			return a < b;
		case Mode::LessEqual:
			return a <= b;
		case Mode::Greater:
			return a > b;
		case Mode::GreaterEqual:
			return a >= b;
		case Mode::IsNan:
			return !(a <= b || a > b);
		default:
			step.unknown();
	}
}

uint64_t
convert(const Step &step, uint64_t value)
{
	Type to = step.instruction.type;
	Type from = step.instruction.source_type;

	if (to.kind != 'f' && from.kind != 'f')
		return extend(value, to);
	if (to.kind == 'f' && to.bits == 64 && from.kind != 'f')
		return same_bits<uint64_t>(from.kind == 's' ? (double) (int64_t) value : (double) value);
	if (to.kind == 'f' && to.bits == 64 && from.bits == 32)
		return same_bits<uint64_t>((double) same_bits<float>((uint32_t) value));
	if (to.kind != 'u' || to.bits != 64 || from.bits != 64)
		step.unknown();

	double real = same_bits<double>(value);

	return real >= 0x1p64 ? UINT64_MAX : (uint64_t) std::fmax(real, 0);
}

/* A move may also split a register in two, or join two. */
void
move(const Step &step)
{
	const Instruction &instruction = step.instruction;
	Type half = {'b', instruction.type.bits / 2};
	Lanes *registers = step.registers;

	if (instruction.vector.empty())
		return step.binary([](uint64_t a, uint64_t) { return a; });
	if (instruction.vector.size() != 2)
		step.unknown();

	Lanes &low = registers[instruction.vector[0]];
	Lanes &high = registers[instruction.vector[1]];

	for_each_lane (lane, step.active)
	{
		if (instruction.operands[0] != NO_REGISTER)
			registers[instruction.operands[0]][lane] = extend(low[lane], half) | high[lane]
																					 << half.bits;
		else
		{
			low[lane] = registers[instruction.operands[1]][lane];
			high[lane] = low[lane] >> half.bits;
		}
	}
}

void
compute_floating(const Step &step)
{
	if (step.instruction.type.bits != 64)
		step.unknown();
	switch (step.instruction.opcode)
	{
		case Opcode::Add:
			return step.on_doubles([](double a, double b) { return a + b; });
		case Opcode::Sub:
			return step.on_doubles([](double a, double b) { return a - b; });
		case Opcode::Mul:
			return step.on_doubles([](double a, double b) { return a * b; });
		case Opcode::Div:
			return step.on_doubles([](double a, double b) { return a / b; });
		case Opcode::Setp:
			return step.binary(
				[&](uint64_t a, uint64_t b)
				{ return compare(step, same_bits<double>(a), same_bits<double>(b)); });
		default:
			step.unknown();
	}
}

/* The amount of a shift is 32 bits wide, whatever is shifted. */
void
shift(const Step &step)
{
	Type type = step.instruction.type;
	bool left = step.instruction.opcode == Opcode::Shl;

	for_each_lane (lane, step.active)
	{
		uint64_t value = extend(step.registers[step.instruction.operands[1]][lane], type);
		uint32_t amount = (uint32_t) step.registers[step.instruction.operands[2]][lane];
		uint64_t &result = step.registers[step.instruction.operands[0]][lane];

		if (!left && type.kind == 's')
			result = (uint64_t) ((int64_t) value >> std::min(amount, 63U));
		else if (amount >= type.bits)
			result = 0;
		else
			result = left ? value << amount : value >> amount;
	}
}

void
insert_bits(const Step &step)
{
	const Register *operands = step.instruction.operands;

	if (step.instruction.type.bits != 32)
		step.unknown();
	for_each_lane (lane, step.active)
	{
		uint64_t start = std::min<uint64_t>(step.registers[operands[3]][lane] & 255, 32);
		uint64_t length = std::min<uint64_t>(step.registers[operands[4]][lane] & 255, 32);
		uint64_t field = ((UINT64_C(1) << length) - 1) << start;

		step.registers[operands[0]][lane] = (step.registers[operands[1]][lane] << start & field) |
											(step.registers[operands[2]][lane] & ~field);
	}
}

/* Integer is int64_t or uint64_t, as the instruction's type is signed or not. */
template <typename Integer>
void
compute_integer(const Step &step)
{
	const Instruction &instruction = step.instruction;
	unsigned bits = instruction.type.bits;
	auto multiply = [&](uint64_t a, uint64_t b) -> uint64_t
	{
		using Wide = std::conditional_t<std::is_signed_v<Integer>, __int128, unsigned __int128>;
		return instruction.mode == Mode::High ? (Wide) (Integer) a * (Integer) b >> bits : a * b;
	};
	auto divisor = [](Integer b) { return b != 0 ? b : (stop("division by zero"), b); };

	switch (instruction.opcode)
	{
		case Opcode::Add:
			return step.binary([](uint64_t a, uint64_t b) { return a + b; });
		case Opcode::Sub:
			return step.binary([](uint64_t a, uint64_t b) { return a - b; });
		case Opcode::Neg:
			return step.binary([](uint64_t a, uint64_t) { return -a; });
		case Opcode::Mul:
			return step.binary(multiply);
		case Opcode::Mad:
			return step.each(instruction.type, [&](uint64_t a, uint64_t b, uint64_t c)
							 { return multiply(a, b) + c; });
		case Opcode::Div:
			return step.binary([&](Integer a, Integer b) { return a / divisor(b); });
		case Opcode::Rem:
			return step.binary([&](Integer a, Integer b) { return a % divisor(b); });
		case Opcode::Min:
			return step.binary([](Integer a, Integer b) { return std::min(a, b); });
		case Opcode::Max:
			return step.binary([](Integer a, Integer b) { return std::max(a, b); });
		case Opcode::And:
			return step.binary([](uint64_t a, uint64_t b) { return a & b; });
		case Opcode::Or:
			return step.binary([](uint64_t a, uint64_t b) { return a | b; });
		case Opcode::Xor:
			return step.binary([](uint64_t a, uint64_t b) { return a ^ b; });
		case Opcode::Not:
			return step.binary([](uint64_t a, uint64_t) { return ~a; });
		case Opcode::Shl:
		case Opcode::Shr:
			return shift(step);
		case Opcode::Clz:
			return step.binary([&](uint64_t a, uint64_t)
							   { return a != 0 ? __builtin_clzll(a) - (64 - bits) : bits; });
		case Opcode::Popc:
			return step.binary([](uint64_t a, uint64_t) { return __builtin_popcountll(a); });
		case Opcode::Bmsk:
			return step.binary(
				[](uint64_t start, uint64_t width) {
					return ((UINT64_C(1) << std::min<uint64_t>(width, 32)) - 1)
						   << std::min<uint64_t>(start, 32);
				});
		case Opcode::Bfi:
			return insert_bits(step);
		case Opcode::Setp:
			return step.binary([&](Integer a, Integer b) { return compare(step, a, b); });
		default:
			step.unknown();
	}
}

} // namespace

uint64_t
add_as(Type type, uint64_t a, uint64_t b)
{
	if (type.kind == 'f' && type.bits != 64)
		stop("single-precision atomics are not supported");
	return type.kind == 'f' ? same_bits<uint64_t>(same_bits<double>(a) + same_bits<double>(b))
							: a + b;
}

void
compute(const Instruction &instruction, Lanes *registers, uint32_t active)
{
	Step step = {instruction, registers, active};

	if (instruction.second_result != NO_REGISTER)
		step.unknown();
	if (instruction.opcode == Opcode::Mov)
		move(step);
	else if (instruction.opcode == Opcode::Cvt)
		step.each(instruction.source_type,
				  [&](uint64_t a, uint64_t, uint64_t) { return convert(step, a); });
	else if (instruction.opcode == Opcode::Selp)
		step.each(instruction.type,
				  [](uint64_t a, uint64_t b, uint64_t c) { return c & 1 ? a : b; });
	else if (instruction.type.kind == 'f')
		compute_floating(step);
	else if (instruction.type.kind == 's')
		compute_integer<int64_t>(step);
	else
		compute_integer<uint64_t>(step);
}
