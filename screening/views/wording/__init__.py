"""Results as phrases in the terms of planning studies, for every view that a person reads."""
