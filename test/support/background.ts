import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { onTestFinished } from "vitest";
import { onPath, userEnv } from "./programs.js";

export const redisServer = onPath("redis-server", "valkey-server");

/** Starts a program that is killed when the test ends, with whatever it has started. */
export function background(command: string, args: string[], cwd: string, env = {}) {
  const child = spawn(command, args, { cwd, env: { ...userEnv, ...env }, detached: true, stdio: "pipe" });
  const closed = once(child, "close");
  child.stdout.resume();
  child.stderr.resume();
  onTestFinished(async () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid!, "SIGKILL");
    await closed;
  });
  return child;
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** The URL of a new server on loopback, which lasts as long as the test. */
export async function startRedis(folder: string): Promise<string> {
  const port = await freePort();
  const server = background(redisServer!, ["--bind", "127.0.0.1", "--port", String(port), "--save", ""], folder);
  let log = "";
  await new Promise((resolve, reject) => {
    server.stdout.on("data", (data) => /ready to accept/i.test((log += data)) && resolve(undefined));
    server.on("close", () => reject(new Error(`The server did not start:\n${log}`)));
  });
  return `redis://127.0.0.1:${port}`;
}
