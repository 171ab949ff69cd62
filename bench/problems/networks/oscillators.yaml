# A hundred oscillators, coupled all to all
parameters:
  n: 100
  K: 1
  omega[i]: 2 * i / n - 1
indices: { i: n, j: n }
initial:
  theta[i]: 2 * pi * mod(i * 0.618, 1)
dynamics:
  dtheta[i]: (omega[i] + K / n * sum(sin(theta[j] - theta[i]) for j)) * dt + 0.5 * dW[i]
horizon: 1
probability: theta[1] > 5.6
