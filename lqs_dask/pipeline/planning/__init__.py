"""Choose the searches of an analysis from its sizes and options alone, so that every machine chooses alike."""
