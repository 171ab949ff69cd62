# Linear particles all end near zero (Bezemek and Heldman, Table 1)
parameters:
  N: 30
  T: 1
  sigma: 0.5
  y: 0.2
initial:
  x: y
dynamics:
  dx: (-x + 2 * mean(x)) * dt + sigma * dW
horizon: T
particles: N
expectation: exp(-N * mean(x^2))
