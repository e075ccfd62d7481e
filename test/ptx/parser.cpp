/*
 * parser.cpp
 *	  From PTX text to kernels.  Anything not understood stops the interpreter.
 */
#include <cstring>
#include <set>
#include <sstream>

#include "program.h"

namespace
{

const std::map<std::string, Opcode> &
opcodes()
{
	static const std::map<std::string, Opcode> table = {{"add", Opcode::Add},
														{"sub", Opcode::Sub},
														{"mul", Opcode::Mul},
														{"mad", Opcode::Mad},
														{"div", Opcode::Div},
														{"rem", Opcode::Rem},
														{"neg", Opcode::Neg},
														{"min", Opcode::Min},
														{"max", Opcode::Max},
														{"and", Opcode::And},
														{"or", Opcode::Or},
														{"xor", Opcode::Xor},
														{"not", Opcode::Not},
														{"shl", Opcode::Shl},
														{"shr", Opcode::Shr},
														{"clz", Opcode::Clz},
														{"popc", Opcode::Popc},
														{"bmsk.clamp", Opcode::Bmsk},
														{"bfi", Opcode::Bfi},
														{"mov", Opcode::Mov},
														{"cvta.to.global", Opcode::Mov},
														{"cvt", Opcode::Cvt},
														{"selp", Opcode::Selp},
														{"setp", Opcode::Setp},
														{"ld", Opcode::Load},
														{"st", Opcode::Store},
														{"atom.global.add", Opcode::AtomicAdd},
														{"atom.shared.add", Opcode::AtomicAdd},
														{"membar.cta", Opcode::Fence},
														{"bra", Opcode::Branch},
														{"ret", Opcode::Exit},
														{"exit", Opcode::Exit},
														{"bar.sync", Opcode::BlockBarrier},
														{"bar.red.or", Opcode::BlockBarrier},
														{"bar.warp.sync", Opcode::WarpBarrier},
														{"shfl.sync", Opcode::Shuffle},
														{"vote.sync.ballot", Opcode::Ballot},
														{"vote.ballot.sync", Opcode::Ballot}};

	return table;
}

Type
type_named(const std::string &name)
{
	static const std::set<std::string> known = {"b8",  "u8",  "s8",	 "b16", "u16", "s16", "b32",
												"u32", "s32", "f32", "b64", "u64", "s64", "f64"};

	if (name == "pred")
		return {'b', 1};
	return known.count(name) ? Type{name[0], (unsigned) std::stoi(name.substr(1))} : Type{};
}

void
apply_modifier(Instruction &instruction, const std::string &name, bool part_of_opcode)
{
	static const std::map<std::string, Mode> modes = {
		{"lo", Mode::None},			  {"hi", Mode::High},	  {"wide", Mode::Wide},
		{"eq", Mode::Equal},		  {"ne", Mode::NotEqual}, {"lt", Mode::Less},
		{"le", Mode::LessEqual},	  {"gt", Mode::Greater},  {"ge", Mode::GreaterEqual},
		{"neu", Mode::NotEqualOrNan}, {"nan", Mode::IsNan},	  {"up", Mode::Up},
		{"down", Mode::Down},		  {"idx", Mode::Index},	  {"red", Mode::ReduceOr}};
	static const std::map<std::string, Space> spaces = {
		{"global", Space::Global}, {"shared", Space::Shared}, {"param", Space::Param}};
	/* The defaults of this interpreter, and hints that a sequential machine can ignore. */
	static const std::set<std::string> ignored = {"rn", "rzi", "uni", "nc", "v2", "v4"};

	if (Type type = type_named(name); type.kind)
		(instruction.type.kind ? instruction.source_type : instruction.type) = type;
	else if (name == "volatile")
		instruction.is_volatile = true;
	else if (modes.count(name))
		instruction.mode = modes.at(name);
	else if (spaces.count(name))
		instruction.space = spaces.at(name);
	else if (!part_of_opcode && !ignored.count(name))
		stop("unknown instruction " + instruction.text);
}

void
decode(Instruction &instruction)
{
	std::istringstream parts(instruction.text);
	std::string prefix;
	bool found = false;

	for (std::string part; std::getline(parts, part, '.');)
	{
		apply_modifier(instruction, part, !found);
		if (found)
			continue;
		prefix += (prefix.empty() ? "" : ".") + part;
		found = opcodes().count(prefix) > 0;
	}
	if (!found)
		stop("unknown instruction " + instruction.text);
	instruction.opcode = opcodes().at(prefix);
}

std::vector<std::string>
tokenize(const char *text)
{
	auto in_word = [](char c) { return c != 0 && (isalnum(c) || strchr("_$%.", c) != nullptr); };
	std::vector<std::string> tokens;

	while (*text != 0)
	{
		const char *start = text++;

		if (start[0] == '/' && start[1] == '/')
			text += strcspn(text, "\n");
		else if (!isspace(*start))
		{
			while ((in_word(*start) || *start == '-') && in_word(*text))
				text++;
			tokens.emplace_back(start, text);
		}
	}
	return tokens;
}

class Parser
{
public:
	explicit Parser(const char *text) : tokens(tokenize(text)) {}

	/* The text is a module's declarations, and then one kernel. */
	Kernel parse()
	{
		kernel.initial_registers.resize(SPECIAL_REGISTERS);
		while (!accept(".entry"))
		{
			if (accept(".target"))
				kernel.target = std::stoi(take().substr(strlen("sm_")));
			else if (accept(".shared"))
				declare(symbols, kernel.shared_bytes);
			else if (take() == ".func")
				stop("device functions are not supported");
		}
		parse_kernel();
		share_registers(kernel);
		return kernel;
	}

private:
	using Names = std::map<std::string, uint64_t>;

	std::vector<std::string> tokens;
	size_t position = 0;
	Kernel kernel;
	Names symbols;
	Names labels;
	std::map<size_t, std::string> branch_targets;
	std::map<uint64_t, Register> constants;
	std::vector<Names> scopes; /* inline assembly declares registers that shadow the kernel's */

	const std::string &peek(size_t ahead = 0) const
	{
		if (position + ahead >= tokens.size())
			stop("the PTX ends too early");
		return tokens[position + ahead];
	}

	std::string take()
	{
		std::string token = peek();

		position++;
		return token;
	}

	bool accept(const char *token)
	{
		bool matches = peek() == token;

		position += matches;
		return matches;
	}

	/* Lays out "[.align n] .type name[count]" after the bytes already used. */
	Variable declare(Names &names, size_t &used)
	{
		size_t alignment = 0;
		size_t size = 0;

		while (peek()[0] == '.')
		{
			if (accept(".align"))
				alignment = std::stoul(take());
			else if (Type type = type_named(take().substr(1)); type.kind)
				size = type.bits / 8;
		}
		if (size == 0)
			stop("cannot lay out " + peek());
		alignment = std::max(alignment, size);
		used = (used + alignment - 1) / alignment * alignment;
		names[take()] = used;
		if (accept("["))
		{
			size *= std::stoul(take());
			accept("]");
		}
		used += size;
		return {used - size, size};
	}

	Register new_register(uint64_t value)
	{
		kernel.initial_registers.push_back(value);
		return (Register) kernel.initial_registers.size() - 1;
	}

	Register constant(uint64_t value)
	{
		if (!constants.count(value))
			constants[value] = new_register(value);
		return constants[value];
	}

	/* ".reg .type a, b;" or ".reg .type %r<count>;" */
	void declare_registers()
	{
		const uint64_t poison = UINT64_C(0x0101010101010101) * POISON;

		take();
		do
		{
			std::string name = take();

			if (!accept("<"))
			{
				scopes.back()[name] = new_register(poison);
				continue;
			}
			for (int i = 0, count = std::stoi(take()); i < count; i++)
				scopes.back()[name + std::to_string(i)] = new_register(poison);
			accept(">");
		} while (accept(","));
	}

	Register operand()
	{
		std::string name = take();

		if (name.rfind("0d", 0) == 0 || name.rfind("0f", 0) == 0)
			return constant(std::stoull(name.substr(2), nullptr, 16));
		if (isdigit(name[0]) || name[0] == '-')
			return constant(strtoull(name.c_str(), nullptr, 0));
		if (name == "_")
			return new_register(0);
		if (symbols.count(name))
			return constant(symbols[name]);
		for (auto scope = scopes.rbegin(); scope != scopes.rend(); ++scope)
			if (scope->count(name))
				return (Register) scope->at(name);
		stop("unknown operand " + name);
	}

	void parse_operand(Instruction &instruction, size_t index)
	{
		if (instruction.opcode == Opcode::Branch)
			branch_targets[kernel.code.size()] = take();
		else if (accept("{"))
		{
			do
				instruction.vector.push_back(operand());
			while (accept(","));
			accept("}");
		}
		else if (accept("["))
		{
			instruction.operands[index] = operand();
			if (accept("+"))
				instruction.offset = std::stoll(take(), nullptr, 0);
			accept("]");
		}
		else
		{
			instruction.operands[index] = operand();
			if (accept("|"))
				instruction.second_result = operand();
		}
	}

	void parse_instruction()
	{
		Instruction instruction;

		if (accept("@"))
		{
			instruction.guard_negated = accept("!");
			instruction.guard = operand();
		}
		instruction.text = take();
		decode(instruction);
		for (size_t index = 0; !accept(";"); index++)
		{
			if (index == std::size(instruction.operands) || (index > 0 && !accept(",")))
				stop("cannot read the operands of " + instruction.text);
			parse_operand(instruction, index);
		}
		if (instruction.vector.empty() && instruction.opcode == Opcode::Load)
			instruction.vector = {instruction.operands[0]};
		if (instruction.vector.empty() && instruction.opcode == Opcode::Store)
			instruction.vector = {instruction.operands[1]};
		kernel.code.push_back(instruction);
	}

	void parse_statement()
	{
		if (accept("{"))
			scopes.emplace_back();
		else if (accept("}"))
			scopes.pop_back();
		else if (accept(".reg"))
			declare_registers();
		else if (accept(".shared"))
			declare(symbols, kernel.shared_bytes);
		else if (accept(".pragma"))
			while (!accept(";"))
				take();
		else if (peek(1) == ":")
		{
			labels[take()] = kernel.code.size();
			take();
		}
		else if (!accept(";"))
			parse_instruction();
	}

	void parse_kernel()
	{
		kernel.name = take();
		scopes = {{{"%tid.x", THREAD_INDEX},
				   {"%ntid.x", BLOCK_SIZE},
				   {"%ctaid.x", BLOCK_INDEX},
				   {"%nctaid.x", GRID_SIZE},
				   {"%laneid", LANE_INDEX},
				   {"%lanemask_le", LANES_UP_TO_OWN}}};

		while (peek() != "{")
			if (take() == ".param")
				kernel.parameters.push_back(declare(symbols, kernel.parameter_bytes));
		do
			parse_statement();
		while (scopes.size() > 1);

		kernel.code.emplace_back(); /* an exit, for code that runs off its end */
		for (const auto &[index, label] : branch_targets)
		{
			if (!labels.count(label))
				stop("unknown label " + label);
			kernel.code[index].offset = (int64_t) labels[label];
		}
	}
};

} // namespace

Kernel
parse_ptx(const char *module, const std::string &name)
{
	const char *start = strstr(module, (".entry " + name + "(").c_str());

	if (start == nullptr)
		stop("no kernel is named " + name);

	const char *next = strstr(start + 1, ".entry");
	std::string text(module, strstr(module, ".entry"));

	text.append(start, next != nullptr ? next - start : strlen(start));
	return Parser(text.c_str()).parse();
}
