/*
 * text.c
 *	  The text of a distribution.
 */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "mb/pg_wchar.h"
#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "distribution/counter.h"
#include "distribution/text.h"
#include "host/compat_input.h"

/* The text can be long, so an error shows only so much of it. */
#define QUOTED_BYTES 30

/* More than float8out gives, and than any sensible way to write a double takes */
#define MAX_NUMBER_BYTES 1100

typedef struct Parser
{
	char *next;
	Node *error_context;
} Parser;

/* Unlike float8out, it takes no notice of extra_float_digits. */
char *
distribution_to_text(const Distribution *distribution)
{
	DistributionReader reader;
	StringInfoData text;
	int64 count;
	Key key;

	initStringInfo(&text);
	distribution_open(&reader, distribution);
	while (distribution_next(&reader, &key, &count))
	{
		char item[1 + DOUBLE_SHORTEST_DECIMAL_LEN + 1 + MAXINT8LEN + 1];
		int length = 1 + double_to_shortest_decimal_bufn(key_to_double(key), item + 1);

		item[0] = text.len == 0 ? '{' : ',';
		if (count > 1)
		{
			item[length++] = ':';
			length += pg_lltoa(count, item + length);
		}
		if ((Size) text.len + sizeof(item) >= MaxAllocSize)
			report_too_large("the text of a distribution");
		appendBinaryStringInfo(&text, item, length);
	}
	appendStringInfoChar(&text, '}');
	return text.data;
}

static void
skip_spaces(Parser *parser)
{
	while (scanner_isspace(*parser->next))
		parser->next++;
}

static bool
accept_character(Parser *parser, char character)
{
	skip_spaces(parser);
	if (*parser->next != character)
		return false;
	parser->next++;
	return true;
}

static bool
report_expected(const Parser *parser, const char *what)
{
	int length = pg_mbcliplen(parser->next, (int) strnlen(parser->next, 2 * (Size) QUOTED_BYTES),
							  QUOTED_BYTES);

	ereturn(parser->error_context, false,
			(errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
			 errmsg("invalid input syntax for type %s", "cpselect_distribution"),
			 length > 0 ? errdetail("Expected %s at \"%.*s\".", what, length, parser->next)
						: errdetail("Expected %s at the end.", what),
			 errhint("Write one or more values, each with any count after a colon: {1.5,2:10}.")));
}

/* float8in_internal copies all that follows a number which is out of range, so it gets only that.
 */
static bool
parse_value(Parser *parser, double *value)
{
	char number[MAX_NUMBER_BYTES + 1];
	Size length;

	skip_spaces(parser);
	length = strcspn(parser->next, ",:}");
	if (length == 0 || length > MAX_NUMBER_BYTES)
		return report_expected(parser, "a value");
	memcpy(number, parser->next, length);
	number[length] = '\0';
	parser->next += length;
	return parse_double(number, value, parser->error_context);
}

static bool
parse_count(Parser *parser, int64 *count, int64 most)
{
	char *end = parser->next;

	*count = 1;
	errno = 0;
	if (accept_character(parser, ':'))
	{
		skip_spaces(parser);
		*count = isdigit((unsigned char) *parser->next) ? strtoll(parser->next, &end, 10) : 0;
	}
	if (*count == 0)
		return report_expected(parser, "a count above 0");
	if (errno == ERANGE || *count > most)
		ereturn(parser->error_context, false,
				(errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				 errmsg("the counts of a distribution exceed the range of a bigint")));
	parser->next = end;
	return true;
}

static bool
parse_entries(Parser *parser, Counter *counter, Runs *runs)
{
	int64 total = 0;

	if (!accept_character(parser, '{'))
		return report_expected(parser, "\"{\"");
	do
	{
		double value = 0;
		int64 count;

		CHECK_FOR_INTERRUPTS();
		if (!parse_value(parser, &value) || !parse_count(parser, &count, PG_INT64_MAX - total))
			return false;
		total += count;
		counter_add(counter, key_from_double(value), count, runs);
	} while (accept_character(parser, ','));
	if (!accept_character(parser, '}'))
		return report_expected(parser, "\",\" or \"}\"");
	skip_spaces(parser);
	return *parser->next == '\0' || report_expected(parser, "nothing more");
}

Distribution *
distribution_from_text(char *text, Node *error_context)
{
	Parser parser = {text, error_context};
	Runs runs = {0};
	Counter counter;

	counter_init(&counter, 0);
	if (!parse_entries(&parser, &counter, &runs))
		return NULL;
	counter_end(&counter, &runs);
	return runs_merge(&runs);
}
