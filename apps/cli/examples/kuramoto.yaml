# Kuramoto oscillators in the mean-field limit: one runs far ahead
parameters:
  sigma: 0.4
  K: 2.75
  nu: uniform(-0.2, 0.2) # drawn once for each particle
initial:
  x: normal(0, sqrt(0.2)) # mean, standard deviation
dynamics:
  dx: (nu + mean(sin(x - x'))) * dt + sigma * dW # x' is the other particle
horizon: 1
probability: x > K
