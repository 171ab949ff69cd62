# Dawson's model with inertia: the whole population changes wells
parameters: { N: 40, theta: 2, sigma: 0.7 }
initial: { x: 1, v: 0 }
dynamics:
  dx: v * dt
  dv: (x - x^3 - theta * (x - mean(x)) - v) * dt + sigma * dW
horizon: 4
particles: N
probability: mean(x) < 0
