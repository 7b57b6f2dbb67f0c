"""Networks, traffic, plans and their audit trail, in SQLite or PostgreSQL."""
