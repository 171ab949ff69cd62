import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { example, figure, fromRoot, girsanov, inScratchFolder, median } from "./support.js";

const problem = (name) => fromRoot(`bench/problems/risk/${name}.yaml`);
// Each log₁₀ is a closed form or a quadrature.
export const problems = [
  ["given-six-sigma", "", 0.567625],
  ["given-barrier", "", 0.6929078],
  ["given-systemic", "", 0.577327],
  ["three-levels", "", -6.9907387],
  ["quantile-1e-20", "", 0.5289089],
  ["quantile-share-floor", "", 1.4920465],
  ["quantile-basket-loss", "", 1.7253932],
  ["sensitivity-ou", "--sensitivity a,sigma,x0,K,T", -6.8959241],
  ["sensitivity-coupling", "--sensitivity c,x0", -6.1135609],
].map(([name, ...rest]) => [problem(name), ...rest]);
const SEEDS = [1, 2, 3, 4, 5];

/** The median time of the first run over that of the second, with the runs taking turns. */
function compare(label, runs, most) {
  const times = SEEDS.map((seed) =>
    runs.map(([file, options]) => girsanov(file, `${options} --threads 2 --seed ${seed}`).seconds),
  );
  const [asked, alone] = [0, 1].map((k) => median(times.map((pair) => pair[k])));
  figure(
    label,
    `${asked.toFixed(2)} s / ${alone.toFixed(2)} s = ${(asked / alone).toFixed(1)} `,
    asked <= most * alone,
    `at most ${most}`,
  );
}

export function risk() {
  inScratchFolder((folder) => {
    let count = 0;
    /** The file with another question. */
    const asking = (file, question) => {
      const path = join(folder, `${count++}.yaml`);
      writeFileSync(path, readFileSync(file, "utf8").replace(/^quantile:[^]*/m, question));
      return path;
    };
    console.log(
      "A quantile to 0.5% with its shortfall, over the probability at that threshold to 5%, from process start",
    );
    for (const [name, event] of [
      ["quantile-1e-20", "x > 3.37994"],
      ["quantile-share-floor", "s < 31.0489"],
      ["quantile-basket-loss", "loss > 53.1365"],
    ])
      compare(
        name,
        [
          [problem(name), "--tol 0.005"],
          [asking(problem(name), `probability: ${event}`), "--tol 0.05"],
        ],
        3,
      );

    console.log("Five sensitivities, over the estimate alone");
    for (const tol of [0.05, 0.002]) {
      const file = problem("sensitivity-ou");
      compare(
        `sensitivity-ou, to ${tol}`,
        [
          [file, `--tol ${tol} --sensitivity a,sigma,x0,K,T`],
          [file, `--tol ${tol}`],
        ],
        3,
      );
    }

    console.log("Twenty outputs under a condition, over the first alone");
    const basket = join(folder, "basket.yaml");
    const twenty = readFileSync(example("value-at-risk"), "utf8")
      .replace("{ i: 5, j: 5 }", "{ i: 20, j: 20 }")
      .replace(/^data:[^]*?(?=^definitions)/m, "")
      .replace("T: 1 }", 'T: 1, "holding[i]": 5, "vol[i]": 0.15 + i / 60 }');
    writeFileSync(basket, twenty);
    const given = (outputs) => asking(basket, `given: sum(loss[i] for i) > 55\nexpectation:\n  ${outputs}`);
    compare(
      "a basket of twenty",
      [
        [given("share[i]: loss[i]"), "--tol 0.005"],
        [given("share: loss[1]"), "--tol 0.005"],
      ],
      2,
    );
  });
}

// Each is a closed form.
const TRUTHS = [
  ["given-barrier", { tol: 0.01 }, { "a conditional mean": [(result) => result, 10 ** 0.692907773376] }],
  [
    "quantile-share-floor",
    { tol: 0.005 },
    {
      "a quantile": [(result) => result, 10 ** 1.492046534669],
      "its shortfall": [(result) => result.shortfall, 29.60420722912],
    },
  ],
  [
    "sensitivity-ou",
    { sensitivity: "sigma,T" },
    {
      "a sensitivity to the noise": [(result) => result.sensitivities?.sigma, 55.0119074765],
      "one to the horizon": [(result) => result.sensitivities?.T, 3.39382308366],
    },
  ],
  [
    "sensitivity-coupling",
    { sensitivity: "c", tol: 0.1 },
    { "one through the law": [(result) => result.sensitivities?.c, 18.356169256] },
  ],
];

export async function riskCoverage() {
  const { estimate } = await import("../packages/estimators/dist/index.js");
  console.log("Runs that converge with the truth in their 95% interval, of seeds 1 to 200");
  for (const [name, options, truths] of TRUTHS) {
    const results = [];
    for (let seed = 1; seed <= 200; seed++)
      results.push(await estimate(readFileSync(problem(name)), { ...options, seed }));
    for (const [label, [pick, truth]] of Object.entries(truths)) {
      const intervals = results.filter(({ status }) => status === "converged").map((result) => pick(result)?.interval);
      const held = intervals.filter((interval) => interval && interval[0] <= truth && truth <= interval[1]).length;
      figure(`${label}: ${name}`, `${held}/200`, held >= 180, "at least 180");
    }
  }
}
