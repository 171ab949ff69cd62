import { expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { pose } from "../src/library/methods.js";
import { Race } from "../src/methods/importance/race.js";
import { tryOut } from "../src/methods/importance/trial.js";
import { Pilots } from "../src/planning/pilots.js";
import { Session, Stopped, TURN_OPERATIONS } from "../src/runtime/session.js";
import { brownian } from "./problems.js";

/** A race between a build that never ends and, after a delay, plain sampling of P(W₁ > 2), whose variance is 43. */
function racing(tol, body, onTurn) {
  const stopper = new AbortController();
  const question = pose(brownian({ probability: "x > 2" }), { tol, seed: 1 });
  return Session.use({ threads: 1, signal: stopper.signal }, question.setup, async (session) => {
    const pilots = new Pilots(session, question, { levels: "never", solvedLaw: "never" });
    const race = new Race(pilots);
    const seen = { turns: 0, isClosed: false };
    function* endless() {
      session.activity = "building for ever";
      try {
        for (;;) {
          session.meter.operations += TURN_OPERATIONS;
          seen.turns++;
          onTurn?.(seen.turns, stopper);
          yield;
        }
      } finally {
        seen.isClosed = true;
      }
    }
    async function* plain() {
      yield await tryOut(pilots, { setup: question.setup });
    }
    race.enter({ name: "the endless one", turns: session.inTurns(endless()), delay: 0, handicap: 1 });
    race.enter({ name: "plain sampling", turns: plain(), delay: 5 * TURN_OPERATIONS, handicap: 1 });
    return body({ race, pilots, seen });
  });
}

test("a build is worked on only while it could repay its cost", async () => {
  const turnsAt = (tol) =>
    racing(tol, async ({ race, seen }) => {
      const { candidate } = await race.run(() => false);
      expect([candidate.setup.control, race.interrupted]).toEqual([undefined, ["the endless one"]]);
      expect(seen.turns * TURN_OPERATIONS).toBeLessThanOrEqual(Math.max(6 * TURN_OPERATIONS, race.cost / 2));
      await race.close();
      expect(seen.isClosed).toBe(true);
      return seen.turns;
    });
  // The run costs a hundred times as much at a tenth of the tolerance.
  expect(await turnsAt(0.002)).toBeGreaterThan(10 * (await turnsAt(0.02)));
});

test("a race that is stopped keeps its best pilot, and what it was doing", () =>
  racing(
    0.001,
    async ({ race, pilots, seen }) => {
      await expect(race.run(() => false)).rejects.toThrow(Stopped);
      expect([pilots.session.activity, seen.isClosed]).toEqual(["building for ever", true]);
      // Φ(−2), within four standard errors.
      const { logUnit, standardError } = pilots.best.stats;
      expect(Math.abs(Math.exp(logUnit) / 0.02275 - 1)).toBeLessThan(4 * standardError);
    },
    (turn, stopper) => turn === 20 && stopper.abort(),
  ));

test("a stopped run says what it was doing, as its progress did", async () => {
  const stopper = new AbortController();
  const activities = [];
  const onProgress = ({ activity }) => (activities.push(activity), stopper.abort());
  const { status, warnings } = await estimate(brownian({ probability: "x > 5" }), {
    signal: stopper.signal,
    onProgress,
  });
  expect([status, activities]).toEqual(["unconverged", ["preparing the model"]]);
  expect(warnings[0].message).toMatch(/stopped while preparing the model/);
});

const stock = (question, s = 0.3) => ({ initial: { s }, dynamics: { ds: "0.25 * s * dW" }, horizon: 1, ...question });

test.each([
  [{ expectation: "max(s - 2, 0) * (not ever(s < 0.5))" }, 0],
  [{ probability: "ever(s < 0.5) or s > 9" }, 1],
  [{ expectation: "if(ever(s <= 0.3), -2 * t, s)" }, -2],
  [{ particles: 5, probability: "count(ever(s < 0.5)) < 5" }, 0],
])("%j is decided at time 0", async (question, answer) => {
  const result = await estimate(stock(question));
  expect(result).toMatchObject({
    status: "converged",
    estimate: answer,
    interval: [answer, answer],
    work: 0,
    warnings: [],
  });
  expect(result.log10).toEqual(answer === 0 ? null : expect.closeTo(Math.log10(Math.abs(answer)), 14));
});

test("a condition that holds at time 0 only for some draws is sampled", async () => {
  const result = await estimate(stock({ probability: "ever(s < 0.5)" }, "uniform(0.4, 3)"), {
    seed: 1,
    tol: 0.2,
    control: "none",
    audit: "off",
  });
  expect(result.estimate).toBeLessThan(0.2);
});
