"""One package for each kind of study, with its digest and its charts."""
