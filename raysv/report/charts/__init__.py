"""The figures of each kind of study, as `Chart`s. A plain string among them says what was left out."""
