import { fromFunctions, NativeError, type Simulator, SolvedSimulator } from "@girsanov/sde";
import { compilePaths } from "@girsanov/sde/internal";
import { schemeOptionsOf, type Setup } from "../contract/setup.js";
import { walkerSimulatorOf } from "../ensemble/simulator.js";
import { replicaSimulator } from "./scored.js";
import { traineeOf } from "./trainee.js";
import { weightedSimulator } from "./weighted.js";

const simulators = new WeakMap<Setup, Simulator>();

function newSimulator(setup: Setup): Simulator {
  if (setup.ensemble) return walkerSimulatorOf(setup).simulator;
  if (setup.splitting) return replicaSimulator(setup, setup.splitting).simulator;
  if (setup.model) return fromFunctions(setup.model, setup.control);
  if (setup.training) return traineeOf({ ...setup, training: setup.training });
  const { problem, control, smoothed, nodes } = setup;
  const options = { ...schemeOptionsOf(setup), smoothed: smoothed && control !== undefined };
  if (nodes) return SolvedSimulator.compile(problem, nodes, control, options);
  return setup.complete && control
    ? weightedSimulator(problem, control, options)
    : compilePaths(problem, control, options);
}

export function simulatorOf(setup: Setup): Simulator {
  if (!simulators.has(setup)) simulators.set(setup, newSimulator(setup));
  return simulators.get(setup)!;
}

/** `undefined` where the law is simulated, or there is none. */
export function solverOf(setup: Setup): SolvedSimulator | undefined {
  const simulator = simulatorOf(setup);
  return simulator instanceof SolvedSimulator ? simulator : undefined;
}

const withoutNative = new WeakSet<Setup>();

/** Puts this thread's simulator on the back end, or on WebAssembly if that cannot be had here. */
export function useBackend(setup: Setup, name: "wasm" | "native" = "wasm"): void {
  try {
    simulatorOf(setup).backend?.use(withoutNative.has(setup) ? "wasm" : name);
  } catch (error) {
    if (!(error instanceof NativeError)) throw error;
    withoutNative.add(setup);
  }
}
