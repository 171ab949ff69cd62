# FitzHugh–Nagumo neurons at rest, with gap junctions: noise makes them fire together
parameters:
  J: 0.5
  sigma: 0.12
initial:
  v: -1.07
  w: -0.46
dynamics:
  dv: (v - v^3 / 3 - w + 0.2 + J * (mean(v) - v)) * dt + sigma * dW
  dw: 0.08 * (v + 0.7 - 0.8 * w) * dt
horizon: 8
particles: 20
probability: ever(mean(v) > 1)
