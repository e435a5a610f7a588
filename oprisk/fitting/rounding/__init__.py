"""How amounts were rounded when they were recorded: the rules, and how they are detected."""
