"""`raysv schema`."""


def command() -> None:
    """Print the JSON Schema of experiment files, for editors."""
    import json

    from raysv.studies.experiment.json_schema import experiment_schema

    print(json.dumps(experiment_schema(), indent=2))
