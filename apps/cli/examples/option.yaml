# The expected payoff of a call option that is far out of the money
parameters:
  r: 0.05
  sigma: 0.2
  K: 3
initial:
  s: 1
dynamics:
  ds: r * s * dt + sigma * s * dW
horizon: 1
expectation: max(s - K, 0)
