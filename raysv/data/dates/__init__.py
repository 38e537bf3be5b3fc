"""One reading of dates, for the columns of files and the indexes of pandas objects."""
