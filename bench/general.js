import { example, figure, fromRoot, girsanov, median } from "./support.js";

const own = (name) => fromRoot(`bench/problems/${name}.yaml`);

// Each log₁₀ is a closed form or from a deterministic solver. A case without one must end unreliable.
const CASES = [
  [own("kinetic"), "", -9.417865],
  [own("chain10"), "", -8.254528],
  [own("integral"), "", -8.191512],
  [own("call"), "", -8.301625],
  [own("ou"), "", -400.340378],
  [own("ou-barrier"), "", -6.917098],
  [example("double-well"), "", -6.278491],
  [own("parabolic"), "", -7.330784],
  [own("cubic"), "", -9.359569],
  [own("law-diffusion"), "", -10.677054],
  [own("rational-kernel"), "", -8.959477],
  [own("symmetric"), "", -8.922703],
  [own("brownian-ever"), "--tol 0.02", -4.198305],
  [example("brownian"), "--set K=40", -349.437006],
  [own("corner"), "", -5.739398],
  [own("either"), "", -6.241616],
  [own("square-root-floored"), "", -1.39794],
  [own("square-root"), "", -1.39794],
  [own("blow-up"), "--dt 0.001 --samples 10000 --control none"],
  [own("far-start"), "--dt 0.1 --samples 10000"],
];

export const problems = CASES.filter(([, , log10]) => log10 !== undefined);

const ROUNDS = 3;

export function general() {
  console.log("Models of many kinds, from process start on two threads: time, control, and the miss beside the error");
  const unaudited = [];
  const times = CASES.map(([file, options, log10]) => {
    const run = (audit) =>
      girsanov(file, `${options} --threads 2 --seed 1 --audit ${audit}`.trim(), log10 === undefined ? 3 : 0);
    const rounds = Array.from({ length: ROUNDS }, () => [run("auto"), run("off")]);
    const [{ result }] = rounds[0];
    const [seconds, without] = [0, 1].map((side) => median(rounds.map((round) => round[side].seconds)));
    unaudited.push(without);
    const miss = 10 ** (result.log10 - log10) - 1;
    const percent = (value) => `${(100 * value).toFixed(1)}%`;
    const outcome = log10 === undefined ? result.status : `${percent(miss)} ± ${percent(result.relativeError)}`;
    figure(
      `${/([\w-]+)\.yaml$/.exec(file)[1]}: ${result.control}`,
      `${seconds.toFixed(1)} s   ${outcome}, audit ${result.audit.verdict}`,
    );
    return seconds;
  });
  const [middle, longest] = [median(times), Math.max(...times)];
  figure("median time", `${middle.toFixed(1)} s`, middle < 3, "under 3 s");
  const ratio = middle / median(unaudited);
  figure("over the median with --audit off", ratio.toFixed(2), ratio <= 1.3, "at most 1.3");
  figure("longest time", `${longest.toFixed(1)} s`, longest <= 30, "at most 30 s");
}
