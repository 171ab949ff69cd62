# A network from data: two of four connected lakes run low together
indices: { i: 4, j: 4 }
data:
  level: [1.25, 0.8, 1.5, 1] # or { file: lakes.csv, column: level }
  s: [0.35, 0.2, 0.45, 0.125]
  A: [[0, 0.75, 0, 0.25], [0.1, 0, 0.5, 0], [0, 0.2, 0, 1.5], [1.25, 0, 0.05, 0]]
initial:
  x[i]: level[i]
dynamics:
  dx[i]: sum(A[i, j] * (x[j] - x[i]) for j) * dt + s[i] * dW[i]
horizon: 1
probability: x[1] + x[3] < 0.294
