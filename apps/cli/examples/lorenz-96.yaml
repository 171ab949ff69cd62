# An extreme at one of 40 sites, in Lorenz's model of the weather
parameters: { F: 8, sigma: 0.5, K: 5 }
indices:
  i: ring(40)
initial:
  x[i]: 2 + 3 * sin(2 * pi * 8 * i / 40) + sin(i^2)
dynamics:
  dx[i]: ((x[i + 1] - x[i - 2]) * x[i - 1] - x[i] + F) * dt + sigma * dW[i]
horizon: 0.5
probability: x[1] > K
