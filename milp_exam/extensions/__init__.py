"""The compiler of users' constraints: from their Pyomo code to `problem.user.rows`."""
