# Banks that lend to each other: at least half of 20 default within a year
parameters:
  N: 20
  a: 1 # the rate of lending, from banks above the mean to those below
  sigma: 0.5
  D: -0.7 # a bank defaults when its log reserve falls this low
  K: 10
initial:
  x: 0
dynamics:
  dx: a * (mean(x) - x) * dt + sigma * dW
horizon: 1
particles: N
probability: count(ever(x < D)) >= K
