"""Learn how the good rows behave, so that each row can be judged against that."""
