"""`Index`, and building, saving and loading one."""
