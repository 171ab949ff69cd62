import { commandOf, example, figure, fromRoot, median, secondsFromStart } from "./support.js";

const SEEDS = [1, 2, 3, 4, 5, 6, 7];
const DECOUPLED = "--dt 0.02 --control instanton --laws 1 --law-particles 100000 --samples 100000";

const run = (name, options) => (seed) => [
  "estimate",
  example(name),
  ...`${options} --threads 2 --seed ${seed}`.split(" "),
];

export function start() {
  console.log(`From process start on two threads: the median and the longest of ${SEEDS.length} seeds`);
  for (const [label, argsOf, goal] of [
    ["the main example at 1%", run("kuramoto", "--tol 1%"), 1],
    ["the main example at 0.1%", run("kuramoto", "--tol 0.1%"), 10],
    ["dos Reis et al.'s decoupled run of 100,000", run("pinned-exp", DECOUPLED), 1],
    ["girsanov --help", () => ["--help"], 0.15],
  ]) {
    const times = SEEDS.map((seed) => secondsFromStart([commandOf(fromRoot("")), ...argsOf(seed)]));
    const text = `${median(times).toFixed(2)} s, ${Math.max(...times).toFixed(2)} s`;
    figure(label, text, median(times) < goal, `a median under ${goal} s`);
  }
}
