# A field on 64 sites flips from one phase to the other: the Allen–Cahn equation
parameters: { n: 64, h: 4 / n, eps: 0.25 }
indices:
  i: ring(n)
initial:
  u[i]: -1
dynamics:
  du[i]: ((u[i - 1] - 2 * u[i] + u[i + 1]) / h^2 + u[i] - u[i]^3) * dt + sqrt(eps / h) * dW[i]
horizon: 1
probability: mean(u[i] for i) > 0
score: mean(u[i] for i) # what splitting climbs
