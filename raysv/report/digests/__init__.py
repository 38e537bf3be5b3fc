"""The finding and the summary tables of each kind of study."""
