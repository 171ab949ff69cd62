# A basket's loss of once in 10,000 years, its shortfall, and who contributes
parameters: { rho: 0.4, T: 1 }
indices: { i: 5, j: 5 }
data:
  holding: [30, 25, 20, 15, 10]
  vol: [0.15, 0.2, 0.25, 0.35, 0.5]
definitions:
  loss[i]: holding[i] * (1 - s[i])
initial:
  s[i]: 1
dynamics:
  ds[i]: vol[i] * s[i] * dW[i]
correlation:
  dW[i] * dW[j]: rho
horizon: T
quantile:
  of: sum(loss[i] for i)
  level: 0.9999
  contributions:
    share[i]: loss[i]
