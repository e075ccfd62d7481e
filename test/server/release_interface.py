"""What SQL can see of the extension, in forms that compare between databases."""

import itertools

import psycopg2

MEMBERS = """SELECT classid, objid FROM pg_depend WHERE deptype = 'e'
    AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'cpselect')"""
# For each catalog, a member's definition without OIDs that differ between databases.
DEFINITIONS = {
    "pg_proc": """pg_get_function_arguments(oid), pg_get_function_result(oid), prosrc, probin,
        pg_get_function_sqlbody(oid), prokind, provolatile, proparallel, proisstrict, prosecdef,
        proleakproof, procost, prorows, prosupport, proconfig, proacl,
        (SELECT (aggkind, aggnumdirectargs, aggtranstype::regtype, aggtransspace, agginitval,
            aggfinalextra, aggmfinalextra, aggfinalmodify, aggmfinalmodify,
            ARRAY[aggtransfn, aggfinalfn, aggcombinefn, aggserialfn, aggdeserialfn, aggmtransfn,
                aggminvtransfn, aggmfinalfn]::oid[]::regprocedure[])
        FROM pg_aggregate WHERE aggfnoid = c.oid)""",
    "pg_type": "typinput, typoutput, typreceive, typsend, typlen, typalign, typstorage, typcategory",
    "pg_class": "relkind, relacl, reloptions, pg_get_viewdef(oid)",
    "pg_operator": """oprcode, oprcom::regoperator, oprnegate::regoperator, oprrest, oprjoin,
        oprcanhash, oprcanmerge""",
    "pg_opclass": "opcintype::regtype, opckeytype::regtype, opcdefault",
    "pg_am": "amhandler",
}
TYPES = [
    *("int2", "int4", "int8", "float4", "float8", "numeric", "money", "oid", "bool"),
    *("text", "varchar", "date", "time", "timestamp", "timestamptz", "interval"),
    *("int4[]", "numeric[]", "float8[]"),
]
LITERAL, PARAMETER = "literal", "parameter"


def describe_objects(db):
    """Pairs of a member's name and its comment or definition."""
    name = "pg_describe_object(classid, objid, 0)"
    comment = "obj_description(objid, classid::regclass::text)"
    found = set(db.rows(f"SELECT {name}, {comment} FROM ({MEMBERS}) m"))
    for catalog, columns in DEFINITIONS.items():
        found.update(
            db.rows(
                f"""SELECT {name}, ({columns}, NULL)::text FROM ({MEMBERS}) m
                JOIN {catalog} c ON classid = c.tableoid AND objid = c.oid"""
            )
        )
    return found


def settings_of(db):
    return set(
        db.rows(
            """SELECT name, vartype, context, value FROM pg_settings
            LEFT JOIN unnest(enumvals) value ON true WHERE name LIKE 'cpselect.%'"""
        )
    )


def argument_lists(declared):
    """Every mix of typed and untyped arguments, and each one in every type beside the others."""
    yield from itertools.product(*([kind, LITERAL, PARAMETER] for kind in declared))
    for others in (declared, [LITERAL] * len(declared), [PARAMETER] * len(declared)):
        for place, kind in itertools.product(range(len(declared)), TYPES):
            yield (*others[:place], kind, *others[place + 1 :])


def spell(kinds):
    """NULL has the type `unknown`, as a quoted literal has."""
    numbers = itertools.count(1)
    return [
        f"${next(numbers)}" if kind == PARAMETER else "NULL" if kind == LITERAL else f"NULL::{kind}"
        for kind in kinds
    ]


def resolve(db, call):
    """The types of the parameters and of the result, or the error."""
    try:
        db.run(f"DEALLOCATE ALL; PREPARE call AS SELECT {call} LIMIT 0")
    except psycopg2.Error as error:
        return error.pgcode
    parameters = db.value("SELECT parameter_types::text[] FROM pg_prepared_statements")
    with db.connection.cursor() as cursor:
        nulls = f"({', '.join(['NULL'] * len(parameters))})" if parameters else ""
        cursor.execute(f"EXECUTE call {nulls}")
        return parameters, cursor.description[0].type_code


def calls_of(db):
    """The calls of our functions that resolve, and of operators that ours could make ambiguous."""
    calls = {
        f" {operator} ".join(spell(kinds))
        for operator in ("=", "<", "||")
        for kinds in argument_lists(["text", "text"])
    }
    for name, types, direct in db.rows(
        f"""SELECT proname, proargtypes::regtype[]::text[], nullif(aggnumdirectargs, 0)
        FROM ({MEMBERS}) m JOIN pg_proc p ON classid = p.tableoid AND objid = p.oid
        LEFT JOIN pg_aggregate ON aggfnoid = p.oid WHERE 'internal'::regtype <> ALL (proargtypes)"""
    ):
        for kinds in argument_lists([kind.replace("anyelement", "float8") for kind in types]):
            arguments = spell(kinds)
            order = f" WITHIN GROUP (ORDER BY {arguments.pop()})" if direct else ""
            calls.add(f"{name}({', '.join(arguments)}){order}")
    outcomes = {call: resolve(db, call) for call in sorted(calls)}
    return {call: outcome for call, outcome in outcomes.items() if isinstance(outcome, tuple)}
