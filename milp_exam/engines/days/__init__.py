"""Branch and price with one column for each way to fill a day, to prove bounds and optima."""
