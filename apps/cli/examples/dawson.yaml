# Dawson's model: a whole population of 20 changes well
parameters:
  N: 20
  theta: 1
  sigma: 0.6
initial:
  x: 1
dynamics:
  dx: (x - x^3 - theta * (x - mean(x))) * dt + sigma * dW
horizon: 4
particles: N
probability: mean(x) < 0
