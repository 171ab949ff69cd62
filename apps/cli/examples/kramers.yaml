# Kramers' problem: the mean time to cross the barrier of a double well
parameters:
  sigma: 0.15
initial:
  x: -1
dynamics:
  dx: (x - x^3) * dt + sigma * dW
until: x > 0.9
expectation: t
