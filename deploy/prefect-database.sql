-- Prefect and uspr each keep an alembic_version table, so they cannot share a database.
CREATE DATABASE prefect;
