# A consensus breaks: opinions that attract only when near each other spread out
parameters:
  K: 2
  sigma: 0.5
initial:
  x: 0
dynamics:
  dx: K * mean((x' - x) * exp(-(x' - x)^2 / 2)) * dt + sigma * dW
horizon: 1
particles: 30
probability: mean(abs(x - mean(x))) > 0.46
