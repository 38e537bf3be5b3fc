"""One package for each kind of experiment, named as `kind` names it."""
