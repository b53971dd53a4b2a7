"""Results in words: the languages, rounded numbers and the uncertainty budget."""
