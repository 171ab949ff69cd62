import { inspect } from "node:util";
import { expect, test } from "vitest";
import { gistOf, parseAddress } from "../src/address.js";

test("a URL gives its parts, and a label without the secrets", () => {
  expect(parseAddress("rediss://ann:p%2Fw@queue.example:7000/3")).toEqual({
    label: "rediss://queue.example:7000/3",
    host: "queue.example",
    port: 7000,
    db: 3,
    username: "ann",
    password: "p/w",
    tls: { servername: "queue.example" },
  });
  expect(parseAddress("valkey://[::1]/")).toEqual({ label: "valkey://[::1]:6379", host: "::1", port: 6379, db: 0 });
  expect(parseAddress("redis://:a@b@queue.example").password).toBe("a@b");
});

test.each([
  "http://:s3cret@queue.example",
  ":s3cret@queue.example",
  "redis://:s3cret@queue.example:port",
  "redis://:s3cret@",
  "redis://:s3cret%@queue.example",
  "redis://ann:12/s3cret@queue.example",
  "redis://ann:12#s3cret@queue.example",
  "redis://queue.example?password=s3cret",
  "rediss://queue.example?password=s3cret",
  "redis://queue.example?cert=s3cret",
  "rediss://queue.example?cert=s3cret&key=s3cret",
  "redis:///0",
])("%s is refused without being quoted", (url) => {
  let error;
  try {
    parseAddress(url);
  } catch (thrown) {
    error = thrown;
  }
  expect(error).toMatchObject({ name: "InputError", location: { key: "queue" } });
  expect(inspect(error, { showHidden: true, depth: null })).not.toContain("s3cret");
});

test("a server that echoes the password is not quoted in full", () => {
  const address = parseAddress("redis://:s3cret@queue.example");
  const echo = new Error("ERR unknown command 'auth', with args beginning with: 's3c");
  expect(gistOf(echo, address)).toBe("ERR unknown command 'auth'");
  expect(gistOf(new Error("ERR s3cret is wrong."), address)).toBe("ERR *** is wrong");
});
