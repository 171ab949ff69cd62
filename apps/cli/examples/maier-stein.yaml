# Maier and Stein's system switches by two channels off its axis: the mean time
parameters:
  eps: 0.02
  beta: 10 # above 4 the most likely way splits in two
initial:
  x: -1
  y: 0
dynamics:
  dx: (x - x^3 - beta * x * y^2) * dt + sqrt(eps) * dW1
  dy: -(1 + x^2) * y * dt + sqrt(eps) * dW2
until: x > 0.5
expectation: t
