# Opinions: one agent strays far from the others, who then hardly pull it back
parameters:
  a: 0.3
  kappa: 1.5
  sigma: 0.5
  K: 2.75
initial:
  x: normal(0.5, 0.3)
dynamics:
  dx: (-a * x + kappa * mean((x' - x) / (1 + (x - x')^2))) * dt + sigma * dW
horizon: 1.5
probability: x > K
