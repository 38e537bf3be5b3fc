"""One module for each command. Each defines `command`, and imports anything heavy inside it."""
