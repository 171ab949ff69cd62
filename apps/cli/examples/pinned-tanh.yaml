# Pinned oscillators: a smoothed tail (dos Reis et al., Table 5.2)
parameters:
  K: 1
  sigma: 0.3
initial:
  x: 0
dynamics:
  dx: (K * mean(sin(x' - x)) - sin(x)) * dt + sigma * dW
horizon: 1
expectation: (tanh(15 * (x - 1)) + 1) / 2
