"""Starting, joining and feeding Ray, directly or through its Jobs API."""
