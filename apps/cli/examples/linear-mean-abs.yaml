# Linear particles with a given control (Bezemek and Heldman, Table 3)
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
expectation: exp(-N * mean(abs(x)))
control:
  dW: -sigma * (exp(t - T) * sign(x) + (exp(T - t) - exp(t - T)) * mean(sign(x)))
