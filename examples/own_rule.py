class Momentum:
    """Polyak's step along a running mix of the subgradients."""

    def __init__(self, factor=1.0, memory=0.7):
        self.factor, self.memory, self.direction = factor, memory, 0.0

    def step(self, point, bound, subgradient, upper_bound):
        self.direction = subgradient + self.memory * self.direction
        self.factor *= 0.98
        length = self.factor * (upper_bound - bound) / (self.direction @ self.direction)
        return point + length * self.direction if self.factor > 1e-4 else None
