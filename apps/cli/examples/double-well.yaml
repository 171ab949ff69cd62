# A particle in a double well crosses the barrier
parameters:
  sigma: 0.2
initial:
  x: 1
dynamics:
  dx: (x - x^3) * dt + sigma * dW
horizon: 3
probability: x < 0
