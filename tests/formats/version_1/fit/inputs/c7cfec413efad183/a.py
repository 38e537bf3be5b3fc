import numpy as np

from raysv import Parameter
from raysv.models.capabilities import ExactLaw
from raysv.models.laws import Normal


class Arch1(ExactLaw):
    parameters = (Parameter("omega", lower=0, start=1.0), Parameter("alpha", lower=0, upper=1, start=0.2))

    def one_step_law(self, data):
        yesterday = np.append(data.training_values.std(), data.values[:-1])
        return Normal(0.0, np.sqrt(self.omega + self.alpha * yesterday**2))
