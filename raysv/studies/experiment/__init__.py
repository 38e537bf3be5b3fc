"""Reading and checking an experiment file, and finding the files that it names."""
