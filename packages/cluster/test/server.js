// A private Redis or Valkey on loopback, for tests and benchmarks.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const SERVER_PROGRAM = ["redis-server", "valkey-server"].find(
  (name) => spawnSync(name, ["--version"]).status === 0,
);

/** A port that was ours a moment ago, and on which nothing listens now. */
export async function freePort() {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  const { port } = listener.address();
  await new Promise((resolve) => listener.close(resolve));
  return port;
}

/** Sends a signal to a child that may have ended, and waits for its end. */
export async function end(child, signal = "SIGKILL") {
  if (child.kill(signal)) await once(child, "exit");
  return child.exitCode;
}

/** Waits until a child has written some text. */
export function written(child, stream, pattern) {
  let text = "";
  return new Promise((resolve, reject) => {
    child[stream].on("data", (piece) => pattern.test((text += piece)) && resolve());
    child.once("close", () => reject(new Error(`It ended without writing ${pattern}: ${text}`)));
  });
}

/** `kill` and `start` restart it, with whatever a SAVE has written. */
export async function startServer(...settings) {
  const [port, folder] = [await freePort(), mkdtempSync(join(tmpdir(), "girsanov-queue-"))];
  const args = ["--bind", "127.0.0.1", "--port", String(port), "--dir", folder, "--save", "", ...settings];
  const server = {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      server.child = spawn(SERVER_PROGRAM, args, { stdio: ["ignore", "pipe", "inherit"] });
      await written(server.child, "stdout", /ready to accept connections/i);
    },
    kill: () => end(server.child),
    async close() {
      await server.kill();
      rmSync(folder, { recursive: true });
    },
  };
  await server.start();
  return server;
}
