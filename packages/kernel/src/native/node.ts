import { createRequire } from "node:module";
import { setImmediate as pause } from "node:timers/promises";
import { emitLibrary, libraryPieces } from "../c/emit.js";
import type { Program } from "../program.js";
import { type NativeEntry, NativeError, type NativeLibrary, type NativePlatform } from "./backend.js";
import { currentUser, Shelf } from "./cache.js";
import { Compiler } from "./compiler.js";

interface Koffi {
  load(path: string): { func<F>(signature: string): F };
}

/** By path. A library that was loaded stays loaded, even if its file is cleared away. */
const libraries = new Map<string, NativeLibrary>();
/** Those that `build` wrote, so that `load` need not write them again. */
const sources = new WeakMap<readonly Program[], string>();
const SLICE_MILLISECONDS = 20;

function loadKoffi(): Koffi {
  // On Windows, this refuses before anyone is told to install a package or a compiler in vain.
  currentUser();
  try {
    return createRequire(import.meta.url)("koffi") as Koffi;
  } catch {
    throw new NativeError("the optional package koffi cannot be loaded", "install it with `npm install koffi`");
  }
}

/** A long program's source takes seconds to write, so this lets events through. */
async function writeSource(programs: readonly Program[], signal?: AbortSignal): Promise<string> {
  let [source, sliceStart] = ["", performance.now()];
  for (const piece of libraryPieces(programs)) {
    source += piece;
    if (performance.now() < sliceStart + SLICE_MILLISECONDS) continue;
    await pause();
    if (signal?.aborted) throw new NativeError("the compiling was stopped", "let it finish");
    sliceStart = performance.now();
  }
  sources.set(programs, source);
  return source;
}

/** Any other fault, such as a full disk or a folder that may hold no programs, also just rules the back end out. */
function throwAsNative(error: unknown): never {
  if (error instanceof NativeError) throw error;
  throw new NativeError(
    `the compiled kernel cannot be stored or loaded (${(error as Error).message})`,
    "name another folder in the variable GIRSANOV_CACHE",
  );
}

async function build(programs: readonly Program[], signal?: AbortSignal): Promise<void> {
  loadKoffi();
  const compiler = new Compiler();
  const identity = await compiler.identify(signal);
  const source = sources.get(programs) ?? (await writeSource(programs, signal));
  const shelf = new Shelf(`${identity}\n${source}`);
  if (shelf.find()) return;
  try {
    const output = shelf.reserve();
    await compiler.compile(source, output, signal);
    shelf.keep(output);
  } finally {
    shelf.discard();
  }
}

function pathOf(programs: readonly Program[]): string {
  loadKoffi();
  const [compiler, source] = [new Compiler(), sources.get(programs) ?? emitLibrary(programs)];
  const shelf = new Shelf(`${compiler.identifySync()}\n${source}`);
  const found = shelf.find();
  if (found) return found;
  try {
    const output = shelf.reserve();
    compiler.compileSync(source, output);
    return shelf.keep(output);
  } finally {
    shelf.discard();
  }
}

function open(path: string, count: number): NativeLibrary {
  const library = loadKoffi().load(path);
  const entry = (name: string): NativeEntry => library.func(`void ${name}(double, int, int, int)`);
  return {
    addressOf: library.func("double addressOf(void *)"),
    threefry: entry("threefry"),
    programs: Array.from({ length: count }, (_, k) => entry(`program${k}`)),
  };
}

export const native: NativePlatform = {
  build: (programs, signal) => build(programs, signal).catch(throwAsNative),
  load(programs) {
    try {
      const path = pathOf(programs);
      if (!libraries.has(path)) libraries.set(path, open(path, programs.length));
      return libraries.get(path)!;
    } catch (error) {
      throwAsNative(error);
    }
  },
};
