/** The server or its workers cannot run the samples. The message is ready to print, and holds no password. */
export class QueueError extends Error {
  override readonly name = "QueueError";
}
