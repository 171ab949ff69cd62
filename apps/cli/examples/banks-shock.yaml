# Banks that lend to each other, under a common shock: half of them end in default
parameters:
  N: 50
  a: 1
  sigma: 0.2
  rho: 0.5
initial:
  x: 0
dynamics:
  dx: a * (mean(x) - x) * dt + sigma * (rho * dW0 + sqrt(1 - rho^2) * dW)
common: [dW0]
horizon: 1
particles: N
probability: count(x < -0.7) >= N / 2
