# One neuron of a quiet mean-field population reaches its firing threshold
parameters:
  input: 0.1
  J: 0.5 # the strength of the excitation by the others
  sigma: 0.2
  threshold: 1
definitions:
  activity: mean(1 / (1 + exp(-8 * (v - 0.5))))
initial:
  v: normal(0, 0.1)
dynamics:
  dv: (-v + input + J * activity) * dt + sigma * dW
horizon: 2
probability: ever(v > threshold)
