# A Brownian motion ends above 4; exactly 3.167e-5
parameters:
  K: 4
initial:
  x: 0
dynamics:
  dx: dW
horizon: 1
probability: x > K
