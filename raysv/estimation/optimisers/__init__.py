"""The numerical optimisers that estimators share. They know no model."""
