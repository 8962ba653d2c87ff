"""The HTML report. Python gathers its data and words, and the scripts beside it draw them."""
