"""This package compiles and caches the kernels. No algorithm lives here."""
