# Kuramoto oscillators: a mean that is not rare (Ben Rached et al., section 5.1)
parameters:
  sigma: 0.4
  nu: uniform(-0.2, 0.2)
initial:
  x: normal(0, sqrt(0.2))
dynamics:
  dx: (nu + mean(sin(x - x'))) * dt + sigma * dW
horizon: 1
expectation: cos(x)
