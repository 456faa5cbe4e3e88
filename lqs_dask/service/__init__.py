"""Job files, the job directory, submit, status and cancel. Knows no mathematics."""
