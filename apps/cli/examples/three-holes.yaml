# The three-hole potential: the chance of the right well before the left
parameters:
  beta: 6.67
definitions:
  hill: exp(-x^2 - (y - 1/3)^2)
  shallow: exp(-x^2 - (y - 5/3)^2) # one channel passes through this well
  right: exp(-(x - 1)^2 - y^2)
  left: exp(-(x + 1)^2 - y^2)
  arrived: (x - 1)^2 + y^2 < 0.1^2
initial:
  x: -0.8
  y: 0
dynamics:
  dx: (6 * x * (hill - shallow) - 10 * (x - 1) * right - 10 * (x + 1) * left - 0.8 * x^3) * dt + sqrt(2 / beta) * dW1
  dy: (6 * (y - 1/3) * hill - 6 * (y - 5/3) * shallow - 10 * y * (right + left) - 0.8 * (y - 1/3)^3) * dt + sqrt(2 / beta) * dW2
until: arrived or (x + 1)^2 + y^2 < 0.1^2
probability: arrived
