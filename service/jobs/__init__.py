"""Jobs: rows in the database, the routes that make and read them, and the code that runs them."""
