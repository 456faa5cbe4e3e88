"""Find the exact rules that a table's rows obey, and blame a cell in each row that breaks one."""
