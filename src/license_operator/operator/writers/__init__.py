"""The leader's writes. Each job works out what is due when it runs, so a retry is never out of date."""
