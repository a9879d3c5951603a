"""The engines that run a plan: DuckDB, PostgreSQL and Spark."""
