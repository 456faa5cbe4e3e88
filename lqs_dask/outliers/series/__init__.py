"""Follow each column of a check through time, and find its spikes, stuck values and shifts."""
