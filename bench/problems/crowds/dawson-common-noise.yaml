# Dawson's model with a weak common noise: the whole population changes wells
parameters: { N: 40, theta: 1.5, sigma: 0.5, sigma0: 0.1 }
initial: { x: 1 }
dynamics:
  dx: (x - x^3 - theta * (x - mean(x))) * dt + sigma * dW + sigma0 * dW0
common: [dW0]
horizon: 3
particles: N
probability: mean(x) < 0
