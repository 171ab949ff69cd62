# A particle's time-averaged energy is large: try --method splitting
parameters:
  K: 10
initial:
  x: 0
dynamics:
  dx: dW
horizon: 1
probability: integral(x^2) > K
