"""How kernels are compiled and cached. No algorithm lives here."""
