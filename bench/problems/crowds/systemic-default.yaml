# Carmona, Fouque and Sun's systemic event under a common shock: the banks' mean reserve falls to the level of default
parameters: { a: 1, sigma: 0.2, rho: 0.5 }
initial: { x: 0 }
dynamics:
  dx: a * (mean(x) - x) * dt + sigma * (rho * dW0 + sqrt(1 - rho^2) * dW)
common: [dW0]
horizon: 1
particles: 10
probability: ever(mean(x) < -0.7)
