# A path ends in a narrow window, and a score leads --method splitting there
initial:
  x: 0
dynamics:
  dx: dW
horizon: 1
expectation: max(0, 1 - 10 * abs(x - 5)) # zero outside the window, so it shows no way there
score: -abs(x - 5)
