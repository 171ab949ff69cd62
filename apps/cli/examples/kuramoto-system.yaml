# The coherence of exactly 1,000 Kuramoto oscillators
parameters:
  nu: uniform(-0.2, 0.2)
initial:
  x: normal(0, sqrt(0.2))
dynamics:
  dx: (nu + mean(sin(x - x'))) * dt + 0.4 * dW
horizon: 1
particles: 1000
expectation: mean(cos(x))
