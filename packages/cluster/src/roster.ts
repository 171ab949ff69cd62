import type { Redis } from "ioredis";
import { KEEP_SECONDS, keepQueue, resultsOf, SILENCE_SECONDS, WORKERS_KEY } from "./protocol.js";

/** Machines' clocks differ, so only the server's is read. */
async function serverSeconds(redis: Redis): Promise<number> {
  const [seconds, microseconds] = await redis.time();
  return Number(seconds) + Number(microseconds) / 1e6;
}

export const entryOf = (id: string, threads: number): string => `${id}/${threads}`;

/** Says that a worker is alive, and strikes out those that are not. */
export async function signIn(redis: Redis, entry: string): Promise<void> {
  const now = await serverSeconds(redis);
  const commands = keepQueue(redis.pipeline()).zadd(WORKERS_KEY, now, entry);
  commands.zremrangebyscore(WORKERS_KEY, "-inf", now - SILENCE_SECONDS);
  await resultsOf(commands.expire(WORKERS_KEY, KEEP_SECONDS));
}

/** The threads of all living workers. */
export async function countThreads(redis: Redis): Promise<number> {
  const entries = await redis.zrangebyscore(WORKERS_KEY, (await serverSeconds(redis)) - SILENCE_SECONDS, "+inf");
  return entries.reduce((sum, entry) => sum + (Number(entry.split("/")[1]) || 1), 0);
}
