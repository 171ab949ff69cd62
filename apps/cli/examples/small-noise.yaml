# An Ornstein–Uhlenbeck process with small noise (Ferré, Figure 1)
parameters:
  eps: 0.01
initial:
  x: -1
dynamics:
  dx: -x * dt + sqrt(eps) * dW
horizon: 5
expectation: exp(-(x - 2)^4 / (4 * eps))
