"""Every result table. Times are UTC, ids are text, positive is late, and unknown is null."""

from .frames import SCHEMAS, Tables, join_tables, make_table

__all__ = ["SCHEMAS", "Tables", "join_tables", "make_table"]
