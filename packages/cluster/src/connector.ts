import { connect, type Socket } from "node:net";
import { connect as connectSecurely } from "node:tls";
import { AbstractConnector } from "ioredis";
import type { Address } from "./address.js";

const DISCONNECT_MILLISECONDS = 50;

/**
 * Opens a client's sockets. ioredis listens for a socket's first error alone, and a TLS socket may give a second,
 * such as an alert after a certificate was refused. With no listener, that would end the process.
 */
export function connectorTo({ host, port, tls }: Address): new () => AbstractConnector {
  return class extends AbstractConnector {
    constructor() {
      super(DISCONNECT_MILLISECONDS);
    }

    connect(): Promise<Socket> {
      this.stream = tls ? connectSecurely({ host, port, ...tls }) : connect({ host, port });
      return Promise.resolve(this.stream.on("error", (error: Error) => void (this.firstError ??= error)));
    }
  };
}
