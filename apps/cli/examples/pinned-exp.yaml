# Pinned oscillators: an exponential moment (dos Reis et al., Table 5.1)
parameters:
  K: 1
  sigma: 0.3
initial:
  x: 0
dynamics:
  dx: (K * mean(sin(x' - x)) - sin(x)) * dt + sigma * dW
horizon: 1
expectation: 0.5 * exp(10 * x)
