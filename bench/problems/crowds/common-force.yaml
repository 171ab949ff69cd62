# Coupled rotors with inertia, under a random torque that they share: their mean angle runs far ahead
parameters:
  a: normal(0, 0.2)
initial: { x: 0, v: 0 }
dynamics:
  dx: v * dt
  dv: (a - v + mean(sin(x' - x))) * dt + dW
common: [a]
horizon: 1
particles: 10
probability: mean(x) > 0.9
