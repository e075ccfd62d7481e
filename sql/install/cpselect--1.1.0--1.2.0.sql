\echo Use "ALTER EXTENSION cpselect UPDATE" to load this file. \quit
