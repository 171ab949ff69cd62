import { createRequire } from "node:module";
import { emitLibrary } from "../c/emit.js";
import type { Program } from "../program.js";
import { type NativeEntry, NativeError, type NativeLibrary, type NativePlatform } from "./backend.js";
import { Shelf } from "./cache.js";
import { Compiler } from "./compiler.js";

interface Koffi {
  load(path: string): { func<F>(signature: string): F };
}

/** By command, and by path. A library that was loaded stays loaded, even if its file is cleared away. */
const [compilers, libraries] = [new Map<string, Compiler>(), new Map<string, NativeLibrary>()];

function loadKoffi(): Koffi {
  try {
    return createRequire(import.meta.url)("koffi") as Koffi;
  } catch {
    throw new NativeError("the optional package koffi cannot be loaded", "install it with `npm install koffi`");
  }
}

function prepare(programs: readonly Program[]): { compiler: Compiler; source: string; shelf: Shelf } {
  loadKoffi();
  const command = process.env.CC?.trim() || "cc";
  if (!compilers.has(command)) compilers.set(command, new Compiler(command));
  const [compiler, source] = [compilers.get(command)!, emitLibrary(programs)];
  return { compiler, source, shelf: new Shelf(`${compiler.identity}\n${source}`) };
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
  const { compiler, source, shelf } = prepare(programs);
  if (shelf.find()) return;
  try {
    await compiler.compile(source, shelf.partial, signal);
    shelf.keep();
  } finally {
    shelf.discard();
  }
}

function pathOf(programs: readonly Program[]): string {
  const { compiler, source, shelf } = prepare(programs);
  const found = shelf.find();
  if (found) return found;
  try {
    compiler.compileSync(source, shelf.partial);
    return shelf.keep();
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
