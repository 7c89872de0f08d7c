"""The kinds of simulation, each a module that meets `protocol.Model`."""

from ensemble.config.schema import Config
from ensemble.models import patch
from ensemble.protocol import Model


def model_of(config: Config) -> Model:
    """The model that a config asks for."""
    return patch
