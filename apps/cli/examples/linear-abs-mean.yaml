# A linear system's mean ends near zero, with a guide (Bezemek and Heldman, Table 2)
parameters:
  N: 30
  T: 1
  sigma: 0.5
  y: 0.4
initial:
  x: y
dynamics:
  dx: (-x + 2 * mean(x)) * dt + sigma * dW
horizon: T
particles: N
expectation: exp(-N * abs(mean(x)))
guide: -N * exp(T - t) * abs(mean(x))
