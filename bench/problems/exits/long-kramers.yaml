# Escape over a barrier of 20 kT at some time in a long window
parameters: { kT: 0.0125, T: 1000 }
initial: { x: -1 }
dynamics:
  dx: (x - x^3) * dt + sqrt(2 * kT) * dW
horizon: T
probability: ever(x > 0.9)
