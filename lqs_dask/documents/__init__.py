"""Documents are the frozen records of a result. `results` adds what users can do with them."""
