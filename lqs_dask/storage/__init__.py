"""This package keeps documents, checkpoints and locks in a job directory. It does not know how they were computed."""
