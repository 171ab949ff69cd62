# Dawson's model: the mean time for a population of 10 to change phase
parameters:
  N: 10
  theta: 1
  sigma: 0.7
initial:
  x: 0.8
dynamics:
  dx: (x - x^3 - theta * (x - mean(x))) * dt + sigma * dW
particles: N
until: mean(x) < -0.5
expectation: t
